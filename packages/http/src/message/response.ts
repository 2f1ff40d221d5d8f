import { InChannel, PostwireError } from "@postwire/channel";
import { coded } from "../errors.ts";
import { decodeText } from "./charset.ts";
import { type Fields, type HttpHeaders, rawHeaders } from "./headers.ts";
import { statusNameOf } from "./status-names.ts";

/** The status line and headers of a response. */
export interface ResponseHead {
  /** The status code. */
  readonly status: number;
  /** The server's own words for the status; may be empty. */
  readonly statusText: string;
  /** `HTTP/2`, `HTTP/1.1` or `HTTP/1.0`. */
  readonly protocol: string;
  /** As the server sent them, even where the body was decompressed. */
  readonly headers: HttpHeaders;
}

/** A body that is still arriving. */
export interface LiveBody {
  readonly channel: InChannel;
  /** All that has not been read from the channel. */
  bytes(): Promise<Buffer>;
}

/** Where a response came from, and what followed its body. */
export interface ResponseDetails {
  readonly url: URL;
  trailers: Fields | undefined;
}

/** A response that has arrived whole or, with `storage: "stream"`, as far as its head. */
export class HttpResponse implements ResponseHead {
  /** The status code. */
  readonly status: number;
  /** The server's own words for the status; may be empty. */
  readonly statusText: string;
  /** `HTTP/2`, `HTTP/1.1` or `HTTP/1.0`. */
  readonly protocol: string;
  /** As the server sent them, even where the body was decompressed. */
  readonly headers: HttpHeaders;
  readonly #content: Buffer | LiveBody | undefined;
  readonly #details: ResponseDetails | undefined;
  #body: InChannel | undefined;

  /** `content` is absent where the body went to a file or a sink. */
  constructor(head: ResponseHead, content: Buffer | undefined);
  /** @internal */
  constructor(head: ResponseHead, content: Buffer | LiveBody | undefined, details: ResponseDetails);
  constructor(head: ResponseHead, content: Buffer | LiveBody | undefined, details?: ResponseDetails) {
    this.status = head.status;
    this.statusText = head.statusText;
    this.protocol = head.protocol;
    this.headers = head.headers;
    this.#content = content;
    this.#details = details;
  }

  /** The URL that gave this response, after redirects. */
  get url(): string {
    return this.#details?.url.href ?? "";
  }

  /** The headers that followed the body. A streamed response has them once its body has been read to the end. */
  get trailers(): HttpHeaders {
    return rawHeaders(this.#details?.trailers ?? []);
  }

  /** Such as `not-found`. An unknown code has the name of the first in its class. */
  get statusName(): string {
    return statusNameOf(this.status);
  }

  /** Whether the status is 2xx. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /**
   * The body as a channel. Reading it takes nothing from `bytes()`, `text()` and `json()`, unless it is streamed:
   * then it is read once, and must be read to its end or closed.
   */
  get body(): InChannel {
    const content = this.#content;
    if (!content) this.#body ??= new InChannel({ read: () => this.bytes() });
    else this.#body ??= isLive(content) ? content.channel : InChannel.from(content);
    return this.#body;
  }

  /** The body. Rejects with `HTTP_BODY_STORED` if it went to a file or a sink. */
  async bytes(): Promise<Buffer> {
    return this.#held();
  }

  /** A copy of the body. */
  async arrayBuffer(): Promise<ArrayBuffer> {
    return new Uint8Array(await this.#held()).buffer;
  }

  /** The body in its charset: that of a byte order mark, else of `Content-Type`, else UTF-8. */
  async text(): Promise<string> {
    const bytes = await this.#held();
    try {
      return decodeText(bytes, this.headers.get("content-type"));
    } catch (error) {
      throw coded(error, "TOO_LARGE", "The body does not fit in a string", "data");
    }
  }

  /** The body, parsed. `T` is what the caller expects; it is not checked. */
  async json<T = unknown>(): Promise<T> {
    const text = await this.text();
    try {
      return JSON.parse(text);
    } catch {
      // The parser's message quotes the body, which may hold a token.
      throw new PostwireError("HTTP_BAD_JSON", `The body of this ${this.status} response is not JSON.`);
    }
  }

  #held(): Buffer | Promise<Buffer> {
    if (this.#content) return isLive(this.#content) ? this.#content.bytes() : this.#content;
    throw new PostwireError("HTTP_BODY_STORED", "The body went to the call's file or sink (storage).", {
      kind: "usage",
    });
  }
}

function isLive(content: Buffer | LiveBody): content is LiveBody {
  return "channel" in content;
}
