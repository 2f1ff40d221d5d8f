import { limitOf, pastLimit } from "./limits.ts";
import type { Warning } from "./warnings.ts";

/** What one message has come to so far, together with all that was unwrapped from it. */
export class Tally {
  readonly warnings: Warning[] = [];
  /** Besides the message itself. */
  parts = -1;
  /** Whether content may be the start of a larger buffer. Unless that is asked for, a caller may use its `buffer` whole. */
  readonly allowsRoom: boolean;
  readonly #maxBytes: number;
  #bytes = 0;

  constructor(options: { maxBytes?: number | undefined; textInPieces?: boolean | undefined }) {
    this.allowsRoom = options.textInPieces === true;
    this.#maxBytes = limitOf(options, "maxBytes");
  }

  /** How many more bytes may be held. */
  get left(): number {
    return Math.floor(this.#maxBytes - this.#bytes);
  }

  /** Counts bytes that are about to be held. */
  hold(length: number): void {
    this.#bytes += length;
    if (this.#bytes > this.#maxBytes) throw pastLimit("maxBytes", this.#maxBytes);
  }
}
