// Conditional and range requests (RFC 9110, sections 13 and 14), for files and for cached responses alike.
import { headerOf, type PlainRequest, type PlainResponse } from "@postwire/fastcgi";
import fresh from "fresh";
import parseRange from "range-parser";
import { httpDate } from "./http-date.ts";
import { keepHeaders, statusResponse } from "./responder.ts";

/** A body that can be read in part. Call one of its methods, once. */
export interface Content {
  readonly size: number;
  /** The bytes from `start` up to, but without, `end`. */
  read(start: number, end: number): PlainResponse["body"];
  close(): void;
}

const KEPT_IN_304 = /^(?:etag|last-modified|cache-control|expires|vary|content-location|age)$/;

/** Answers GET or HEAD with all of the content, a part or none. `rawHeaders` are those of a 200, without its length. */
export function answerWith(
  request: PlainRequest,
  rawHeaders: readonly string[],
  content: Content,
): PlainResponse {
  const { size } = content;
  const asksMore = request.rawHeaders.some((text, at) => at % 2 === 0 && isCondition(text));
  const verdict = asksMore ? judge(request, { rawHeaders }, size) : undefined;
  if (typeof verdict === "number") {
    content.close();
    if (verdict === 304)
      return {
        status: 304,
        rawHeaders: keepHeaders(rawHeaders, (name) => KEPT_IN_304.test(name)),
        body: null,
      };
    return statusResponse(verdict, verdict === 416 ? ["content-range", `bytes */${size}`] : []);
  }
  const { start, end } = verdict ?? { start: 0, end: size - 1 };
  const headers = [...rawHeaders, "content-length", String(end + 1 - start)];
  if (verdict) headers.push("content-range", `bytes ${start}-${end}/${size}`);
  if (request.method === "HEAD") content.close();
  const body = request.method === "HEAD" ? null : content.read(start, end + 1);
  return { status: verdict ? 206 : 200, rawHeaders: headers, body };
}

/** Whether a request header can make the answer less than the whole content. */
export function isCondition(name: string): boolean {
  return name === "range" || name.startsWith("if-");
}

function judge(
  request: PlainRequest,
  response: { rawHeaders: readonly string[] },
  size: number,
): 304 | 412 | 416 | { start: number; end: number } | undefined {
  const asked = (name: string): string | undefined => headerOf(request, name);
  const etag = headerOf(response, "etag");
  const modified = headerOf(response, "last-modified");
  // What is no HTTP date is ignored, unless it repeats the application's own `Last-Modified`.
  const dateIn = (name: string): number =>
    asked(name) === modified ? Date.parse(modified ?? "") : httpDate(asked(name));
  const isStrongMatch = (tag: string): boolean => tag === etag && !tag.startsWith("W/");

  const match = asked("if-match");
  const changed = match
    ? match !== "*" && !match.split(",").some((tag) => isStrongMatch(tag.trim()))
    : Date.parse(modified ?? "") > dateIn("if-unmodified-since");
  if (changed) return 412;
  // `fresh` is not shown Cache-Control: fetch adds no-cache to every conditional request, which would rule out a 304.
  const conditions = {
    "if-none-match": asked("if-none-match"),
    "if-modified-since": dateIn("if-modified-since") ? asked("if-modified-since") : undefined,
  };
  if (fresh(conditions, { etag, "last-modified": modified })) return 304;

  const range = asked("range");
  const ifRange = asked("if-range");
  if (request.method !== "GET" || !range || !/^bytes=/i.test(range) || size === 0) return undefined;
  if (ifRange && !isStrongMatch(ifRange) && dateIn("if-range") !== Date.parse(modified ?? ""))
    return undefined;
  // A suffix longer than the content means all of it, which the parser takes for unsatisfiable.
  const fitted = range.replace(/([=,] ?)-(\d+)/g, (_, before, count) => `${before}-${Math.min(count, size)}`);
  const ranges = parseRange(size, fitted, { combine: true });
  if (ranges === -1) return 416;
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}
