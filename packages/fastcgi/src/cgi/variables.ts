import type { InChannel } from "@postwire/channel";
import type { Pair } from "../protocol/pairs.ts";
import { paramText } from "../protocol/param-text.ts";
import type { Context, PlainRequest } from "../server-core/handler.ts";
import { RequestError } from "../server-core/request-error.ts";
import { escapeByte, requestUrl } from "../server-core/request-url.ts";

/** The first two repeat `CONTENT_LENGTH` and `CONTENT_TYPE`. The web server has undone the third. */
const NOT_HEADERS = new Set(["HTTP_CONTENT_LENGTH", "HTTP_CONTENT_TYPE", "HTTP_TRANSFER_ENCODING"]);

/** The meta-variables of one request (RFC 3875, section 4.1), from FastCGI's parameters or CGI's environment. */
export class Variables {
  /** With one character for each byte. */
  readonly #raw = new Map<string, string>();
  #text: Map<string, string> | undefined;

  constructor(pairs: Iterable<Pair>) {
    for (const [name, value] of pairs) {
      // nginx sends a repeated header as a repeated parameter. Of any other the last counts, and so it does of
      // HTTP_HOST, which is repeated when a configuration sets it after including the stock parameters.
      const earlier = name.startsWith("HTTP_") && name !== "HTTP_HOST" ? this.#raw.get(name) : undefined;
      const separator = name === "HTTP_COOKIE" ? "; " : ", ";
      this.#raw.set(name, earlier === undefined ? value : earlier + separator + value);
    }
    // A client's Proxy header would pass for the setting of that name.
    this.#raw.delete("HTTP_PROXY");
  }

  get method(): string {
    return this.#raw.get("REQUEST_METHOD") || "GET";
  }

  /** The declared length of the body. Throws a 400 if it is no number. */
  get contentLength(): number | undefined {
    const length = this.#raw.get("CONTENT_LENGTH");
    if (!length) return undefined;
    if (/^\d{1,15}$/.test(length)) return Number(length);
    throw new RequestError(400, "CONTENT_LENGTH is not a number.");
  }

  get(name: string): string | undefined {
    return this.#raw.get(name);
  }

  request(body: InChannel | null, signal: () => AbortSignal): PlainRequest {
    const rawHeaders: string[] = [];
    for (const [name, value] of this.#raw) {
      if (name.startsWith("HTTP_")) {
        if (!NOT_HEADERS.has(name)) rawHeaders.push(name.slice(5).toLowerCase().replaceAll("_", "-"), value);
      } else if (value && name === "CONTENT_TYPE") rawHeaders.push("content-type", value);
      else if (value && name === "CONTENT_LENGTH") rawHeaders.push("content-length", value);
    }
    const secure = /^(?:on|1)$/i.test(this.get("HTTPS") ?? "") || this.get("REQUEST_SCHEME") === "https";
    // For a request without a Host, nginx's "$host:$server_port" is only a port.
    const host = this.get("HTTP_HOST") ?? "";
    const url = requestUrl(secure, /^(?::\d+)?$/.test(host) ? this.#serverHost() : host, this.#target());
    return { method: this.method, url, rawHeaders, body, signal };
  }

  context(log: (text: string) => void): Context {
    const params = (): Map<string, string> => {
      this.#text ??= new Map(Array.from(this.#raw, ([name, value]) => [name, paramText(name, value)]));
      return this.#text;
    };
    return {
      get params() {
        return params();
      },
      remoteAddress: this.get("REMOTE_ADDR") || undefined,
      log,
    };
  }

  #serverHost(): string {
    const name = this.get("SERVER_NAME") || "localhost";
    const port = this.get("SERVER_PORT");
    return (name.includes(":") && !name.startsWith("[") ? `[${name}]` : name) + (port ? `:${port}` : "");
  }

  /** `REQUEST_URI` is the target as the client sent it, but RFC 3875 does not promise it. The parts are decoded. */
  #target(): string {
    const sent = this.get("REQUEST_URI");
    if (sent) return sent;
    const path = ((this.get("SCRIPT_NAME") ?? "") + (this.get("PATH_INFO") ?? "")).replace(
      /[%?\\]/g,
      escapeByte,
    );
    const query = this.get("QUERY_STRING");
    return (path.startsWith("/") ? path : `/${path}`) + (query ? `?${query}` : "");
  }
}
