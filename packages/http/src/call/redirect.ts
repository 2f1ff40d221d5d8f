import { isUtf8 } from "node:buffer";
import { type HttpRequest, isWeb, takeCredentials } from "../message/request.ts";
import type { ResponseHead } from "../message/response.ts";
import type { HttpCall } from "./http-call.ts";
import type { Settings } from "./settings.ts";

export const REDIRECTS: ReadonlySet<number> = new Set([301, 302, 303, 307, 308]);

/** The caller's headers that follow a redirect to another origin. Any other may hold a secret. */
const HARMLESS =
  /^(?:accept(?:-charset|-encoding|-language)?|cache-control|content-(?:encoding|language|type)|if-(?:(?:un)?modified-since|(?:none-)?match|range)|pragma|range|user-agent)$/;

/** The request without the headers that must not go to another origin than the one that they were meant for. */
export function withoutSecrets(request: HttpRequest): HttpRequest {
  return { ...request, headers: request.headers.filter(([name]) => HARMLESS.test(name)) };
}

/** RFC 9110 §15.4: 303 asks for a GET, and by long custom 301 and 302 do so after a POST. */
function asksForGet(status: number, { method }: HttpRequest, { keepPostAfter }: Settings): boolean {
  if (status === 301 || status === 302) return method === "POST" && !keepPostAfter.includes(status);
  return status === 303 && method !== "HEAD";
}

/**
 * Whether a status says that the request was taken, and so is true only if all of its body arrives.
 * A 301 or 302 says so only to a call that may go on with a GET.
 */
export function takesBody(status: number, request: HttpRequest, settings: Settings): boolean {
  if (status < 300 || status === 303) return true;
  const mayFollow = settings.redirect === "idempotent" ? request.isIdempotent : settings.redirect !== "never";
  return mayFollow && asksForGet(status, request, settings);
}

/** The request that a response redirects to, if it does and the call's mode allows it. */
export async function redirectOf(
  call: HttpCall,
  request: HttpRequest,
  { status, headers }: ResponseHead,
  settings: Settings,
): Promise<HttpRequest | undefined> {
  const { redirect: mode, trustRedirects } = settings;
  const url = REDIRECTS.has(status) && mode !== "never" && locate(headers.getAll("location")[0], request.url);
  if (!url) return undefined;
  if (mode === "idempotent") {
    const downgrade = request.url.protocol === "https:" && url.protocol === "http:";
    if (downgrade || !(request.isIdempotent || status === 303)) return undefined;
  }
  const asGet = asksForGet(status, request, settings);
  if (!asGet && request.body?.spent()) return undefined;
  if (typeof mode === "function" && !(await mode(call, new URL(url), status))) return undefined;

  const leaves = url.origin !== request.origin;
  const { headers: allowed } = leaves && !trustRedirects ? withoutSecrets(request) : request;
  const kept = allowed.filter(
    ([name]) => !(asGet && name.startsWith("content-")) && !(leaves && name === "host"),
  );
  const next = { ...request, url, origin: url.origin, rawPath: undefined, headers: kept };
  if (!asGet) return next;
  const traits = { isIdempotent: true, hasRequestBody: false, hasResponseBody: true };
  return { ...next, ...traits, method: "GET", body: undefined, asterisk: false };
}

/** The URL in a header, without any credentials, if it is one of HTTP. */
export function locate(location: string | undefined, base: URL): URL | undefined {
  if (!location) return undefined;
  const bytes = Buffer.from(location, "latin1");
  // Servers send raw UTF-8, which may be in the host name. Other bytes go back as they came.
  const text = isUtf8(bytes)
    ? bytes.toString()
    : location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  try {
    const url = new URL(text, base);
    takeCredentials(url);
    return isWeb(url) ? url : undefined;
  } catch {
    return undefined;
  }
}
