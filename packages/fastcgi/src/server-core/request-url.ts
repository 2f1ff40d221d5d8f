import { RequestError } from "./request-error.ts";

const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{0,5})?$/i;
const ABSOLUTE_TARGET = /^https?:\/\/([^/?]*)\/?(.*)$/is;
/** Blanks and controls, which `URL` would drop; `#`, which would start a fragment; and bytes beyond ASCII. */
const TO_ESCAPE = /[^!-"$-~]/g;

/**
 * The URL of a request, from its `Host` and its target as they were sent, with one character for each byte.
 * The host is checked and the two are joined as text, so neither can change the other. Throws a 400 `RequestError`.
 */
export function requestUrl(secure: boolean, host: string, target: string): URL {
  if (!target.startsWith("/")) {
    const [, authority, rest] = ABSOLUTE_TARGET.exec(target) ?? [];
    if (authority === undefined) throw new RequestError(400, "The request's target is not a path.");
    return requestUrl(secure, authority, `/${rest}`);
  }
  try {
    if (HOST.test(host))
      return new URL(`${secure ? "https" : "http"}://${host}${target.replace(TO_ESCAPE, escapeByte)}`);
  } catch {
    // The pattern lets through some hosts that are none, such as 1.2.3.4.5.
  }
  throw new RequestError(400, "The Host header is not a host.");
}

/** The percent escape of a character that stands for one byte. */
export function escapeByte(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}
