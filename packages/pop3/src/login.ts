import { checkOptions, PostwireError } from "@postwire/channel";
import {
  type ClientOptions,
  LOGIN_OPTIONS,
  type LoginChoice,
  type LoginFailure,
  tryLogins,
} from "@postwire/sasl";
import { apopTimestampOf, sendApop, sendAuth, sendPass, sendUser, sendUserAndPass } from "./authenticate.ts";
import { asPop3Error, invalidArgument, Pop3Error } from "./errors.ts";
import type { Capabilities } from "./listings.ts";
import { meaningOf } from "./refusals.ts";
import { checkArgument, type Wire } from "./wire.ts";

/** Who logs in, and with what. With neither password nor token, GSSAPI and EXTERNAL are left. */
export interface LoginOptions {
  /** The name to log in with. */
  user: string;
  /** Never sent in the clear without `allowPlaintext`. */
  password?: string | undefined;
  /** An OAuth 2 access token. */
  token?: string | undefined;
  /** A SASL name, `APOP` or `USER`. Default: the strongest that both sides have. */
  mechanism?: string | undefined;
  /** A mechanism or command to try first, if it is offered and allowed: the one that worked last time. */
  prefer?: string | undefined;
  /** The user to act as. */
  authz?: string | undefined;
  /** Parameters for the SASL mechanism. */
  params?: ClientOptions["params"];
  /** Lets a password or token cross a connection without TLS. */
  allowPlaintext?: boolean | undefined;
}

/** What is known of the server before the login. */
export interface Offer {
  greeting: string;
  capabilities: Capabilities;
  host: string | undefined;
  port: number | undefined;
  hasClientCertificate: boolean;
  /** Whether this client checked the server's certificate. */
  verified: boolean;
  mayPipeline: boolean;
}

const OWN_CODES: Record<string, string> = {
  SASL_PLAINTEXT: "POP3_PLAINTEXT",
  SASL_NO_MECHANISM: "POP3_NO_MECHANISM",
};

/** Logs in, and says how. */
export async function logIn(wire: Wire, offer: Offer, options: LoginOptions): Promise<LoginChoice> {
  const { greeting, capabilities, verified, mayPipeline, ...place } = offer;
  const { user, password = "" } = options;
  const { peer, tls } = wire.connection;
  const commands = [
    { name: "APOP", exposesSecret: false, offered: apopTimestampOf(greeting) !== undefined },
    // A server without CAPA has USER too.
    { name: "USER", exposesSecret: true, offered: capabilities.has("USER") || ("maybe" as const) },
  ];
  const mechanisms = capabilities.get("SASL") ?? [];
  let usable = true;
  async function send({ method, session }: LoginChoice): Promise<void> {
    if (session) return sendAuth(wire, session);
    if (method === "APOP") return sendApop(wire, greeting, user, password);
    // Outside TLS, a server may refuse USER to keep the password off the network.
    if (mayPipeline && verified) return sendUserAndPass(wire, user, password);
    await sendUser(wire, user);
    await sendPass(wire, password);
  }
  const attempt = (choice: LoginChoice): Promise<void> =>
    send(choice).catch((error) => {
      usable = error instanceof Pop3Error && error.connectionUsable;
      throw error;
    });
  try {
    const loginOffer = { ...place, peer, tls, service: "pop", mechanisms, commands };
    return await tryLogins(loginOffer, options, { verified, attempt, failureOf });
  } catch (error) {
    const own = error instanceof PostwireError && OWN_CODES[error.code];
    throw own ? new Pop3Error(own, error.message, { connectionUsable: true }) : asPop3Error(error, usable);
  }
}

function failureOf(error: unknown): LoginFailure {
  if (!(error instanceof Pop3Error)) return "final";
  if (error.code === "CUT_OFF") return "hung-up";
  if (error.code !== "POP3_LOGIN_REFUSED" || error.kind !== "login") return "final";
  const { means } = meaningOf(error.responseCode, error.serverText ?? "");
  if (means === "wrong-method") return "unclear";
  if (means === "not-understood") return means;
  return error.responseCode === undefined ? "unclear" : "final";
}

export function checkLogin(options: LoginOptions): void {
  const { user, password, token, authz, mechanism } = options;
  checkOptions("login", options, LOGIN_OPTIONS, { unknown: "warn", error: invalidArgument });
  checkArgument(user, "user name");
  for (const [name, value] of Object.entries({ password, token, authz, mechanism })) {
    if (value !== undefined) checkArgument(value, name);
  }
}
