import { InChannel, PostwireError } from "@postwire/channel";
import { coded } from "../errors.ts";
import type { RequestBody } from "./request-body.ts";
import type { Throttle } from "./throttle.ts";

/** A larger write would hide a slow server's progress from the idle timer. */
const SLICE_BYTES = 256 * 1024;

export interface UploadEvents {
  sent(bytes: number): void;
  failed(error: PostwireError): void;
}

/** One reading of a request's body. It opens the source at the first pull, and holds it to its stated length. */
export class Upload implements AsyncIterable<Buffer> {
  /** While it waits for its source, how many bytes it has given. */
  stalledAt: number | undefined;
  /** Whether it has given its last byte. */
  whole: boolean;
  readonly #body: RequestBody;
  readonly #events: UploadEvents;
  readonly #throttle: Throttle | undefined;
  #channel: InChannel | undefined;
  #closed = false;

  constructor(body: RequestBody, events: UploadEvents, throttle: Throttle | undefined) {
    this.whole = body.length === 0;
    this.#throttle = throttle;
    this.#body = body;
    this.#events = events;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    const { length } = this.#body;
    let count = 0;
    try {
      if (this.#closed) throw new Error("the attempt is over");
      this.stalledAt = 0;
      const source = InChannel.from(await this.#body.open());
      this.#channel = this.#throttle?.slow(source) ?? source;
      if (this.#closed) await this.#channel.close();
      for await (const chunk of this.#channel) {
        this.stalledAt = undefined;
        if (length !== undefined && count + chunk.length > length) throw wrongLength("longer", length);
        for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
          const slice = chunk.subarray(at, at + SLICE_BYTES);
          count += slice.length;
          this.whole = count === length;
          this.#events.sent(count);
          yield slice;
        }
        this.stalledAt = count;
      }
      this.stalledAt = undefined;
      if (length !== undefined && count < length) throw wrongLength("shorter", length);
      this.whole ||= !this.#closed;
    } catch (error) {
      if (!this.#closed)
        this.#events.failed(coded(error, "HTTP_BODY_FAILED", "The request's body failed", "data"));
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    void this.#channel?.close();
  }
}

function wrongLength(how: string, length: number): PostwireError {
  return new PostwireError(
    "HTTP_BODY_FAILED",
    `The request's body is ${how} than its stated ${length} bytes.`,
  );
}
