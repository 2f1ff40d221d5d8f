import { PostwireError } from "@postwire/channel";
import type { Timeout, TlsOptions } from "@postwire/transport";
import type { Auth } from "../auth/authenticator.ts";
import type { Body, Form, Query } from "../body/request-body.ts";
import type { CookieJar } from "../cookies/jar.ts";
import { type HeadersInput, HttpHeaders, rawHeaders } from "../message/headers.ts";
import type { SentRequest } from "../message/outgoing.ts";
import type { HttpResponse } from "../message/response.ts";
import type { ResponseStorage } from "../storage/storage.ts";

/** How a call ended: by the class of its status, or `failed` without a response. */
export type Outcome = "unserved" | "successful" | "redirection" | "client-error" | "server-error" | "failed";

/** RFC 9110 §9.2.2, and IANA's registry for the methods that came later. */
const IDEMPOTENT = new Set(["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY"]);
const WITH_BODY = new Set(["POST", "PUT", "PATCH", "QUERY"]);
const STANDARD = new Set([...IDEMPOTENT, ...WITH_BODY]);
const OUTCOMES: readonly Outcome[] = ["successful", "redirection", "client-error"];

// The options name the call and the call names its options, so they share this file.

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

/** The request that is about to be sent. After a redirect it differs from what the call was given. */
export interface NextRequest {
  /** In upper case, if it is a standard one. */
  readonly method: string;
  /** The whole URL, with its query. */
  readonly url: string;
  /** Empty where there is no body, and `undefined` where it is a stream or a file. */
  readonly body: Uint8Array | undefined;
}

/** Functions that run in turn, in the async context of the code that made the call. One that throws fails the call. */
export interface Hooks {
  /** Before each attempt. Changes to `call.headers` count for that attempt, unless it goes to another origin. */
  beforeRequest?: readonly ((call: HttpCall, request: NextRequest) => unknown)[] | undefined;
  /** Once, when `call.response` is the last response, and before `throwOnStatus` looks at it. */
  afterResponse?: readonly ((call: HttpCall) => unknown)[] | undefined;
  /** Before a request is repeated after a failure, counting from 1. Changes to `call.headers` last. */
  beforeRetry?: readonly ((call: HttpCall, error: PostwireError, attempt: number) => unknown)[] | undefined;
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
  /** The redirects after which a POST stays a POST, with its body. Default: none, as in browsers. */
  keepPostAfter?: readonly (301 | 302)[] | undefined;
  /** Take credentials and every header along to any origin that a redirect names. Default false. */
  trustRedirects?: boolean | undefined;
  /** Which statuses and network failures `retries` is for, in place of 429, 5xx and the failures that may pass. */
  retryOn?: ((error: PostwireError) => boolean) | undefined;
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
  /** `true` offers HTTP/2 to HTTPS servers; `"prior-knowledge"` also speaks it over plain text. Default false. */
  http2?: boolean | "prior-knowledge" | undefined;
  /** A Unix socket to connect to in place of the URL's host, also after a redirect. No proxy is used. */
  socketPath?: string | undefined;
  /** Another host and port to connect to. `Host` and the name that the certificate must carry stay the URL's. */
  connectTo?: ((host: string, port: number) => { host: string; port: number } | undefined) | undefined;
  /** The IP addresses of a host, in place of a lookup. It is asked once for each origin. */
  resolve?: ((host: string, port: number) => readonly string[] | undefined) | undefined;
  /** Use only IPv4, or only IPv6. */
  family?: 4 | 6 | undefined;
  /** Default: Node's, which is TLS 1.2. */
  minTlsVersion?: "TLSv1.2" | "TLSv1.3" | undefined;
  /** Bodies move no faster than this, up and down each. A pipeline's limit is for all its calls together. */
  maxBytesPerSecond?: number | undefined;
  /** Accept any certificate that `pin` does not rule out. Anyone on the way can then read and change the calls. */
  insecure?: boolean | undefined;
  /** Keep cookies: in a jar of the pipeline's with `true`, or in this one. Default false. */
  cookies?: boolean | CookieJar | undefined;
  /** Use CONNECT even for plain HTTP. */
  tunnel?: boolean | undefined;
  /** A call's credentials are for its URL's origin, a pipeline's for their `origins`. */
  auth?: Auth | undefined;
  /** `idle` is the server's silence; `total` runs from when the call is added. */
  timeout?: Timeout | undefined;
  /** Fails the call with `ABORTED`. A pipeline's signal applies as well as a call's. */
  signal?: AbortSignal | undefined;
  /** Fail a 4xx or 5xx with an {@link HttpStatusError}, once any retries are over. Default false. */
  throwOnStatus?: boolean | undefined;
  /** A call's hooks run after the pipeline's. */
  hooks?: Hooks | undefined;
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
  /** Fields to add to the URL's query. */
  query?: Query | undefined;
  /** Send the path of an absolute URL as it is written, with any `.` and `..` in it. */
  pathAsIs?: boolean | undefined;
  /** For `OPTIONS *`. */
  target?: "*" | undefined;
  /** Overrides {@link HttpCall.isIdempotent}. */
  isIdempotent?: boolean | undefined;
  /** Overrides {@link HttpCall.hasRequestBody}. */
  hasRequestBody?: boolean | undefined;
  /** Overrides {@link HttpCall.hasResponseBody}. */
  hasResponseBody?: boolean | undefined;
}

/** What has become of a call. Its runner writes this, and the call shows it. */
export interface CallState {
  sent: SentRequest | undefined;
  /** The next request, while hooks may change it. */
  draft: { readonly url: URL; readonly headers: HttpHeaders } | undefined;
  response: HttpResponse | undefined;
  error: PostwireError | undefined;
}

/** The options and headers of a call that was added, and the state that it will show. */
export interface Submission {
  readonly options: CallOptions | undefined;
  readonly headers: HttpHeaders | undefined;
  readonly state: CallState;
}

/** One request, its response and its state. A {@link Pipeline} serves it. */
export class HttpCall {
  readonly #options: CallOptions | undefined;
  #headers: HttpHeaders | undefined;
  /** Absent until the call is added. */
  #state: CallState | undefined;
  #method: string;
  #url: string;
  #isIdempotent: boolean | undefined;
  #hasRequestBody: boolean | undefined;
  #hasResponseBody: boolean | undefined;

  /** The request is checked when it is added: a bad URL or option fails the call. */
  constructor(method: string, url: string | URL, options?: CallOptions) {
    this.#method = methodOf(method);
    this.#url = String(url);
    this.#isIdempotent = options?.isIdempotent;
    this.#hasRequestBody = options?.hasRequestBody;
    this.#hasResponseBody = options?.hasResponseBody;
    this.#options = options ? { ...options } : undefined;
    this.#headers = options?.headers ? new HttpHeaders(options.headers) : undefined;
  }

  /** As given, with a standard method in upper case. Changeable until the call is added. */
  get method(): string {
    return this.#method;
  }
  set method(method: string) {
    this.#method = this.#change(methodOf(method));
  }

  /** As given. Changeable until the call is added. */
  get url(): string {
    return this.#url;
  }
  set url(url: string | URL) {
    this.#url = this.#change(String(url));
  }

  /** As given. Changes count until the call is added. A hook finds those of the next request here. */
  get headers(): HttpHeaders {
    this.#headers ??= new HttpHeaders();
    return this.#state?.draft?.headers ?? this.#headers;
  }
  set headers(headers: HeadersInput) {
    this.#headers = this.#change(new HttpHeaders(headers));
  }

  /** Whether sending it twice does no more than sending it once. False for an unknown method. */
  get isIdempotent(): boolean {
    return this.#isIdempotent ?? IDEMPOTENT.has(this.#method);
  }
  set isIdempotent(value: boolean) {
    this.#isIdempotent = this.#change(value);
  }

  /** Whether the method expects a body, so that none goes as an empty one. A body that is given is always sent. */
  get hasRequestBody(): boolean {
    return this.#hasRequestBody ?? (STANDARD.has(this.#method) ? WITH_BODY.has(this.#method) : true);
  }
  set hasRequestBody(value: boolean) {
    this.#hasRequestBody = this.#change(value);
  }

  /** Whether a body follows the response's headers. False for HEAD. */
  get hasResponseBody(): boolean {
    return this.#hasResponseBody ?? this.#method !== "HEAD";
  }
  set hasResponseBody(value: boolean) {
    this.#hasResponseBody = this.#change(value);
  }

  /** The URL that was last asked for, after redirects. Until then, `url`. */
  get effectiveUrl(): string {
    return (this.#state?.draft ?? this.#state?.sent)?.url.href ?? this.#url;
  }

  /** Every header that was last sent, after redirects and authentication. Until then, none. */
  get effectiveHeaders(): HttpHeaders {
    return rawHeaders(this.#state?.sent?.fields() ?? []);
  }

  /** Whether the call has ended, with a response or an error. */
  get served(): boolean {
    return this.outcome !== "unserved";
  }

  /** How the call ended. */
  get outcome(): Outcome {
    const { response, error } = this.#state ?? {};
    if (!response) return error ? "failed" : "unserved";
    return OUTCOMES[Math.floor(response.status / 100) - 2] ?? "server-error";
  }

  /** The response, whatever its status. Throws `error` if the call failed, and `HTTP_UNSERVED` before its end. */
  get response(): HttpResponse {
    const { response, error } = this.#state ?? {};
    if (response) return response;
    throw error ?? new PostwireError("HTTP_UNSERVED", "The call has not been served yet.", { kind: "usage" });
  }

  /** Why the call failed, if it did. */
  get error(): PostwireError | undefined {
    return this.#state?.error;
  }

  /** A new call with the same request, unserved. */
  again(): HttpCall {
    return new HttpCall(this.#method, this.#url, {
      ...this.#options,
      headers: this.#headers,
      isIdempotent: this.#isIdempotent,
      hasRequestBody: this.#hasRequestBody,
      hasResponseBody: this.#hasResponseBody,
    });
  }

  /** @internal Hands the call to a pipeline. From now on it cannot be changed. */
  submit(): Submission {
    this.#state = this.#change({ sent: undefined, draft: undefined, response: undefined, error: undefined });
    return { options: this.#options, headers: this.#headers, state: this.#state };
  }

  #change<T>(value: T): T {
    if (this.#state) throw alreadyAdded();
    return value;
  }
}

Object.defineProperty(HttpCall.prototype, Symbol.for("nodejs.util.inspect.custom"), {
  value(this: HttpCall) {
    return `HttpCall <${this.method} ${this.url.replace(/(?<=\/\/).*@|(?<=\?).*/gs, "***")}: ${this.outcome}>`;
  },
});

function alreadyAdded(): PostwireError {
  return new PostwireError("HTTP_ALREADY_ADDED", "The call was already added to a pipeline.", {
    kind: "usage",
    advice: "Use again() for a fresh copy.",
  });
}

function methodOf(method: string): string {
  if (STANDARD.has(method)) return method;
  const upper = String(method).toUpperCase();
  return STANDARD.has(upper) ? upper : String(method);
}
