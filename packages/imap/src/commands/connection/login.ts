import { PostwireError } from "@postwire/channel";
import {
  type ClientSession,
  LOGIN_OPTIONS,
  type Login,
  type LoginChoice,
  type LoginFailure,
  type LoginOffer,
  tryLogins,
} from "@postwire/sasl";
import { asImapError, ImapError, malformed, refused } from "../../errors.ts";
import { check } from "../../options.ts";
import { meaningOf } from "../../refusals.ts";
import type { CommandOptions, Session } from "../../session.ts";
import { checkText, stringOf } from "../../syntax/arguments.ts";
import type { Response } from "../../syntax/parser.ts";
import { MASK } from "../../wire.ts";
import { askCapabilities } from "./greeting.ts";

export interface Place extends Pick<LoginOffer, "host" | "port" | "hasClientCertificate"> {
  /** Whether this client checked the server's certificate. */
  verified: boolean;
}

/** IMAP's LOGIN command is called USER here, as in POP3, since LOGIN is also a SASL mechanism. */
const LOGIN_COMMAND = "USER";
/** More than any mechanism needs, so that a server cannot keep an exchange going for ever. */
const MAX_CHALLENGES = 32;
const MAX_INLINE_RESPONSE = 7000;

/** Logs in, and gives the name of the method that worked. */
export async function logIn(session: Session, { verified, ...place }: Place, login: Login): Promise<string> {
  check("login", login, LOGIN_OPTIONS);
  const { user, password = "", token = "" } = login;
  for (const [what, value] of Object.entries({ "user name": user, password, token })) checkText(value, what);
  const { wire, server } = session;
  const mechanisms = [...server.capabilities].flatMap((name) =>
    name.startsWith("AUTH=") ? name.slice(5) : [],
  );
  const commands = [{ name: LOGIN_COMMAND, exposesSecret: true, offered: !server.offers("LOGINDISABLED") }];
  const offer = {
    ...place,
    peer: session.peer,
    tls: wire.connection.tls,
    service: "imap",
    mechanisms,
    commands,
  };
  const meansCommand = login.mechanism?.toUpperCase() === "LOGIN" && !mechanisms.includes("LOGIN");
  const secrets = [password, token];
  let before = server;
  let wasBad = false;
  async function attempt({ session: exchange }: LoginChoice): Promise<void> {
    before = session.server;
    wire.hide(secrets);
    const onReply = ({ name }: Response): void => {
      wasBad = name === "BAD";
    };
    const options = { refusal: "login", subject: "the login", onReply } as const;
    if (exchange) return authenticate(session, exchange, secrets, options);
    await session.run(["LOGIN", stringOf(user, "user name"), stringOf(password, "password")], {
      ...options,
      secret: true,
    });
  }
  const protocol = { verified, attempt, failureOf: (error: unknown) => failureOf(error, wasBad) };
  const { method } = await tryLogins(
    offer,
    meansCommand ? { ...login, mechanism: LOGIN_COMMAND } : login,
    protocol,
  )
    .catch((cause) => {
      if (!(cause instanceof PostwireError && /^SASL_(PLAINTEXT|NO_MECHANISM)$/.test(cause.code)))
        throw asImapError(cause, !wire.failure);
      const { code, message, kind } = cause;
      throw new ImapError(code.replace("SASL", "IMAP"), message, { kind, cause, connectionUsable: true });
    })
    .finally(() => wire.hide([]));
  if (session.server === before) await askCapabilities(session);
  return method;
}

function failureOf(error: unknown, wasBad: boolean): LoginFailure {
  if (!(error instanceof ImapError)) return "final";
  const { means } = meaningOf({ code: error.responseCode, text: error.serverText ?? "" }, "logging-in");
  if (error.code === "CUT_OFF" || (error.code === "IMAP_BYE" && !means)) return "hung-up";
  if (error.code !== "IMAP_LOGIN_REFUSED" || error.kind !== "login") return "final";
  if (means === "wrong-method") return "unclear";
  // A code such as AUTHENTICATIONFAILED or EXPIRED is about the account, whatever the method.
  if (error.responseCode !== undefined && error.responseCode !== "CANNOT") return "final";
  return wasBad ? "not-understood" : "unclear";
}

/** Runs a SASL exchange (RFC 9051 §6.2.2). */
async function authenticate(
  session: Session,
  exchange: ClientSession,
  secrets: string[],
  options: CommandOptions,
): Promise<void> {
  const { wire } = session;
  const encode = (response: Buffer | null): string => {
    const text = response?.toString("base64") ?? "";
    wire.hide([...secrets, text]);
    return text;
  };
  const { name, clientFirst } = exchange.mechanism;
  const opening = clientFirst === "no" ? null : exchange.step(null);
  let first = await opening?.catch((error) => Promise.reject(asImapError(error, true)));
  const inline = first && session.server.offers("SASL-IR") ? encode(first) || "=" : "";
  const goesInline = inline !== "" && inline.length <= MAX_INLINE_RESPONSE;
  const command = await session.send([`AUTHENTICATE ${name}`, ...(goesInline ? [inline] : [])], {
    ...options,
    secret: goesInline,
  });
  if (goesInline) first = undefined;

  for (let challenges = 0; ; challenges++) {
    const reply = await session.readReply(command);
    // The server now takes us for logged in. If it has not proved itself, the connection is of no use.
    if (reply.name === "OK") return exchange.finish().catch((error) => Promise.reject(wire.fail(error)));
    if (reply.tag !== "+") {
      const reason = exchange.prop("error");
      const text = reason ? `${reply.text} (${reason})` : reply.text;
      throw refused("login", `${session.peer} refused the login`, { ...reply, text });
    }
    try {
      // The prompt for a first response should be empty, but some servers put words in it.
      if (challenges === MAX_CHALLENGES || (!first && !/^[A-Za-z\d+/]*={0,2}$/.test(reply.text)))
        throw malformed("a challenge in Base64, or the end of the login", reply.text);
      wire.send(encode(first ?? (await exchange.step(Buffer.from(reply.text, "base64")))), MASK);
      first = undefined;
    } catch (error) {
      throw wire.fail(error);
    }
  }
}
