import { unescape as percentDecode } from "node:querystring";
import type { Credentials } from "../auth/authenticator.ts";
import { ACCEPT_ENCODING } from "../body/decompress.ts";
import type { RequestBody } from "../body/request-body.ts";
import { checkHeader, type HttpHeaders } from "./headers.ts";

/** A header with its name in lower case. `null` keeps the pipeline from adding its own. */
export type Header = readonly [name: string, value: string | null];

/** These steer the exchange itself, so the wire writes them. */
export const STEERING: ReadonlySet<string> = new Set([
  "content-length",
  "transfer-encoding",
  "expect",
  "connection",
]);

/** What is asked of one URL. A redirect makes a new one. */
export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  readonly origin: string;
  /** The credentials that stood in the call's URL. */
  readonly credentials: Credentials | undefined;
  readonly asterisk: boolean;
  /** The path and query to send in place of the URL's, which are normalized. */
  readonly rawPath: string | undefined;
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

/** Checks and copies headers, so that later changes do not reach a call that was added. */
export function headerListOf(headers: HttpHeaders, defaults: readonly Header[] = []): readonly Header[] {
  const list: Header[] = [];
  for (const header of headers) {
    checkHeader(...header);
    list.push(header);
  }
  for (const name of headers.suppressed) list.push([name, null]);
  return defaults.filter(([name]) => !hasHeader(list, name)).concat(list);
}

/** The caller's headers and the pipeline's additions, as names and values in turn. `Host` is first. */
export function fieldsOf({ url, headers, body }: HttpRequest, decompress: boolean): string[] {
  const fields = ["host", url.host];
  for (const [name, value] of headers) {
    if (value === null) continue;
    if (name === "host") fields[1] = value;
    else fields.push(name, value);
  }
  if (!hasHeader(headers, "user-agent")) fields.push("user-agent", "postwire");
  // A range of a compressed body could not be decoded.
  if (decompress && !hasHeader(headers, "accept-encoding") && !hasHeader(headers, "range")) {
    fields.push("accept-encoding", ACCEPT_ENCODING);
  }
  if (body?.type && !hasHeader(headers, "content-type")) fields.push("content-type", body.type);
  return fields;
}

export function hasHeader(headers: readonly Header[], name: string): boolean {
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
