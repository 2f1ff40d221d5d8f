import { InChannel, type PostwireError } from "@postwire/channel";
import { aborted, tooLarge } from "../errors.ts";
import type { LiveBody } from "../message/response.ts";
import type { BodyQueue } from "./body-queue.ts";
import { ChunkList } from "./chunk-list.ts";

/** An unwanted body is read to its end to save the connection, unless that takes more than this. */
const SKIP_BYTES = 1024 * 1024;
const SKIP_MS = 1000;

/** Is told when the reader leaves, or the body fails. It may give an error that the reader must still learn of. */
type Leave = () => Promise<PostwireError | undefined> | undefined;

/** A plain channel's `close()` never rejects, but this one is the last chance to tell of an upload that was cut. */
class BodyChannel extends InChannel {
  readonly #closing: { asked: boolean; failure?: PostwireError | undefined };

  constructor(body: InChannel, leave: Leave) {
    const closing: { asked: boolean; failure?: PostwireError | undefined } = { asked: false };
    super({
      read() {
        const chunk = body.poll();
        return chunk === undefined ? body.read() : chunk;
      },
      async close() {
        // A channel closes by itself after a failed read, which has told the reader already.
        const { asked } = closing;
        const [failure] = await Promise.all([leave(), body.close()]);
        if (asked) closing.failure = failure;
      },
    });
    this.#closing = closing;
  }

  override async close(): Promise<void> {
    this.#closing.asked = true;
    await super.close();
    if (this.#closing.failure) throw this.#closing.failure;
  }
}

/** A body that the caller reads while it arrives. */
export class StreamedBody implements LiveBody {
  readonly channel: InChannel;
  readonly #queue: BodyQueue;
  readonly #limitInMemory: number;
  #collected: Promise<Buffer> | undefined;

  /** `body` reads from the `queue`. */
  constructor(queue: BodyQueue, body: InChannel, limitInMemory: number, leave: Leave) {
    this.#queue = queue;
    this.#limitInMemory = limitInMemory;
    this.channel = new BodyChannel(body, leave);
  }

  bytes(): Promise<Buffer> {
    this.#collected ??= this.#collect();
    return this.#collected;
  }

  /** Throws the body of a redirect or a challenge away, whatever is wrong with it. */
  async skip(): Promise<void> {
    const timer = setTimeout(() => this.#queue.abort(aborted(undefined)), SKIP_MS);
    await new InChannel(this.#queue).bytes({ maxBytes: SKIP_BYTES }).catch(() => {});
    clearTimeout(timer);
    await this.channel.close();
  }

  async #collect(): Promise<Buffer> {
    const chunks = new ChunkList();
    let size = 0;
    for await (const chunk of this.channel) {
      size += chunk.length;
      if (size > this.#limitInMemory) throw tooLarge(this.#limitInMemory);
      chunks.add(chunk);
    }
    return chunks.join();
  }
}
