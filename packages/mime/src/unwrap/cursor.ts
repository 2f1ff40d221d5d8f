/** A wrapper that cannot be read. It ends as a warning, and never reaches the caller. */
export class Damage extends Error {}

/** Reads bytes in order. To read past their end is `Damage`, so no length that a sender gives is trusted. */
export class Cursor {
  readonly #bytes: Buffer;
  at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get left(): number {
    return this.#bytes.length - this.at;
  }

  /** The next byte, which stays unread. */
  peek(): number | undefined {
    return this.#bytes[this.at];
  }

  skip(length: number): void {
    if (!(length >= 0 && length <= this.left)) throw new Damage("a length that leads past the end");
    this.at += length;
  }

  take(length: number): Buffer {
    this.skip(length);
    return this.#bytes.subarray(this.at - length, this.at);
  }

  byte(): number {
    this.skip(1);
    return this.#bytes[this.at - 1] as number;
  }

  /** Little-endian. */
  uint16(): number {
    return this.byte() + this.byte() * 0x100;
  }

  /** Little-endian. */
  uint32(): number {
    return this.uint16() + this.uint16() * 0x10000;
  }
}
