import { limitOf, pastLimit } from "./limits.ts";
import type { Warning } from "./warnings.ts";

/** What one message has come to so far, together with all that was unwrapped from it. */
export class Tally {
  readonly warnings: Warning[] = [];
  /** Besides the message itself. */
  parts = -1;
  readonly #maxBytes: number;
  #bytes = 0;

  constructor(options: { maxBytes?: number | undefined }) {
    this.#maxBytes = limitOf(options, "maxBytes");
  }

  /** Counts bytes that are about to be held. */
  hold(length: number): void {
    this.#bytes += length;
    if (this.#bytes > this.#maxBytes) throw pastLimit("maxBytes", this.#maxBytes);
  }
}
