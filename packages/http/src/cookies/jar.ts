import { checkHeader } from "../message/headers.ts";

/** RFC 6265 §6.1 asks for room for this much, and browsers give no more. */
export const MAX_COOKIE_BYTES = 4096;
const MAX_COOKIES_IN_RESPONSE = 100;

/** Where a pipeline keeps cookies. A `CookieJar` of tough-cookie is one, and so is {@link MemoryCookieJar}. */
export interface CookieJar {
  /** The `Cookie` header for a URL; empty for none. */
  getCookieString(url: string): string | Promise<string>;
  /** Takes one `Set-Cookie` header. `ignoreError` asks it not to throw on a cookie that it refuses. */
  setCookie(header: string, url: string, options: { ignoreError: boolean }): unknown;
}

export async function storeCookies(jar: CookieJar, headers: readonly string[], url: URL): Promise<void> {
  for (const header of headers.slice(0, MAX_COOKIES_IN_RESPONSE)) {
    const pairEnd = header.includes(";") ? header.indexOf(";") : header.length;
    // Browsers ignore a cookie with a control too. It could not be sent back.
    if (pairEnd <= MAX_COOKIE_BYTES + 1 && !/[^\t -~\x80-\uffff]/.test(header))
      await jar.setCookie(header, url.href, { ignoreError: true });
  }
}

export async function cookiesFor(jar: CookieJar, url: URL): Promise<string> {
  const value = await jar.getCookieString(url.href);
  checkHeader("cookie", value);
  return value;
}
