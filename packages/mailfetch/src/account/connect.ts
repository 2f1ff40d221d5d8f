import { invalidArgument } from "@postwire/channel";
import { Pop3Client, type Timeout, type TlsOptions } from "@postwire/pop3";
import { parseAccountUrl } from "./address.ts";
import { type SecretOptions, type Secrets, secretsOf } from "./secrets.ts";

/** Which account to open, and how. */
export interface ConnectionOptions extends TlsOptions, SecretOptions {
  /** `pop3s://USER@HOST` for TLS from the start, `pop3://USER@HOST` for STLS. */
  url: string | URL;
  /** The user name, where the URL has none. */
  user?: string | undefined;
  /** With a `pop3://` URL: no TLS, and the password may go in the clear. */
  tls?: "none" | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | URL | undefined;
  /** A SASL mechanism, `APOP` or `USER`. Default: the strongest that both sides have. */
  auth?: string | undefined;
  /** For each connection. */
  timeout?: Timeout | undefined;
  /** False sends one command at a time. */
  pipelining?: boolean | undefined;
  /** Gets each line of the dialogue, with secrets masked. */
  trace?: ((line: string) => void) | undefined;
  /** Stops the work. A run first records and commits what it has delivered. */
  signal?: AbortSignal | undefined;
}

/** Connects to an account's server without logging in. */
export async function connectTo(options: ConnectionOptions): Promise<Pop3Client> {
  const { ca, cert, key, servername, pin, proxy, timeout, pipelining, trace, signal } = options;
  const { host, port } = parseAccountUrl(options.url);
  const passed = { ca, cert, key, servername, pin, proxy, timeout, pipelining, trace, signal };
  return Pop3Client.connect({ ...passed, host, port, tls: tlsModeOf(options), utf8: true });
}

/** Connects to an account and logs in. */
export async function openMailbox(options: ConnectionOptions): Promise<Pop3Client> {
  return (await logIn(options, secretsOf(options), async () => {}))[0];
}

/** Also runs `first` behind the login without waiting, so that its commands share a round trip with CAPA. */
export async function logIn<T>(
  options: ConnectionOptions,
  secrets: Secrets,
  first: (client: Pop3Client) => Promise<T>,
): Promise<[Pop3Client, Promise<T>]> {
  const user = userOf(options);
  const credentials = await secrets();
  const client = await connectTo(options);
  const login = client.login({
    user,
    ...credentials,
    mechanism: options.auth,
    allowPlaintext: options.tls === "none",
  });
  const following = first(client);
  following.catch(() => {});
  try {
    await login;
    return [client, following];
  } catch (error) {
    await client.close();
    throw error;
  }
}

export function userOf(options: ConnectionOptions): string {
  const user = parseAccountUrl(options.url).user ?? options.user;
  if (user) return user;
  throw invalidArgument("The account's URL names no user.\nWrite it as pop3s://USER@HOST.");
}

export function tlsModeOf({ url, tls, pin }: ConnectionOptions): "implicit" | "starttls" | "none" {
  const byScheme = parseAccountUrl(url).tls;
  if (tls === undefined || (tls as string) === byScheme) return byScheme;
  if (tls !== "none")
    throw invalidArgument('tls can only be "none"; the URL\'s scheme picks the kind of TLS.');
  if (byScheme === "starttls" && pin === undefined) return "none";
  throw invalidArgument(
    `TLS cannot be turned off ${pin ? "together with a pin" : "for a pop3s:// URL; use pop3://"}.`,
  );
}
