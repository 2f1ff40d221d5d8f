import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { type Timeout, TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import { invalidArgument } from "./errors.ts";

/** Options of a session over a channel that is already open. */
export interface OpenOptions extends TlsOptions {
  /** The name that the server's certificate must carry. */
  host?: string | undefined;
  /** Default `"implicit"` for `connect`. `open` by default takes its channel as it is. */
  tls?: "implicit" | "starttls" | "none" | undefined;
  /** Only time spent waiting for the server counts as idle. */
  timeout?: Timeout | undefined;
  /** False sends one command at a time, even where the server offers PIPELINING. */
  pipelining?: boolean | undefined;
  /** Ask for unconverted UTF-8 mail (RFC 6856) where the server offers that. Default false. */
  utf8?: boolean | undefined;
  /** Closes the connection; what is waiting rejects with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** Gets each command (`C: …`) and status line (`S: …`), with secrets masked. */
  trace?: ((line: string) => void) | undefined;
  /** The longest status line, and the longest reply to CAPA or LANG. Default 64 KiB. */
  maxLineBytes?: number | undefined;
  /** The longest reply to LIST or UIDL. Default 32 MiB. */
  maxListingBytes?: number | undefined;
  /** How much of a body that nobody reads is held before it is dropped. Default 16 MiB. */
  maxUnreadBytes?: number | undefined;
}

/** Where and how to connect. */
export interface ConnectOptions extends OpenOptions {
  /** A name or an address. */
  host: string;
  /** Default 995 for implicit TLS, otherwise 110. */
  port?: number | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | URL | undefined;
  /** Says that the server offered PIPELINING last time. With implicit TLS, CAPA then does not wait for the greeting. */
  expectPipelining?: boolean | undefined;
}

/** Options of `quit`. */
export interface QuitOptions {
  /** False closes once QUIT is sent, unless the session has used `dele`. Default true. */
  wait?: boolean | undefined;
}

export interface Limits {
  maxLineBytes: number;
  maxListingBytes: number;
  maxUnreadBytes: number;
}

export function limitsOf(options: OpenOptions): Limits {
  return {
    maxLineBytes: options.maxLineBytes ?? 64 * 1024,
    maxListingBytes: options.maxListingBytes ?? 32 * 1024 * 1024,
    maxUnreadBytes: options.maxUnreadBytes ?? 16 * 1024 * 1024,
  };
}

const OPEN: OptionTable<OpenOptions> = {
  ...TLS_OPTIONS,
  host: is.unchecked,
  // A mistyped mode must not mean plain text.
  tls: is.oneOf("implicit", "starttls", "none"),
  timeout: is.unchecked,
  pipelining: is.unchecked,
  utf8: is.unchecked,
  signal: is.unchecked,
  trace: is.unchecked,
  maxLineBytes: is.unchecked,
  maxListingBytes: is.unchecked,
  maxUnreadBytes: is.unchecked,
};
const CONNECT: OptionTable<ConnectOptions> = {
  ...OPEN,
  port: is.unchecked,
  proxy: is.unchecked,
  expectPipelining: is.boolean,
};
const QUIT: OptionTable<QuitOptions> = { wait: is.boolean };
const TABLES = { open: OPEN, connect: CONNECT, quit: QUIT };

export function checkOptionsOf(method: "open" | "connect" | "quit", options: object | undefined): void {
  checkOptions(`Pop3Client.${method}`, options, TABLES[method], { unknown: "warn", error: invalidArgument });
}
