import type { Sink, Source } from "@postwire/channel";
import type { Timeout, TlsOptions } from "@postwire/transport";
import type { Auth, Authenticator } from "./auth/authenticator.ts";
import type { HttpCall } from "./call.ts";
import type { HeadersInput } from "./headers.ts";

/** A request's content. A function gives a fresh source for each attempt; a bare stream is sent once only. */
export type Body = Source | Blob | { file: string | URL } | (() => Source | Promise<Source>);

/** Fields of a form. A `FormData` goes as `multipart/form-data`, the others URL-encoded. */
export type Form =
  | Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>
  | Iterable<readonly [string, string]>
  | FormData;

/**
 * Where a 2xx body goes. A file appears only when whole. A sink is closed after a 2xx body and aborted
 * when the call fails, unless `end` is false; another status leaves it untouched.
 */
export type ResponseStorage = "memory" | { file: string | URL } | { sink: Sink; end?: boolean | undefined };

/** Which calls may be sent again: the idempotent ones, all, or none. */
export type Mode = "idempotent" | "always" | "never";

/** How far one attempt has come. The count starts again with each attempt. */
export interface Progress {
  /** The call that moved. */
  readonly call: HttpCall;
  /** Whether this counts the request's body or the response's. */
  readonly direction: "upload" | "download";
  /** Bytes of the body so far, before any decompression. */
  readonly bytes: number;
  /** The length of the body, where it is known. */
  readonly total: number | undefined;
}

/** What a call may set, and a pipeline may hold as a default for its calls. */
export interface SharedOptions extends TlsOptions {
  /** A call's header replaces the pipeline's of that name. */
  headers?: HeadersInput | undefined;
  /** Hold the body back until `100 Continue`, for one second at most. */
  expect?: boolean | undefined;
  /** Send the body in chunks even if its length is known. */
  chunked?: boolean | undefined;
  /** Offer and undo gzip, deflate, br, and zstd where Node has it. Default true. */
  decompress?: boolean | undefined;
  /** Default `"memory"`. */
  storage?: ResponseStorage | undefined;
  /** Counted after decompression. Default 256 MiB in memory, else no limit. */
  maxResponseBytes?: number | undefined;
  /** Whether a call whose connection broke is sent again, at most twice. Default `"idempotent"`. */
  reconnect?: Mode | ((call: HttpCall, error: Error) => boolean | Promise<boolean>) | undefined;
  /**
   * Which redirects are followed. The default, `"idempotent"`, also follows any 303 with GET,
   * and never goes from HTTPS to HTTP.
   */
  redirect?: Mode | ((call: HttpCall, to: URL, status: number) => boolean | Promise<boolean>) | undefined;
  /** Default 10. */
  maxRedirects?: number | undefined;
  /** How often to try again after 429, 5xx or a network failure, where `reconnect` allows. Default 0. */
  retries?: number | undefined;
  /** The wait before the first retry, unless `Retry-After` names one. It doubles each time. Default 500. */
  retryDelay?: number | undefined;
  /** The longest wait. A longer `Retry-After` ends the retries. Default 60,000. */
  maxRetryDelay?: number | undefined;
  /** An `http://`, `socks5://` or `socks5h://` URL; `false` goes direct. Default: from the environment. */
  proxy?: string | URL | false | undefined;
  /** Hosts to reach directly, written as in `no_proxy`, which is the default unless `proxy` is set. */
  noProxy?: string | undefined;
  /** Credentials for an HTTP proxy, in place of those in its URL. */
  proxyAuth?: Auth | undefined;
  /** Use CONNECT even for plain HTTP. */
  tunnel?: boolean | undefined;
  /** A call's credentials are for its URL's origin, a pipeline's for their `origins`. */
  auth?: Auth | undefined;
  /** `idle` is the server's silence; `total` runs from when the call is added. */
  timeout?: Timeout | undefined;
  /** Fails the call with `ABORTED`. A pipeline's signal applies as well as a call's. */
  signal?: AbortSignal | undefined;
  /** Called for each piece of a body, sent or received. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** The options of one call. */
export interface CallOptions extends SharedOptions {
  /** The request's content. */
  body?: Body | null | undefined;
  /** A value to send as `application/json`. */
  json?: unknown;
  /** Fields to send as a form. */
  form?: Form | undefined;
  /** For `OPTIONS *`. */
  target?: "*" | undefined;
  /** Overrides {@link HttpCall.isIdempotent}. */
  isIdempotent?: boolean | undefined;
  /** Overrides {@link HttpCall.hasRequestBody}. */
  hasRequestBody?: boolean | undefined;
  /** Overrides {@link HttpCall.hasResponseBody}. */
  hasResponseBody?: boolean | undefined;
}

/** The limits of a pipeline, and the defaults for its calls. */
export interface PipelineOptions extends SharedOptions {
  /** For each origin. Default 4. */
  connections?: number | undefined;
  /** For all origins together. Default 256. */
  maxConnections?: number | undefined;
  /** Requests in flight on one connection; 1 turns pipelining off. Default 8. */
  depth?: number | undefined;
  /** More schemes, preferred to Digest, Bearer and Basic. */
  authenticators?: readonly Authenticator[] | undefined;
}
