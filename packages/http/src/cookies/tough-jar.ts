import { isLoopback } from "@postwire/transport";
import { Cookie, CookieJar as ToughCookieJar } from "tough-cookie";
import { BoundedCookies } from "./bounded-store.ts";
import { MAX_COOKIE_BYTES } from "./jar.ts";
import type { StoredCookie } from "./netscape.ts";

/** These two are what browsers allow. */
const MAX_PATH_BYTES = 1024;
const MAX_AGE_SECONDS = 400 * 24 * 3600;
const LAST_DATE_MS = 8.64e15;
/** tough-cookie trims 0xA0 as a blank, though it ends the UTF-8 of "à". No header has this character. */
const IN_PLACE_OF_A0 = "\ue000";

/** The working part of a `MemoryCookieJar`, in a file of its own so that tough-cookie loads only when needed. */
export class ToughJar {
  readonly #bounded = new BoundedCookies();
  readonly #jar = new ToughCookieJar(this.#bounded.store);

  constructor(stored: readonly StoredCookie[]) {
    for (const { name, expires, ...fields } of stored) {
      const date = new Date(Math.max(0, Math.min(expires * 1000, LAST_DATE_MS)));
      this.#bounded.restore(new Cookie({ ...fields, key: name, expires: expires === 0 ? "Infinity" : date }));
    }
  }

  get(url: string): string {
    return this.#jar.getCookieStringSync(withPathKept(url));
  }

  set(header: string, url: string): void {
    const cookie = parse(header);
    if (!cookie || cookie.key.length + cookie.value.length > MAX_COOKIE_BYTES) return;
    const { protocol, hostname, pathname } = new URL(url);
    // A tab would break a line of a cookie file.
    if (
      (cookie.path ?? pathname).length > MAX_PATH_BYTES ||
      /\t/.test(`${cookie.key}${cookie.value}${cookie.path}`)
    )
      return;
    // Whoever can change plain HTTP on its way must not plant a cookie for HTTPS.
    if (cookie.secure && protocol !== "https:" && !isLoopback(hostname) && !hostname.endsWith(".localhost"))
      return;
    // tough-cookie counts Max-Age from the latest use, so that a cookie in use would never expire.
    if (typeof cookie.maxAge === "number") {
      cookie.expires = new Date(Date.now() + 1000 * Math.max(-1, Math.min(cookie.maxAge, MAX_AGE_SECONDS)));
      cookie.maxAge = null;
    }
    const stored = this.#jar.setCookieSync(cookie, withPathKept(url), { ignoreError: true });
    if (stored) this.#bounded.admit(stored);
  }

  list(): StoredCookie[] {
    return [...this.#bounded.cookies]
      .filter((cookie) => cookie.TTL() > 0)
      .map(({ domain, hostOnly, path, secure, httpOnly, expires, key, value }) => ({
        domain: domain ?? "",
        hostOnly: hostOnly ?? true,
        path: path ?? "/",
        secure,
        httpOnly,
        expires: expires instanceof Date ? Math.floor(expires.getTime() / 1000) : 0,
        name: key,
        value,
      }));
  }
}

function parse(header: string): Cookie | undefined {
  const cookie = Cookie.parse(header.replaceAll("\xa0", IN_PLACE_OF_A0));
  for (const field of ["key", "value", "path"] as const)
    if (cookie?.[field]) cookie[field] = cookie[field].replaceAll(IN_PLACE_OF_A0, "\xa0");
  return cookie;
}

/**
 * tough-cookie decodes a URL's path, which RFC 6265 §5.1.4 does not. `Path=/a%20b` would never match, and a cookie
 * that takes its path from a URL with `%0A` and `%09` would write lines of its own into a cookie file.
 */
function withPathKept(url: string): string {
  const kept = new URL(url);
  kept.pathname = kept.pathname.replaceAll("%", "%25");
  return kept.href;
}
