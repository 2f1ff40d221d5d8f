import { invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { Login } from "@postwire/imap";
import { dialOptionsOf, type Timeout, TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import { parseAccountUrl } from "./address.ts";
import type { Credentials, SecretOptions } from "./secrets.ts";

/** Which account to open, and how. */
export interface ConnectionOptions extends TlsOptions, SecretOptions {
  /** `pop3s://USER@HOST` or `imaps://USER@HOST` for TLS from the start; `pop3://` or `imap://` for an upgrade to it. */
  url: string | URL;
  /** The user name, where the URL has none. */
  user?: string | undefined;
  /** With a `pop3://` or `imap://` URL: no TLS, and the password may go in the clear. */
  tls?: "none" | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | URL | undefined;
  /** A SASL mechanism, `APOP` or `USER`. Default: the strongest that both sides have. */
  auth?: string | undefined;
  /** For each connection. */
  timeout?: Timeout | undefined;
  /** False sends one POP3 command at a time. */
  pipelining?: boolean | undefined;
  /** Gets each line of the dialogue, with secrets masked. */
  trace?: ((line: string) => void) | undefined;
  /** Stops the work. A run first records and commits what it has delivered. */
  signal?: AbortSignal | undefined;
}

type ClientOptions = ReturnType<typeof dialOptionsOf> &
  Pick<ConnectionOptions, "proxy" | "trace"> & {
    host: string;
    port: number;
    tls: ReturnType<typeof tlsModeOf>;
  };

/** Each is checked where it is used. */
export const CONNECTION_OPTIONS: OptionTable<ConnectionOptions> = {
  ...TLS_OPTIONS,
  url: is.unchecked,
  user: is.unchecked,
  tls: is.unchecked,
  proxy: is.unchecked,
  auth: is.unchecked,
  timeout: is.unchecked,
  pipelining: is.unchecked,
  trace: is.unchecked,
  signal: is.unchecked,
  password: is.unchecked,
  passwordCommand: is.unchecked,
  token: is.unchecked,
  tokenCommand: is.unchecked,
  oauth: is.unchecked,
};

export function userOf(options: ConnectionOptions): string {
  const { user = options.user, protocol } = parseAccountUrl(options.url);
  if (user) return user;
  throw invalidArgument(`The account's URL names no user.\nWrite it as ${protocol}s://USER@HOST.`);
}

/** `prefer` is the mechanism that worked before. */
export function loginOf(options: ConnectionOptions, credentials: Credentials, prefer?: string): Login {
  const { auth: mechanism, tls } = options;
  return { user: userOf(options), ...credentials, mechanism, prefer, allowPlaintext: tls === "none" };
}

/** Where to connect and how, as the POP3 and IMAP clients take it. */
export function clientOptionsOf(options: ConnectionOptions): ClientOptions {
  const { host, port } = parseAccountUrl(options.url);
  const { proxy, trace } = options;
  return { ...dialOptionsOf(options), host, port, tls: tlsModeOf(options), proxy, trace };
}

export function tlsModeOf({ url, tls, pin }: ConnectionOptions): "implicit" | "starttls" | "none" {
  const { tls: byScheme, protocol } = parseAccountUrl(url);
  if (tls === undefined || (tls as string) === byScheme) return byScheme;
  if (tls !== "none")
    throw invalidArgument('tls can only be "none"; the URL\'s scheme picks the kind of TLS.');
  if (byScheme === "starttls" && pin === undefined) return "none";
  throw invalidArgument(
    `TLS cannot be turned off ${pin ? "together with a pin" : `for ${protocol === "imap" ? "an" : "a"} ${protocol}s:// URL; use ${protocol}://`}.`,
  );
}
