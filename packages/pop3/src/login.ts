import {
  type ClientOptions,
  type ClientSession,
  createClient,
  findMechanism,
  saslprep,
} from "@postwire/sasl";
import { apopTimestampOf, sendApop, sendAuth, sendPass, sendUser } from "./authenticate.ts";
import { asPop3Error, invalidArgument, Pop3Error } from "./errors.ts";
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

const SCRAM = ["SCRAM-SHA-512", "SCRAM-SHA-256", "SCRAM-SHA-1"];
const CHALLENGED = [...SCRAM.map((name) => `${name}-PLUS`), ...SCRAM, "DIGEST-MD5", "CRAM-MD5"];

/** Logs in, and gives the SASL session if there was one. */
export async function logIn(
  wire: Wire,
  offer: Offer,
  options: LoginOptions,
): Promise<ClientSession | undefined> {
  const { user, password = "" } = options;
  const method = chooseMethod(wire, offer, options);
  if (method === "APOP") {
    await sendApop(wire, offer.greeting, user, password);
  } else if (method === "USER") {
    await sendUser(wire, user);
    await sendPass(wire, password);
  } else {
    const session = startSession(method, wire, offer, options);
    await sendAuth(wire, session);
    return session;
  }
  return undefined;
}

export function checkLogin({ user, password, token, authz, mechanism }: LoginOptions): void {
  checkArgument(user, "user name");
  for (const [name, value] of Object.entries({ password, token, authz, mechanism })) {
    if (value !== undefined) checkArgument(value, name);
  }
}

function chooseMethod(wire: Wire, offer: Offer, options: LoginOptions): string {
  const { peer, tls } = wire.connection;
  const forced = options.mechanism?.toUpperCase();
  const listed = saslNames(offer);
  if (forced) checkForced(forced, options);
  // A server that lists no mechanisms may still take the one that is forced.
  const offered = (name: string): boolean => {
    if (name === "APOP") return apopTimestampOf(offer.greeting) !== undefined;
    return name === "USER" || listed.includes(name) || (forced !== undefined && listed.length === 0);
  };
  const possible = (forced ? [forced] : preferences(offer, options, tls !== undefined)).filter(
    (name) => offered(name) && (tls || !name.endsWith("-PLUS")) && carriesAuthz(name, options),
  );
  const safe = (name: string): boolean => name !== "USER" && !findMechanism(name)?.exposesSecret;
  const method = possible.find((name) => tls || options.allowPlaintext || safe(name));
  if (method) return method;
  if (possible.length > 0) {
    const message = `The connection to ${peer} has no TLS, so the password or token was not sent.\nUse TLS, or allowPlaintext if you trust the network.`;
    throw new Pop3Error("POP3_PLAINTEXT", message, { connectionUsable: true });
  }
  const wanted = forced ?? `a way to log in ${means(options)}`;
  const message = `${peer} does not offer ${wanted} on this connection. Its SASL mechanisms: ${listed.join(", ") || "none"}.`;
  throw new Pop3Error("POP3_NO_MECHANISM", message, { connectionUsable: true });
}

function checkForced(name: string, options: LoginOptions): void {
  if (name === "USER" || name === "APOP") {
    if (options.password === undefined) throw invalidArgument(`${name} needs a password.`);
  } else if (!findMechanism(name)) {
    throw invalidArgument(`There is no mechanism ${name}.`);
  }
  if (!carriesAuthz(name, options)) throw invalidArgument(`${name} cannot carry an authorization name.`);
}

/** Every method can ask for the user's own mailbox. */
function carriesAuthz(name: string, { user, authz }: LoginOptions): boolean {
  return !authz || authz === user || !!findMechanism(name)?.authz;
}

function means({ user, password, token, authz }: LoginOptions): string {
  if (authz && authz !== user) return "as another user";
  if (password !== undefined) return "with a password";
  return token === undefined ? "without a password or token" : "with a token";
}

/** The methods that the credentials allow, strongest first. */
function preferences(offer: Offer, { user, password, token }: LoginOptions, encrypted: boolean): string[] {
  if (password === undefined && token === undefined) {
    return offer.hasClientCertificate ? ["EXTERNAL", "GSSAPI"] : ["GSSAPI", "EXTERNAL"];
  }
  const withToken = token === undefined ? [] : ["OAUTHBEARER", "XOAUTH2"];
  if (password === undefined) return withToken;
  // Many servers greet with a timestamp and cannot do APOP, and under TLS it adds little.
  const exposed = ["PLAIN", "LOGIN", ...(offer.capabilities.has("USER") ? ["USER"] : [])];
  const all = [...withToken, ...CHALLENGED, ...(encrypted ? [...exposed, "APOP"] : ["APOP", ...exposed])];
  const fits = (name: string): boolean => takes(name, user) && takes(name, password);
  return [...all.filter(fits), ...all.filter((name) => !fits(name)), "USER"];
}

/** Whether a method can be relied on with this name or password. One that cannot is a last resort. */
function takes(method: string, text: string): boolean {
  // Servers disagree on how DIGEST-MD5 hashes accented letters, and would refuse the right password.
  if (method === "DIGEST-MD5") return /^[ -~]*$/.test(text);
  try {
    // SASLprep prohibits such ordinary passwords as a Hebrew or Arabic word that ends in a digit.
    if (method.startsWith("SCRAM-")) saslprep(text);
    return true;
  } catch {
    return false;
  }
}

function saslNames({ capabilities }: Offer): string[] {
  return (capabilities.get("SASL") ?? []).map((name) => name.toUpperCase());
}

function startSession(method: string, wire: Wire, offer: Offer, options: LoginOptions): ClientSession {
  const { user, authz, password, token, params } = options;
  // RFC 5802 §6: with binding data, plain SCRAM tells the server that we saw no -PLUS on offer.
  const bind = method.endsWith("-PLUS") || !saslNames(offer).some((name) => name.endsWith("-PLUS"));
  const place = { ...(offer.host && { host: offer.host }), ...(offer.port && { port: String(offer.port) }) };
  try {
    return createClient(method, {
      user,
      authz,
      credentials: [
        ...(token === undefined ? [] : [{ token }]),
        ...(password === undefined ? [] : [{ password }]),
      ],
      params: { service: "pop", ...place, ...params },
      channelBinding: bind ? wire.connection.tls?.channelBinding : undefined,
    });
  } catch (error) {
    throw asPop3Error(error, true);
  }
}
