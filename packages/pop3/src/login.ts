import { checkOptionNames, type PostwireError } from "@postwire/channel";
import { type ClientOptions, chooseLogin, type LoginChoice } from "@postwire/sasl";
import { apopTimestampOf, sendApop, sendAuth, sendPass, sendUser } from "./authenticate.ts";
import { asPop3Error, Pop3Error } from "./errors.ts";
import type { Capabilities } from "./listings.ts";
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
}

const OPTIONS = new Set<keyof LoginOptions>([
  "user",
  "password",
  "token",
  "mechanism",
  "prefer",
  "authz",
  "params",
  "allowPlaintext",
]);
const OWN_CODES: Record<string, string> = {
  SASL_PLAINTEXT: "POP3_PLAINTEXT",
  SASL_NO_MECHANISM: "POP3_NO_MECHANISM",
};

/** Logs in, and says how. */
export async function logIn(wire: Wire, offer: Offer, options: LoginOptions): Promise<LoginChoice> {
  const { user, password = "" } = options;
  const { method, session } = choose(wire, offer, options);
  if (session) {
    await sendAuth(wire, session);
  } else if (method === "APOP") {
    await sendApop(wire, offer.greeting, user, password);
  } else {
    await sendUser(wire, user);
    await sendPass(wire, password);
  }
  return { method, session };
}

export function checkLogin(options: LoginOptions): void {
  const { user, password, token, authz, mechanism, prefer } = options;
  checkOptionNames("login", options, OPTIONS, "warn");
  checkArgument(user, "user name");
  for (const [name, value] of Object.entries({ password, token, authz, mechanism, prefer })) {
    if (value !== undefined) checkArgument(value, name);
  }
}

function choose(wire: Wire, { greeting, capabilities, ...place }: Offer, options: LoginOptions): LoginChoice {
  const { peer, tls } = wire.connection;
  const commands = [
    { name: "APOP", exposesSecret: false, offered: apopTimestampOf(greeting) !== undefined },
    // A server without CAPA has USER too.
    { name: "USER", exposesSecret: true, offered: capabilities.has("USER") || ("maybe" as const) },
  ];
  const mechanisms = capabilities.get("SASL") ?? [];
  try {
    return chooseLogin({ ...place, peer, tls, service: "pop", mechanisms, commands }, options);
  } catch (error) {
    const { code, message } = error as PostwireError;
    const own = OWN_CODES[code];
    throw own ? new Pop3Error(own, message, { connectionUsable: true }) : asPop3Error(error, true);
  }
}
