import { checkOptionNames } from "@postwire/channel";
import {
  type ClientSession,
  chooseLogin,
  type Login,
  type LoginChoice,
  type LoginOffer,
} from "@postwire/sasl";
import { asImapError, ImapError, malformed } from "../errors.ts";
import type { Session } from "../session.ts";
import { checkText, stringOf } from "../syntax/arguments.ts";
import { MASK } from "../wire.ts";

export type Place = Pick<LoginOffer, "host" | "port" | "hasClientCertificate">;

const NAMES = new Set<keyof Login>([
  "user",
  "password",
  "token",
  "mechanism",
  "prefer",
  "authz",
  "params",
  "allowPlaintext",
]);
/** IMAP's LOGIN command is called USER here, as in POP3, since LOGIN is also a SASL mechanism. */
const LOGIN_COMMAND = "USER";
/** More than any mechanism needs, so that a server cannot keep an exchange going for ever. */
const MAX_CHALLENGES = 32;
const MAX_INLINE_RESPONSE = 7000;

export async function logIn(session: Session, place: Place, login: Login): Promise<string> {
  checkOptionNames("login", login, NAMES);
  const { user, password = "", token = "" } = login;
  for (const [what, value] of Object.entries({ "user name": user, password, token })) checkText(value, what);
  const { method, session: exchange } = choose(session, place, login);
  const before = session.capabilities;
  const secrets = [password, token];
  session.wire.hide(secrets);
  try {
    if (exchange) await authenticate(session, exchange, secrets);
    else {
      const command = ["LOGIN", stringOf(user, "user name"), stringOf(password, "password")];
      await session.run(command, { secret: true, refusal: "login", subject: "the login" });
    }
  } finally {
    session.wire.hide([]);
  }
  if (session.capabilities === before) session.forgetCapabilities();
  await session.learnCapabilities();
  return method;
}

function choose(session: Session, place: Place, login: Login): LoginChoice {
  const { peer, tls } = session.wire.connection;
  const mechanisms = [...session.capabilities].flatMap((name) =>
    name.startsWith("AUTH=") ? name.slice(5) : [],
  );
  const commands = [{ name: LOGIN_COMMAND, exposesSecret: true, offered: !session.offers("LOGINDISABLED") }];
  const meansCommand = login.mechanism?.toUpperCase() === "LOGIN" && !mechanisms.includes("LOGIN");
  try {
    const offer = { ...place, peer, tls, service: "imap", mechanisms, commands };
    return chooseLogin(offer, meansCommand ? { ...login, mechanism: LOGIN_COMMAND } : login);
  } catch (cause) {
    const { code, message, kind } = asImapError(cause, true);
    const own = code.replace(/^SASL_(?=PLAINTEXT|NO_MECHANISM)/, "IMAP_");
    throw new ImapError(own, message, { kind, cause, connectionUsable: true });
  }
}

/** Runs a SASL exchange (RFC 9051 §6.2.2). */
async function authenticate(session: Session, exchange: ClientSession, secrets: string[]): Promise<void> {
  const { wire } = session;
  const encode = (response: Buffer | null): string => {
    const text = response?.toString("base64") ?? "";
    wire.hide([...secrets, text]);
    return text;
  };
  const { name, clientFirst } = exchange.mechanism;
  const opening = clientFirst === "no" ? null : exchange.step(null);
  let first = await opening?.catch((error) => Promise.reject(asImapError(error, true)));
  const inline = first && session.offers("SASL-IR") ? encode(first) || "=" : "";
  const goesInline = inline !== "" && inline.length <= MAX_INLINE_RESPONSE;
  await session.send([`AUTHENTICATE ${name}`, ...(goesInline ? [inline] : [])], { secret: goesInline });
  if (goesInline) first = undefined;

  for (let challenges = 0; ; challenges++) {
    const reply = await session.readReply();
    // The server now takes us for logged in. If it has not proved itself, the connection is of no use.
    if (reply.name === "OK") return exchange.finish().catch((error) => Promise.reject(wire.fail(error)));
    if (reply.tag !== "+") {
      const reason = exchange.prop("error");
      const text = reason ? `${reply.text} (${reason})` : reply.text;
      throw session.refused("login", `${session.peer} refused the login`, { ...reply, text });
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

/** RFC 2971. Some servers open no folder for a client that has not named itself. */
export async function identify(session: Session): Promise<void> {
  if (!session.offers("ID")) return;
  await session.run(["ID", '("name" "Postwire")']).catch((error: ImapError) => {
    if (!error.connectionUsable || error.limit) throw error;
  });
}
