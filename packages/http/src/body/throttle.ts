import { InChannel, pause } from "@postwire/channel";

/** A piece is what may move in this time. A reader that has fallen behind may catch up by as much. */
const STEP_MS = 50;

/** A rate that any number of bodies share. */
export class Throttle {
  readonly #bytesPerMs: number;
  /** When the bytes so far will have had their time. */
  #due = 0;

  constructor(bytesPerSecond: number) {
    this.#bytesPerMs = bytesPerSecond / 1000;
  }

  /** Reads `source` at this rate, until `hurried` says that its call is over. */
  slow(source: InChannel, hurried: () => boolean = () => false): InChannel {
    const size = Math.ceil(this.#bytesPerMs * STEP_MS);
    const read = async (): Promise<Buffer | null> => {
      const chunk = await source.read();
      if (!chunk || hurried()) return chunk;
      const piece = chunk.subarray(0, size);
      source.unread(chunk.subarray(size));
      const now = performance.now();
      this.#due = Math.max(this.#due, now - STEP_MS) + piece.length / this.#bytesPerMs;
      if (this.#due > now) await pause(this.#due - now);
      return piece;
    };
    return new InChannel({ read, close: () => source.close() });
  }
}
