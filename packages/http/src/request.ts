import { unescape as percentDecode } from "node:querystring";
import { invalidArgument } from "@postwire/channel";
import type { Credentials } from "./auth/authenticator.ts";
import { type HttpCall, recordOf } from "./call.ts";
import { ACCEPT_ENCODING } from "./decompress.ts";
import { checkHeader, type HttpHeaders, suppressedIn, TOKEN } from "./headers.ts";
import { bodyOf, type RequestBody } from "./request-body.ts";
import type { Settings } from "./settings.ts";

/** A header with its name in lower case. `null` keeps the pipeline from adding its own. */
export type Header = readonly [name: string, value: string | null];

/** What is asked of one URL. A redirect makes a new one. */
export interface Request {
  readonly method: string;
  readonly url: URL;
  readonly origin: string;
  /** The credentials that stood in the call's URL. */
  readonly credentials: Credentials | undefined;
  readonly asterisk: boolean;
  /** The caller's, without those that the fields below stand for. */
  readonly headers: readonly Header[];
  readonly body: RequestBody | undefined;
  readonly chunked: boolean;
  readonly expect: boolean | undefined;
  /** Whether the connection is to close after this request. */
  readonly close: boolean;
  readonly isIdempotent: boolean;
  readonly hasRequestBody: boolean;
  readonly hasResponseBody: boolean;
}

/** These steer the exchange itself, so the wire writes them. */
const STEERING = new Set(["content-length", "transfer-encoding", "expect", "connection"]);

/** Checks and copies headers, so that later changes do not reach a call that was added. */
export function headerListOf(headers: HttpHeaders, defaults: readonly Header[] = []): readonly Header[] {
  const list: Header[] = [];
  for (const header of headers) {
    checkHeader(...header);
    list.push(header);
  }
  for (const name of suppressedIn(headers)) list.push([name, null]);
  return defaults.filter(([name]) => !names(list, name)).concat(list);
}

export function requestOf(call: HttpCall, settings: Settings, defaults: readonly Header[]): Request {
  const { options, headers: own } = recordOf(call);
  const { method } = call;
  if (!TOKEN.test(method) || method === "CONNECT")
    throw invalidArgument(`${JSON.stringify(method)} is no method to call.`);
  if (options?.target !== undefined && (options.target !== "*" || method !== "OPTIONS")) {
    throw invalidArgument('target can only be "*", for OPTIONS.');
  }
  const url = urlOf(call.url);
  const headers = own ? headerListOf(own, defaults) : defaults;
  const body = options && bodyOf(options);
  const given = (name: string): string | undefined =>
    headers.find((header) => header[0] === name)?.[1]?.toLowerCase();
  const coding = given("transfer-encoding");
  if (coding !== undefined && coding !== "chunked")
    throw invalidArgument("Transfer-Encoding can only be chunked.");
  if (names(headers, "upgrade"))
    throw invalidArgument("A call cannot switch protocols, so it takes no Upgrade header.");
  stateLength(body, given("content-length"));
  return {
    method,
    url,
    origin: url.origin,
    credentials: takeCredentials(url),
    asterisk: options?.target === "*",
    headers: headers.length > 0 ? headers.filter(([name]) => !STEERING.has(name)) : headers,
    body,
    chunked: settings.chunked || coding !== undefined,
    expect: given("expect") === "100-continue" || settings.expect,
    close: given("connection")?.includes("close") ?? false,
    isIdempotent: call.isIdempotent,
    hasRequestBody: call.hasRequestBody,
    hasResponseBody: call.hasResponseBody,
  };
}

/** The caller's headers and the pipeline's additions, as names and values in turn. `Host` is first. */
export function fieldsOf({ url, headers, body }: Request, decompress: boolean): string[] {
  const fields = ["host", url.host];
  for (const [name, value] of headers) {
    if (value === null) continue;
    if (name === "host") fields[1] = value;
    else fields.push(name, value);
  }
  if (!names(headers, "user-agent")) fields.push("user-agent", "postwire");
  // A range of a compressed body could not be decoded.
  if (decompress && !names(headers, "accept-encoding") && !names(headers, "range")) {
    fields.push("accept-encoding", ACCEPT_ENCODING);
  }
  if (body?.type && !names(headers, "content-type")) fields.push("content-type", body.type);
  return fields;
}

export function names(headers: readonly Header[], name: string): boolean {
  return headers.some((header) => header[0] === name);
}

export function isWeb({ protocol }: URL): boolean {
  return protocol === "http:" || protocol === "https:";
}

/** Removes them from the URL, so that no error or event can show them. */
export function takeCredentials(url: URL): Credentials | undefined {
  if (url.username === "" && url.password === "") return undefined;
  const credentials = { user: percentDecode(url.username), password: percentDecode(url.password) };
  url.username = "";
  url.password = "";
  return credentials;
}

function urlOf(text: string): URL {
  try {
    const url = new URL(text);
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
