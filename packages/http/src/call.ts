import { invalidArgument, PostwireError } from "@postwire/channel";
import { type HeadersInput, HttpHeaders } from "./headers.ts";
import type { CallOptions } from "./options.ts";
import type { HttpResponse } from "./response.ts";
import { sentHeaders, type WireRequest } from "./wire/wire.ts";

/** How a call ended: by the class of its status, or `failed` without a response. */
export type Outcome = "unserved" | "successful" | "redirection" | "client-error" | "server-error" | "failed";

/** RFC 9110 §9.2.2, and IANA's registry for the methods that came later. */
const IDEMPOTENT = new Set(["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY"]);
const WITH_BODY = new Set(["POST", "PUT", "PATCH", "QUERY"]);
const STANDARD = new Set([...IDEMPOTENT, ...WITH_BODY]);
const OUTCOMES: readonly Outcome[] = ["successful", "redirection", "client-error"];

/** The side of a call that its pipeline reads and fills in. */
export interface CallRecord {
  readonly options: CallOptions | undefined;
  headers: HttpHeaders | undefined;
  added: boolean;
  sent: WireRequest | undefined;
  response: HttpResponse | undefined;
  error: PostwireError | undefined;
}

export let recordOf: (call: HttpCall) => CallRecord;

/** One request, its response and its state. A {@link Pipeline} serves it. */
export class HttpCall {
  readonly #record: CallRecord;
  #method: string;
  #url: string;
  #isIdempotent: boolean | undefined;
  #hasRequestBody: boolean | undefined;
  #hasResponseBody: boolean | undefined;

  static {
    recordOf = (call) => {
      if (typeof call === "object" && call !== null && #record in call) return call.#record;
      throw invalidArgument("A pipeline takes an HttpCall.");
    };
  }

  /** The request is checked when it is added: a bad URL or option fails the call. */
  constructor(method: string, url: string | URL, options?: CallOptions) {
    this.#method = methodOf(method);
    this.#url = String(url);
    this.#isIdempotent = options?.isIdempotent;
    this.#hasRequestBody = options?.hasRequestBody;
    this.#hasResponseBody = options?.hasResponseBody;
    this.#record = {
      options: options ? { ...options } : undefined,
      headers: options?.headers ? new HttpHeaders(options.headers) : undefined,
      added: false,
      sent: undefined,
      response: undefined,
      error: undefined,
    };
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

  /** As given. Changes count until the call is added. */
  get headers(): HttpHeaders {
    this.#record.headers ??= new HttpHeaders();
    return this.#record.headers;
  }
  set headers(headers: HeadersInput) {
    this.#record.headers = this.#change(new HttpHeaders(headers));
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
    return this.#record.sent?.url.href ?? this.#url;
  }

  /** Every header that was last sent, after redirects and authentication. Until then, none. */
  get effectiveHeaders(): HttpHeaders {
    return this.#record.sent ? sentHeaders(this.#record.sent) : new HttpHeaders();
  }

  /** Whether the call has ended, with a response or an error. */
  get served(): boolean {
    return this.outcome !== "unserved";
  }

  /** How the call ended. */
  get outcome(): Outcome {
    const { response, error } = this.#record;
    if (!response) return error ? "failed" : "unserved";
    return OUTCOMES[Math.floor(response.status / 100) - 2] ?? "server-error";
  }

  /** The response, whatever its status. Throws `error` if the call failed, and `HTTP_UNSERVED` before its end. */
  get response(): HttpResponse {
    const { response, error } = this.#record;
    if (response) return response;
    throw error ?? new PostwireError("HTTP_UNSERVED", "The call has not been served yet.", { kind: "usage" });
  }

  /** Why the call failed, if it did. */
  get error(): PostwireError | undefined {
    return this.#record.error;
  }

  /** A new call with the same request, unserved. */
  again(): HttpCall {
    return new HttpCall(this.#method, this.#url, {
      ...this.#record.options,
      headers: this.#record.headers,
      isIdempotent: this.#isIdempotent,
      hasRequestBody: this.#hasRequestBody,
      hasResponseBody: this.#hasResponseBody,
    });
  }

  #change<T>(value: T): T {
    if (this.#record.added) throw alreadyAdded();
    return value;
  }
}

Object.defineProperty(HttpCall.prototype, Symbol.for("nodejs.util.inspect.custom"), {
  value(this: HttpCall) {
    return `HttpCall <${this.method} ${this.url.replace(/(?<=\/\/).*@|(?<=\?).*/gs, "***")}: ${this.outcome}>`;
  },
});

export function alreadyAdded(): PostwireError {
  const message = "The call was already added to a pipeline.\nUse again() for a fresh copy.";
  return new PostwireError("HTTP_ALREADY_ADDED", message, { kind: "usage" });
}

function methodOf(method: string): string {
  if (STANDARD.has(method)) return method;
  const upper = String(method).toUpperCase();
  return STANDARD.has(upper) ? upper : String(method);
}
