import { checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { bindingsOf, type ChannelBindingOption, chooseBinding } from "./channel-binding.ts";
import { type ClientSession, createClient } from "./client.ts";
import { prepared } from "./credentials/saslprep.ts";
import { misuse, peerFault } from "./errors.ts";
import type { Params } from "./parameters.ts";
import { findMechanism } from "./registry.ts";
import { printable } from "./syntax/text.ts";

/** Who logs in, and with what. With neither password nor token, GSSAPI and EXTERNAL are left. */
export interface Login {
  /** The name to log in with. */
  user: string;
  /** Never sent in the clear without `allowPlaintext`. */
  password?: string | undefined;
  /** An OAuth 2 access token. */
  token?: string | undefined;
  /** A mechanism, or one of the protocol's own commands. Default: the strongest that both sides have. */
  mechanism?: string | undefined;
  /** A mechanism or command to try first, if it is offered and allowed: the one that worked last time. */
  prefer?: string | undefined;
  /** The user to act as. */
  authz?: string | undefined;
  /** Parameters for the mechanism. */
  params?: Params | undefined;
  /** Lets a password or token cross a connection without TLS. */
  allowPlaintext?: boolean | undefined;
}

/** A protocol's own way to log in with a password, such as POP3's APOP. */
export interface LoginCommand {
  /** In upper case, and unlike any mechanism's. */
  name: string;
  /** Whether anyone who reads the exchange learns the password. */
  exposesSecret: boolean;
  /** `"maybe"` makes it the last resort. */
  offered: boolean | "maybe";
}

/** What is known of a server before the login. */
export interface LoginOffer {
  /** How errors name the server. */
  peer: string;
  /** The mechanisms that it lists, in any letter case. */
  mechanisms: readonly string[];
  /** The protocol's own commands. */
  commands?: readonly LoginCommand[] | undefined;
  /** The connection's TLS, if it has any. */
  tls?: { readonly channelBinding?: ChannelBindingOption | undefined } | undefined;
  /** Whether the client showed a certificate, which puts EXTERNAL ahead of GSSAPI. */
  hasClientCertificate?: boolean | undefined;
  /** The protocol's GSSAPI service name, such as `imap`. */
  service: string;
  /** The name that was dialled. */
  host?: string | undefined;
  /** The port that was dialled. */
  port?: number | undefined;
}

/** How to log in. */
export interface LoginChoice {
  /** The name of a mechanism or of a command. */
  method: string;
  /** The exchange to run, unless `method` is a command. */
  session: ClientSession | undefined;
}

/** The rules for the options of a {@link Login}, for a protocol's client to check them by. */
export const LOGIN_OPTIONS: OptionTable<Login> = {
  user: is.unchecked,
  password: is.unchecked,
  token: is.unchecked,
  mechanism: is.unchecked,
  prefer: is.string,
  authz: is.unchecked,
  params: is.unchecked,
  allowPlaintext: is.unchecked,
};

const OFFER: OptionTable<LoginOffer> = {
  peer: is.unchecked,
  mechanisms: is.unchecked,
  commands: is.unchecked,
  tls: is.unchecked,
  hasClientCertificate: is.unchecked,
  service: is.unchecked,
  host: is.unchecked,
  port: is.unchecked,
};
const SCRAM = ["SCRAM-SHA-512", "SCRAM-SHA-256", "SCRAM-SHA-1"];
const CHALLENGED = [...SCRAM.map((name) => `${name}-PLUS`), ...SCRAM, "DIGEST-MD5", "CRAM-MD5"];

/**
 * Picks the strongest way to log in that both sides have, and starts its session. Throws `SASL_PLAINTEXT` if each
 * would expose the secret on a connection without TLS, and `SASL_NO_MECHANISM` if there is none.
 */
export function chooseLogin(offer: LoginOffer, login: Login): LoginChoice {
  return choiceOf(allowedMethods(offer, login)[0], offer, login);
}

export function choiceOf(method: string, offer: LoginOffer, login: Login): LoginChoice {
  return { method, session: commandOf(method, offer) ? undefined : startSession(method, offer, login) };
}

export function exposesSecret(name: string, offer: LoginOffer): boolean {
  return (commandOf(name, offer) ?? findMechanism(name))?.exposesSecret ?? false;
}

/** The methods that may be used on this connection, the one to try first at the front. */
export function allowedMethods(offer: LoginOffer, login: Login): [string, ...string[]] {
  checkOptions("The offer of chooseLogin", offer, OFFER);
  const listed = offer.mechanisms.map((name) => name.toUpperCase());
  const { peer, tls } = offer;
  const forced = login.mechanism?.toUpperCase();
  if (forced) checkForced(forced, offer, login);
  // A server that lists no mechanisms may still take the one that is forced.
  const offered = (name: string): boolean | "maybe" =>
    commandOf(name, offer)?.offered ??
    (listed.includes(name) || (forced !== undefined && listed.length === 0));
  // Not every runtime can name its TLS session.
  const canBind = (): boolean => !!tls && (!!forced || !!chooseBinding(bindingsOf(tls.channelBinding)));
  const possible = (forced ? [forced] : preferences(offer, login)).filter(
    (name) => offered(name) && (!name.endsWith("-PLUS") || canBind()) && carriesAuthz(name, login),
  );
  const isSafe = (name: string): boolean => !!tls || !exposesSecret(name, offer);
  const allowed = possible.filter((name) => login.allowPlaintext || isSafe(name));
  // What worked inside TLS is no reason to expose a secret outside it.
  const first = allowed.find((name) => name === login.prefer?.toUpperCase() && isSafe(name)) ?? allowed[0];
  if (first) return [first, ...allowed.filter((name) => name !== first)];
  if (possible.length > 0) {
    const message = `The connection to ${peer} has no TLS, so the password or token was not sent.\nUse TLS, or allowPlaintext if you trust the network.`;
    throw new PostwireError("SASL_PLAINTEXT", message, { kind: "protocol" });
  }
  const wanted = forced ?? `a way to log in ${means(login)}`;
  const names = listed.map(printable).join(", ") || "none";
  throw peerFault(
    "SASL_NO_MECHANISM",
    `${peer} does not offer ${wanted} on this connection. Its SASL mechanisms: ${names}.`,
  );
}

function commandOf(name: string, { commands }: LoginOffer): LoginCommand | undefined {
  return commands?.find((command) => command.name === name);
}

function checkForced(name: string, offer: LoginOffer, login: Login): void {
  if (commandOf(name, offer)) {
    if (login.password === undefined) throw misuse(`${name} needs a password.`);
  } else if (!findMechanism(name)) {
    throw misuse(`There is no mechanism ${name}.`);
  }
  if (!carriesAuthz(name, login)) throw misuse(`${name} cannot carry an authorization name.`);
}

/** Every method can ask for the user's own account. */
function carriesAuthz(name: string, { user, authz }: Login): boolean {
  return !authz || authz === user || !!findMechanism(name)?.authz;
}

function means({ user, password, token, authz }: Login): string {
  if (authz && authz !== user) return "as another user";
  if (password !== undefined) return "with a password";
  return token === undefined ? "without a password or token" : "with a token";
}

/** The methods that the credentials allow, strongest first. */
function preferences(offer: LoginOffer, { user, password, token }: Login): string[] {
  if (password === undefined && token === undefined) {
    return offer.hasClientCertificate ? ["EXTERNAL", "GSSAPI"] : ["GSSAPI", "EXTERNAL"];
  }
  const withToken = token === undefined ? [] : ["OAUTHBEARER", "XOAUTH2"];
  if (password === undefined) return withToken;
  const commands = (wanted: (command: LoginCommand) => boolean): string[] =>
    (offer.commands ?? []).filter(wanted).map(({ name }) => name);
  const exposed = ["PLAIN", "LOGIN", ...commands((one) => one.offered === true && one.exposesSecret)];
  const hashed = commands((one) => one.offered === true && !one.exposesSecret);
  // Many servers seem to offer a command like APOP and cannot do it, and under TLS it adds little.
  const all = [
    ...withToken,
    ...CHALLENGED,
    ...(offer.tls ? [...exposed, ...hashed] : [...hashed, ...exposed]),
  ];
  const fits = (name: string): boolean => takes(name, user) && takes(name, password);
  return [
    ...all.filter(fits),
    ...all.filter((name) => !fits(name)),
    ...commands((one) => one.offered === "maybe"),
  ];
}

/** Whether a method can be relied on with this name or password. One that cannot is a last resort. */
function takes(method: string, text: string): boolean {
  // Servers disagree on how DIGEST-MD5 hashes accented letters, and would refuse the right password.
  if (method === "DIGEST-MD5") return /^[ -~]*$/.test(text);
  // SASLprep prohibits such ordinary passwords as a Hebrew or Arabic word that ends in a digit.
  return !method.startsWith("SCRAM-") || prepared(text) !== undefined;
}

function startSession(method: string, offer: LoginOffer, login: Login): ClientSession {
  const { user, authz, password, token, params } = login;
  const { service, host, port } = offer;
  // RFC 5802 §6: with binding data, plain SCRAM tells the server that we saw no -PLUS on offer.
  const bind = method.endsWith("-PLUS") || !offer.mechanisms.some((name) => /-PLUS$/i.test(name));
  return createClient(method, {
    user,
    authz,
    credentials: [
      ...(token === undefined ? [] : [{ token }]),
      ...(password === undefined ? [] : [{ password }]),
    ],
    params: { service, ...(host && { host }), ...(port && { port: String(port) }), ...params },
    channelBinding: bind ? offer.tls?.channelBinding : undefined,
  });
}
