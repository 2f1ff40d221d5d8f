// A box speaks in frames: a kind in one byte, a 32-bit length, and that many bytes.
//
// A sender may send only as many messages as it was granted, so the box never holds more than its capacity. It asks
// when it has something to send, and gives back what it has not used by the end of that turn of the event loop.

export const PROTOCOL_VERSION = 1;

export const FRAME = {
  /** From the box, first: the protocol's version, and `maxBytes`. */
  hello: 1,
  /** From the box: how many messages may be sent. */
  grant: 2,
  /** From the box: how many more messages have arrived. A 0 after `hello` offers to read a journal. */
  received: 3,
  /** From a sender: how many messages it would like to send. This also gives back the rest of its last grant. */
  want: 4,
  /** From a sender: messages as a JSON array. */
  json: 5,
  /** From a sender: one message in V8's serialisation. */
  clone: 6,
  /** From a sender that takes that offer: the number of its journal. */
  journal: 7,
} as const;

const HEAD_BYTES = 5;

export function frame(kind: number, body: string | Buffer): Buffer {
  const length = Buffer.byteLength(body);
  const bytes = Buffer.allocUnsafe(HEAD_BYTES + length);
  bytes[0] = kind;
  bytes.writeUInt32LE(length, 1);
  if (typeof body === "string") bytes.write(body, HEAD_BYTES);
  else bytes.set(body, HEAD_BYTES);
  return bytes;
}

export function countFrame(kind: number, ...counts: number[]): Buffer {
  const body = Buffer.allocUnsafe(4 * counts.length);
  for (const [index, count] of counts.entries()) body.writeUInt32LE(count, 4 * index);
  return frame(kind, body);
}

/** Finds the frames in a stream's chunks. */
export class FrameReader {
  readonly #maxBytes: number;
  #chunks: Buffer[] = [];
  #held = 0;
  #needed = HEAD_BYTES;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  *push(chunk: Buffer): Generator<[kind: number, body: Buffer]> {
    this.#chunks.push(chunk);
    this.#held += chunk.length;
    if (this.#held < this.#needed) return;
    let rest = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    for (;;) {
      const length = rest.length < HEAD_BYTES ? 0 : rest.readUInt32LE(1);
      if (length > this.#maxBytes) throw new Error(`a frame of ${length} bytes is too long`);
      this.#needed = HEAD_BYTES + length;
      if (rest.length < this.#needed) break;
      yield [rest[0] as number, rest.subarray(HEAD_BYTES, this.#needed)];
      rest = rest.subarray(this.#needed);
    }
    this.#chunks = rest.length > 0 ? [rest] : [];
    this.#held = rest.length;
  }
}
