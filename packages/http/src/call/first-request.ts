import { invalidArgument } from "@postwire/channel";
import { bodyOf, type Query, type RequestBody, urlEncoded } from "../body/request-body.ts";
import { TOKEN } from "../message/headers.ts";
import type { Header, HttpRequest } from "../message/request.ts";
import { hasHeader, headerListOf, isWeb, STEERING, takeCredentials } from "../message/request.ts";
import { IS_NODE } from "../runtime.ts";
import type { HttpCall, Submission } from "./http-call.ts";
import type { Settings } from "./settings.ts";

/** Checks a call, and gives the request for its own URL. */
export function firstRequestOf(
  call: HttpCall,
  { options, headers: own }: Submission,
  settings: Settings,
  { headers: defaults, baseUrl }: { headers: readonly Header[]; baseUrl: URL | undefined },
): HttpRequest {
  const { method } = call;
  if (!TOKEN.test(method) || method === "CONNECT")
    throw invalidArgument(`${JSON.stringify(method)} is no method to call.`);
  if (options?.target !== undefined && (options.target !== "*" || method !== "OPTIONS")) {
    throw invalidArgument('target can only be "*", for OPTIONS.');
  }
  if (options?.target && !IS_NODE) throw invalidArgument("OPTIONS * cannot be sent on Bun or Deno.");
  const { url, origin, credentials } = addressOf(call.url, baseUrl, options?.query);
  const headers = own ? headerListOf(own, defaults) : defaults;
  const body = options && bodyOf(options);
  const given = (name: string): string | undefined =>
    headers.find((header) => header[0] === name)?.[1]?.toLowerCase();
  const coding = given("transfer-encoding");
  if (coding !== undefined && coding !== "chunked")
    throw invalidArgument("Transfer-Encoding can only be chunked.");
  if (hasHeader(headers, "upgrade"))
    throw invalidArgument("A call cannot switch protocols, so it takes no Upgrade header.");
  stateLength(body, given("content-length"));
  return {
    method,
    url,
    origin,
    credentials,
    asterisk: options?.target === "*",
    rawPath: options?.pathAsIs ? rawPathOf(call.url) + url.search : undefined,
    headers:
      headers.length > 0
        ? headers.filter(([name]) => !STEERING.has(name) && (IS_NODE || name !== "keep-alive"))
        : headers,
    body,
    chunked: settings.chunked || coding !== undefined,
    expect: given("expect") === "100-continue" || settings.expect,
    close: given("connection")?.includes("close") ?? false,
    isIdempotent: call.isIdempotent,
    hasRequestBody: call.hasRequestBody,
    hasResponseBody: call.hasResponseBody,
  };
}

type Address = Pick<HttpRequest, "url" | "origin" | "credentials">;
let latest: { text?: string; base?: URL; origin: string; address?: Address } = { origin: "" };

/**
 * Most calls go to the origin of the last one, and polls and remote procedures to its very URL. Parsing a URL, and
 * building and hashing its origin, would be a tenth of such a call's work.
 */
function addressOf(text: string, base: URL | undefined, query: Query | undefined): Address {
  if (latest.address && text === latest.text && base === latest.base && query === undefined)
    return latest.address;
  const url = urlOf(text, base);
  if (query !== undefined) addQuery(url, query);
  const credentials = takeCredentials(url);
  const sameOrigin = url.href.startsWith(latest.origin) && url.href[latest.origin.length] === "/";
  const address = { url, origin: sameOrigin ? latest.origin : url.origin, credentials };
  if (!credentials)
    latest = { text: query === undefined ? text : undefined, base, origin: address.origin, address };
  return address;
}

/** Its path is taken as a folder, so that `users` under `/api/v1` is `/api/v1/users`. */
export function baseUrlOf(given: string | URL, base: URL | undefined): URL {
  const url = urlOf(String(given), base);
  if (!url.pathname.endsWith("/")) url.pathname += "/";
  return url;
}

/** Only what could not stand in a request line is encoded. */
function rawPathOf(text: string): string {
  const path = /^https?:\/\/[^/\\?#]+(\/[^?#]*)?(?:[?#]|$)/i.exec(text);
  if (!path) throw invalidArgument("pathAsIs needs an absolute URL.");
  return (path[1] ?? "/").replace(/[^!-~]+/g, encodeURI);
}

/** The URL's own query stays as it was written. */
function addQuery(url: URL, query: Query): void {
  if (typeof query !== "object" || query === null)
    throw invalidArgument("query must be an object or URLSearchParams.");
  for (const value of Symbol.iterator in query ? [] : Object.values(query).flat()) {
    if (typeof value === "object")
      throw invalidArgument("A value of query must be a string, a number, a boolean or a list of them.");
  }
  const added = urlEncoded(query);
  if (added !== "") url.search = url.search === "" ? added : `${url.search}&${added}`;
}

export function urlOf(text: string, base: URL | undefined): URL {
  try {
    const url = new URL(text, base);
    if (isWeb(url)) return url;
  } catch {
    // Node's error quotes the URL, password and all.
  }
  throw invalidArgument("The URL is not a whole http:// or https:// URL.");
}

function stateLength(body: RequestBody | undefined, stated: string | undefined): void {
  if (stated === undefined) return;
  const known = body ? body.length : 0;
  if (!/^\d{1,15}$/.test(stated) || (known !== undefined && known !== Number(stated))) {
    throw invalidArgument("Content-Length is not the length of the body.");
  }
  if (body) body.length = Number(stated);
}
