import { checkHeader, type HttpHeaders } from "../message/headers.ts";
import type { ResponseHead } from "../message/response.ts";

/** What a partial download is a part of. It is stored as JSON, and later releases must read it. */
export interface ResumeRecord {
  readonly version: 1;
  /** The SHA-256 of the call's URL, which may hold a secret. */
  readonly url: string;
  /** The same of the URL that gave the bytes, after redirects. A validator means nothing at another. */
  readonly source: string | undefined;
  /** The value for `If-Range`: an entity tag or a date. */
  readonly validator: string;
  /** The whole length, if the server stated it. */
  readonly length: number | undefined;
}

/** A record that is damaged, or from a later release, only means that the download starts over. */
export function parseResumeRecord(text: string): ResumeRecord | undefined {
  try {
    const { version, url, source, validator, length } = JSON.parse(text);
    checkHeader("if-range", validator);
    const sound =
      typeof url === "string" && typeof validator === "string" && Number.isSafeInteger(length ?? 0);
    return version === 1 && sound ? { version, url, source, validator, length } : undefined;
  } catch {
    return undefined;
  }
}

/** The record for a response that starts a download, unless there is no safe way to go on with it later. */
export function resumeRecordOf(
  { status, headers }: ResponseHead,
  url: string,
  source: string,
): ResumeRecord | undefined {
  const validator = validatorOf(headers);
  if (status !== 200 || !validator || isEncoded(headers)) return undefined;
  const length = headers.get("content-length");
  return { version: 1, url, source, validator, length: length === undefined ? undefined : Number(length) };
}

/** Whether a 206 is exactly the rest of what the record describes. Some servers ignore `If-Range`. */
export function isRestOf({ validator, length }: ResumeRecord, offset: number, headers: HttpHeaders): boolean {
  const { start, end, total = length } = rangeOf(headers);
  if (start !== offset || end !== total || end !== (length ?? end)) return false;
  const now = headers.get(validator.startsWith('"') ? "etag" : "last-modified") ?? validator;
  return (
    now === validator &&
    !isEncoded(headers) &&
    Number(headers.get("content-length") ?? end - offset) === end - offset
  );
}

/** Reads `Content-Range`. `end` is past the last byte; both are NaN if the header is absent or wrong. */
export function rangeOf(headers: HttpHeaders): { start: number; end: number; total: number | undefined } {
  const [, first, last, total] =
    /^bytes (\d+)-(\d+)\/(?:(\d+)|\*)$/i.exec(headers.get("content-range") ?? "") ?? [];
  return {
    start: Number(first),
    end: Number(last) + 1,
    total: total === undefined ? undefined : Number(total),
  };
}

/** RFC 9110 §13.1.5: only a strong tag, or without any tag a date that was at least a second old. */
function validatorOf(headers: HttpHeaders): string | undefined {
  const tag = headers.get("etag");
  if (tag !== undefined) return /^"[^"]*"$/.test(tag) ? tag : undefined;
  const modified = headers.get("last-modified");
  const now = headers.has("date") ? Date.parse(headers.get("date") as string) : Date.now();
  return now - Date.parse(modified ?? "") >= 1000 ? modified : undefined;
}

function isEncoded(headers: HttpHeaders): boolean {
  return (headers.get("content-encoding") || "identity").toLowerCase() !== "identity";
}
