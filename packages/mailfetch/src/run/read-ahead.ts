import type { InChannel } from "@postwire/channel";
import type { Listed } from "./listing.ts";

/** Enough to fill a fast, distant link, and little enough to skip when a run stops early. */
const MAX_MESSAGES = 1024;
const MAX_BYTES = 16 * 1024 * 1024;

/** Asks for messages ahead of their turn, so that the server never waits for a command. */
export class ReadAhead implements Iterable<[Listed, InChannel]> {
  readonly #messages: readonly Listed[];
  readonly #request: (message: Listed) => InChannel | undefined;
  readonly #bodies: InChannel[] = [];
  #asked = 0;
  #bytes = 0;

  /** Once `request` gives nothing, no more is asked for. */
  constructor(messages: readonly Listed[], request: (message: Listed) => InChannel | undefined) {
    this.#messages = messages;
    this.#request = request;
  }

  /** Whether messages were never asked for. */
  get leftSome(): boolean {
    return this.#asked < this.#messages.length;
  }

  /** Each body is closed after its turn, and all of them when the loop is left. */
  *[Symbol.iterator](): Generator<[Listed, InChannel]> {
    try {
      for (const message of this.#messages) {
        this.#refill();
        const body = this.#bodies[0];
        if (!body) return;
        yield [message, body];
        void this.#bodies.shift()?.close();
        this.#bytes -= message.size ?? 0;
      }
    } finally {
      for (const body of this.#bodies.splice(0)) void body.close();
    }
  }

  #refill(): void {
    if (this.#bodies.length > MAX_MESSAGES / 2 || this.#bytes > MAX_BYTES / 2) return;
    while (this.leftSome && this.#bodies.length < MAX_MESSAGES && this.#bytes < MAX_BYTES) {
      const message = this.#messages[this.#asked] as Listed;
      const body = this.#request(message);
      if (!body) return;
      this.#bodies.push(body);
      this.#asked++;
      this.#bytes += message.size ?? 0;
    }
  }
}
