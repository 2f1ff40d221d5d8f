import type { Auth } from "../auth/authenticator.ts";
import type { Keyring } from "../auth/keyring.ts";
import { Login } from "../auth/login.ts";
import { type CookieJar, cookiesFor, storeCookies } from "../cookies/jar.ts";
import { ALWAYS_FRAMED, type Framing, type OutgoingRequest } from "../message/outgoing.ts";
import { fieldsOf, type Header, type HttpRequest, hasHeader } from "../message/request.ts";
import type { ResponseHead } from "../message/response.ts";
import type { Route } from "../route/router.ts";
import { IS_NODE } from "../runtime.ts";
import type { BodyStorage } from "../storage/store.ts";
import type { Settings } from "./settings.ts";

/** A body up to this size is written with its head, and may be pipelined. */
const SMALL_BODY_BYTES = 64 * 1024;
const NO_BYTES = new Uint8Array();

/** A request on its route: how it is framed and authenticated there. A call has one hop for each URL it visits. */
export class Hop {
  /** `beforeRetry` hooks may change its headers. */
  request: HttpRequest;
  /** The headers of the current attempt, where `beforeRequest` hooks have changed the request's. */
  attemptHeaders: readonly Header[] | undefined;
  readonly proxyLogin: Login | undefined;
  readonly #route: Route;
  readonly #settings: Settings;
  readonly #login: Login | undefined;
  #expect: boolean;
  /** What the jar and the storage add to the current attempt. */
  #cookies = "";
  #storageFields: readonly string[] | undefined;

  constructor(
    request: HttpRequest,
    route: Route,
    settings: Settings,
    keyring: Keyring,
    auth: Auth | undefined,
  ) {
    const { proxy } = route;
    const { headers, body } = request;
    const proxyAuth = proxy && (proxy.auth ?? keyring.authFor(proxy.origin));
    this.#route = route;
    this.request = this.#withHeaders(request, headers);
    this.#settings = settings;
    if (auth && !hasHeader(headers, "authorization")) this.#login = new Login(keyring, auth, request.origin);
    if (proxyAuth && !hasHeader(this.request.headers, "proxy-authorization")) {
      this.proxyLogin = new Login(keyring, proxyAuth, proxy.origin);
    }
    this.#expect =
      IS_NODE &&
      body !== undefined &&
      body.length !== 0 &&
      (request.expect ?? (body.once !== undefined && this.#awaitsChallenge));
  }

  /** A handshake may log a whole connection in, so only calls with the same credentials may share it. */
  get route(): Route {
    const route = this.#route;
    return this.#login?.handshaking ? { ...route, key: `${route.key} ${this.#login.key}` } : route;
  }

  get handshaking(): boolean {
    return Boolean(this.#login?.handshaking || this.#forwardingLogin?.handshaking);
  }

  /** Whether any body is written with the head. Else it is an upload, whose progress and silence are watched. */
  get goesInOnePiece(): boolean {
    const { body, chunked } = this.request;
    if (!body) return true;
    if (this.#settings.throttles && body.length !== 0) return false;
    return body.bytes !== undefined && body.bytes.length <= SMALL_BODY_BYTES && !chunked && !this.#expect;
  }

  /** Whether the body waits for `100 Continue`. */
  get expect(): boolean {
    return this.#expect;
  }

  get pipelinable(): boolean {
    const { isIdempotent, hasResponseBody, method, close } = this.request;
    const { reconnect } = this.#settings;
    const resendable = isIdempotent && (reconnect === "idempotent" || reconnect === "always");
    return (
      resendable &&
      this.goesInOnePiece &&
      !close &&
      !this.handshaking &&
      (hasResponseBody || method === "HEAD")
    );
  }

  /** Whether it has neither cookies nor a login to see to. */
  get isAnonymous(): boolean {
    return !this.#settings.cookies && !this.#login && !this.proxyLogin;
  }

  /** Works out what an attempt needs that takes time. Gives nothing where there is no such thing. */
  prepare(storage: BodyStorage | undefined): Promise<unknown> | undefined {
    const jar = this.#jar;
    const steps = [
      this.#login?.prepare(),
      this.#forwardingLogin?.prepare(),
      jar && cookiesFor(jar, this.#cookieUrl).then((cookies) => (this.#cookies = cookies)),
      storage?.prepare?.(this.request).then((fields) => (this.#storageFields = fields)),
    ];
    return steps.some(Boolean) ? Promise.all(steps) : undefined;
  }

  /** Takes a response's cookies, and checks the last word of a handshake. Its body must wait for that. */
  accept({ status, headers }: ResponseHead): Promise<unknown> | undefined {
    const jar = this.#settings.cookies;
    if (!jar && !this.handshaking) return undefined;
    const steps = [
      jar && headers.has("set-cookie") && storeCookies(jar, headers.getAll("set-cookie"), this.#cookieUrl),
      status !== 401 && this.#login?.verify(headers.getAll("www-authenticate")),
      status !== 407 && this.#forwardingLogin?.verify(headers.getAll("proxy-authenticate")),
    ];
    return steps.some(Boolean) ? Promise.all(steps) : undefined;
  }

  /** Signs at the last moment, so that a queued call uses what others have learned meanwhile. */
  compose(): OutgoingRequest {
    const request = this.#withHeaders(this.request, this.#headers);
    const { method, url, origin, asterisk, headers, body, close } = request;
    // A part of a compressed body could not be gone on with.
    const fields = fieldsOf(request, this.#settings.decompress && !this.#storageFields);
    if (this.#storageFields) fields.push(...this.#storageFields);
    if (this.#cookies) addCookies(fields, this.#cookies);
    const forwarded = this.#route.proxy?.forwards;
    const path = asterisk ? "*" : (request.rawPath ?? pathOf(url, origin));
    // RFC 9112 §3.2.4: to a proxy, "*" is an empty path.
    const target = forwarded ? origin + (asterisk ? "" : path) : path;
    if (body?.once) body.once.copying = this.#awaitsChallenge;
    const content = body ? body.bytes : NO_BYTES;
    const authorization = this.#login?.sign({ method, target: path, body: content });
    const proxyAuthorization = this.#forwardingLogin?.sign({ method, target, body: content });
    if (authorization && !hasHeader(headers, "authorization")) fields.push("authorization", authorization);
    if (proxyAuthorization && !hasHeader(headers, "proxy-authorization"))
      fields.push("proxy-authorization", proxyAuthorization);
    if (this.#expect) fields.push("expect", "100-continue");
    return { method, url, target, fields, framing: this.framing, expect: this.#expect, close };
  }

  /** Whether a response turned the request down for something that is now mended: credentials, or `Expect`. */
  async mend({ status, headers }: ResponseHead): Promise<boolean> {
    if (status === 401 && this.#login) return this.#login.challenge(headers.getAll("www-authenticate"), true);
    if (status === 407 && this.#forwardingLogin) {
      return this.#forwardingLogin.challenge(headers.getAll("proxy-authenticate"));
    }
    if (status !== 417 || !this.#expect) return false;
    this.#expect = false;
    return true;
  }

  get #headers(): readonly Header[] {
    return this.attemptHeaders ?? this.request.headers;
  }

  /** `Proxy-Authorization` would go through a tunnel, or with no proxy at all, straight to the origin. */
  #withHeaders(request: HttpRequest, headers: readonly Header[]): HttpRequest {
    if (!this.#route.proxy?.forwards && hasHeader(headers, "proxy-authorization"))
      return { ...request, headers: headers.filter(([name]) => name !== "proxy-authorization") };
    return headers === request.headers ? request : { ...request, headers };
  }

  /** The proxy's login, if it goes with each request rather than with a tunnel. */
  get #forwardingLogin(): Login | undefined {
    return this.#route.proxy?.forwards ? this.proxyLogin : undefined;
  }

  /** `Cookie: null` keeps the jar's cookies back too. */
  get #jar(): CookieJar | undefined {
    const jar = this.#settings.cookies;
    return jar && this.#headers.some(([name, value]) => name === "cookie" && value === null)
      ? undefined
      : jar;
  }

  /** As with curl, cookies are those of the host that the caller's `Host` header names. */
  get #cookieUrl(): URL {
    const { url } = this.request;
    const host = this.#headers.findLast(([name]) => name === "host")?.[1];
    return host ? Object.assign(new URL(url), { host }) : url;
  }

  /** A stream that can be sent only once must not be spent on a request that will be challenged. */
  get #awaitsChallenge(): boolean {
    const logins = [this.#login, this.#forwardingLogin];
    return logins.some((login) => login && !login.answer);
  }

  get framing(): Framing {
    const { body, chunked, hasRequestBody, method } = this.request;
    if (body) return chunked ? "chunked" : (body.length ?? "chunked");
    return hasRequestBody || ALWAYS_FRAMED.has(method) ? 0 : "none";
  }
}

/** RFC 6265 §5.4 allows one `Cookie` header, so the caller's own cookies follow the jar's. */
function addCookies(fields: string[], cookies: string): void {
  const own = fields.findIndex((field, index) => index % 2 === 0 && field === "cookie");
  if (own < 0) fields.push("cookie", cookies);
  else fields[own + 1] = `${cookies}; ${fields[own + 1]}`;
}

/** Not `pathname + search`, which would lose the "?" of an empty query. */
function pathOf({ href }: URL, origin: string): string {
  const fragment = href.indexOf("#");
  return href.slice(origin.length, fragment < 0 ? undefined : fragment);
}
