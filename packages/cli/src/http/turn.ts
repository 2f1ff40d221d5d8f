import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { OutChannel } from "@postwire/channel";

const HELD_IN_MEMORY = 256 * 1024;

/**
 * One URL's share of standard output. What comes before its turn is held, on disk if it is large:
 * making the call wait would stall the URLs that are pipelined behind it, perhaps the one whose turn it is.
 */
export class Turn {
  readonly #output: OutChannel;
  #begun = false;
  #held: Buffer[] = [];
  #bytes = 0;
  #spill: number | undefined;

  constructor(output: OutChannel) {
    this.#output = output;
  }

  write(bytes: Buffer): Promise<void> | undefined {
    if (this.#begun) return this.#output.write(bytes);
    this.#bytes += bytes.length;
    if (this.#bytes <= HELD_IN_MEMORY) return void this.#held.push(bytes);
    this.#spill ??= namelessFile();
    writeFileSync(this.#spill, bytes);
    return undefined;
  }

  /** Writes out what was held, and from then on passes bytes straight through. */
  async begin(): Promise<void> {
    for (const bytes of this.#held) await this.#output.write(bytes);
    this.#held = [];
    this.#bytes = Number.POSITIVE_INFINITY;
    for (let position = 0; this.#spill !== undefined; ) {
      const chunk = Buffer.allocUnsafe(HELD_IN_MEMORY);
      const length = readSync(this.#spill, chunk, { position });
      position += length;
      if (length > 0) await this.#output.write(chunk.subarray(0, length));
      else this.#spill = void closeSync(this.#spill);
    }
    this.#begun = true;
  }
}

function namelessFile(): number {
  const path = join(tmpdir(), `postwire-${randomUUID()}`);
  const descriptor = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return descriptor;
}
