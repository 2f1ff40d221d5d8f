import type { Writable } from "node:stream";
import { asBuffer } from "./as-buffer.ts";
import { channelClosed } from "./errors.ts";
import { type ChunkWriter, writerOf } from "./writers.ts";

/** Anything that bytes can be written to. */
export type Sink = OutChannel | Writable | WritableStream<Uint8Array>;

/** Bytes going out, in the order of the calls to `write`. */
export class OutChannel {
  readonly #writer: ChunkWriter;
  #closing: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;
  /** Aborted or released: the sink is no longer ours to act on. */
  #detached = false;

  /** For a new kind of sink. Most callers want {@link OutChannel.from}. */
  constructor(writer: ChunkWriter) {
    this.#writer = writer;
  }

  /** Writes to any sink. An `OutChannel` is returned as it is. */
  static from(sink: Sink): OutChannel {
    return sink instanceof OutChannel ? sink : new OutChannel(writerOf(sink));
  }

  /** Resolves once the sink has taken the bytes, so a slow sink slows the writer. A string goes as UTF-8. */
  async write(bytes: string | Uint8Array): Promise<void> {
    if (this.#failure) throw this.#failure.error;
    if (this.#closing) throw channelClosed();
    const buffer = asBuffer(bytes);
    try {
      await this.#writer.write(buffer);
    } catch (error) {
      // What follows a gap must not go out, and the output must not be closed as whole.
      this.#failure ??= { error };
      throw error;
    }
  }

  /** Ends the output after all that was written, and rejects if any of it was lost. */
  close(): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure.error);
    this.#closing ??= (async () => this.#writer.close?.())();
    return this.#closing;
  }

  /** Ends the output so that it cannot be taken for whole. Later calls reject with `reason`. */
  async abort(reason: unknown = channelClosed()): Promise<void> {
    if (this.#detached) return;
    this.#detached = true;
    this.#failure ??= { error: reason };
    try {
      await this.#writer.abort?.(reason);
    } catch {
      // The caller already has the error that matters.
    }
  }

  /** Lets go of the sink and leaves it open for others. */
  release(): void {
    this.#detached = true;
    this.#failure ??= { error: channelClosed() };
    this.#writer.release?.();
  }
}
