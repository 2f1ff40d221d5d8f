import { createHash } from "node:crypto";
import { InChannel } from "@postwire/channel";

/** A body from the server, hashed and counted as it is read. */
export class Download {
  /** Closing it does not close the source, since the hash needs the rest. */
  readonly body: InChannel = new InChannel({ read: () => this.#next() });
  bytes = 0;
  /** Set if the source failed, whatever its reader made of that. */
  failure: unknown;
  readonly #source: InChannel;
  readonly #onBytes: (count: number, ended: boolean) => void;
  readonly #hash = createHash("sha256");
  #digest: string | undefined;

  constructor(source: InChannel, onBytes: (count: number, ended: boolean) => void) {
    this.#source = source;
    this.#onBytes = onBytes;
  }

  /** Reads what is left and gives the hash. It rejects unless the message arrived whole. */
  async finish(): Promise<string> {
    if (this.#digest === undefined) void this.body.close();
    while (this.#digest === undefined) await this.#next();
    return this.#digest;
  }

  #next(): Buffer | null | Promise<Buffer | null> {
    try {
      const chunk = this.#source.poll();
      if (chunk !== undefined) return this.#count(chunk);
    } catch (error) {
      return this.#fail(error);
    }
    return this.#source.read().then(
      (chunk) => this.#count(chunk),
      (error) => this.#fail(error),
    );
  }

  #count(chunk: Buffer | null): Buffer | null {
    if (this.#digest !== undefined) return null;
    if (chunk) this.#hash.update(chunk);
    else this.#digest = this.#hash.digest("base64url");
    this.bytes += chunk?.length ?? 0;
    this.#onBytes(chunk?.length ?? 0, chunk === null);
    return chunk;
  }

  #fail(error: unknown): never {
    this.failure = error;
    throw error;
  }
}
