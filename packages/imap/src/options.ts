import { checkOptions, is, type OptionRule, type OptionTable } from "@postwire/channel";
import { type Timeout, TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import { misuse } from "./errors.ts";

/** Options of a session over a channel that is already open. */
export interface OpenOptions extends Omit<ConnectOptions, "host" | "port" | "proxy" | "tls"> {
  /** The name that the server's certificate must carry. */
  host?: string | undefined;
  /** By default the channel is taken as it is. */
  tls?: "implicit" | "starttls" | "none" | undefined;
}

/** Where and how to connect. */
export interface ConnectOptions extends TlsOptions {
  /** A name or an address. */
  host: string;
  /** Default 993 for implicit TLS, otherwise 143. */
  port?: number | undefined;
  /** Default `"implicit"`. With `"starttls"`, a server that cannot upgrade is an error. */
  tls?: "implicit" | "starttls" | "none" | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | URL | undefined;
  /** Only time spent waiting for an answer counts as idle. */
  timeout?: Timeout | undefined;
  /** Closes the connection; what is waiting rejects with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** Gets each command (`C: …`) and response (`S: …`), without secrets and without mail. */
  trace?: ((line: string) => void) | undefined;
  /** The longest response, not counting a message of over 256 KiB, which streams. Default 16 MiB. */
  maxResponseBytes?: number | undefined;
  /** The most folders, messages or UIDs in one answer. Default 2,000,000. */
  maxItems?: number | undefined;
}

export interface Limits {
  maxResponseBytes: number;
  maxItems: number;
}

/** Numbers in strings, as from the environment, pass too. */
const atLeastOne: OptionRule = { expected: "a number of 1 or more", accepts: (value) => Number(value) >= 1 };

const OPEN: OptionTable<OpenOptions> = {
  ...TLS_OPTIONS,
  host: is.unchecked,
  // A mistyped mode must not mean plain text.
  tls: is.oneOf("implicit", "starttls", "none"),
  timeout: is.unchecked,
  signal: is.unchecked,
  trace: is.unchecked,
  maxResponseBytes: atLeastOne,
  maxItems: atLeastOne,
};
const CONNECT: OptionTable<ConnectOptions> = { ...OPEN, port: is.unchecked, proxy: is.unchecked };

/** Checks the options of `connect` or `open`, and gives their limits. */
export function limitsOf(method: "connect" | "open", options: OpenOptions): Limits {
  check(`ImapClient.${method}`, options, method === "open" ? OPEN : CONNECT);
  const { maxResponseBytes = 16 * 1024 * 1024, maxItems = 2_000_000 } = options;
  return { maxResponseBytes, maxItems };
}

/** Refuses an unknown option and a bad value. */
export function check<Options extends object>(
  owner: string,
  options: Options,
  table: OptionTable<Options>,
): void {
  checkOptions(owner, options, table, { error: misuse });
}
