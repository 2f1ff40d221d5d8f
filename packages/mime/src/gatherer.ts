import { Bytes } from "@postwire/channel";
import type { Tally } from "./tally.ts";

const LARGE_BYTES = 16 * 1024 * 1024;
const GROWTH = 8;

/**
 * Makes one buffer of a leaf's content. Joining pieces at the end holds them twice, so large content is moved as it
 * comes into a buffer with room to spare. The system gives that room no memory until it is written to.
 */
export class Gatherer {
  readonly #tally: Tally;
  #pieces: Buffer[] = [];
  #room: Buffer | undefined;
  #length = 0;

  constructor(tally: Tally) {
    this.#tally = tally;
  }

  add(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#tally.hold(bytes.length);
    const length = this.#length + bytes.length;
    if (length > (this.#room?.length ?? LARGE_BYTES) && this.#tally.allowsRoom) this.#grow(length);
    if (this.#room) this.#room.set(bytes, this.#length);
    else this.#pieces.push(bytes);
    this.#length = length;
  }

  join(): Buffer {
    if (this.#room) return this.#room.subarray(0, this.#length);
    return this.#pieces.length === 1 ? (this.#pieces[0] as Buffer) : Bytes.concat(this.#pieces);
  }

  #grow(length: number): void {
    const room = Bytes.allocate(length + Math.min((GROWTH - 1) * length, this.#tally.left, 2 ** 30));
    room.set(this.join());
    this.#room = room;
    this.#pieces = [];
  }
}
