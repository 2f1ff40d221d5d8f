import { isUtf8 } from "node:buffer";
import { runCodec, savedBytes } from "@postwire/channel";
import type { CookieJar } from "./jar.ts";
import { formatCookieFile, parseCookieFile, type StoredCookie } from "./netscape.ts";
import type { ToughJar } from "./tough-jar.ts";

/** Cookies in memory, by the rules of RFC 6265 and within limits. It is what `cookies: true` uses. */
export class MemoryCookieJar implements CookieJar {
  readonly #stored: readonly StoredCookie[];
  #jar: Promise<ToughJar> | undefined;

  /** `file` is the content of a cookie file in Netscape's format. A line that is no cookie throws `HTTP_BAD_COOKIE_FILE`. */
  constructor(file: string | Uint8Array = "") {
    this.#stored = parseCookieFile(runCodec(savedBytes(), Buffer.from(file)).toString("latin1"));
  }

  /** The `Cookie` header for a URL; empty for none. */
  async getCookieString(url: string): Promise<string> {
    return (await this.#loaded()).get(url);
  }

  /** Takes a `Set-Cookie` header that came from a URL. One that the URL may not set is ignored. */
  async setCookie(header: string, url: string): Promise<void> {
    (await this.#loaded()).set(header, url);
  }

  /** The cookies in Netscape's format, those of the session too. */
  async toBytes(): Promise<Buffer> {
    return Buffer.from(formatCookieFile((await this.#loaded()).list()), "latin1");
  }

  /** The same as text, which leaves out a cookie that is not UTF-8. */
  async toFile(): Promise<string> {
    const lines = (await this.toBytes()).toString("latin1").split(/(?<=\n)/);
    return Buffer.concat(lines.map((line) => Buffer.from(line, "latin1")).filter(isUtf8)).toString();
  }

  #loaded(): Promise<ToughJar> {
    this.#jar ??= import("./tough-jar.ts").then(({ ToughJar }) => new ToughJar(this.#stored));
    return this.#jar;
  }
}
