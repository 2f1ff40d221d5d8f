import { asBuffer, type Codec } from "@postwire/channel";
import { PAD, SPACE, VALUES } from "./alphabet.ts";
import { chooseKernel } from "./choose-kernel.ts";
import { badCharacter, badPadding, truncated } from "./errors.ts";
import { INPUT, type Kernel, OUTPUT, SEXTETS, WINDOW } from "./kernel.ts";

/** How Base64 is read. Spaces, tabs and line ends are skipped either way. */
export interface DecodeOptions {
  /** Never fail: skip foreign characters, need no padding, and read on after it. Default false. */
  lenient?: boolean | undefined;
}

const NOTHING = Buffer.alloc(0);

export class Decoder implements Codec {
  readonly #chooseKernel: typeof chooseKernel;
  readonly #lenient: boolean;
  /** Of the next window, in the whole input. */
  #offset = 0;
  /** The values of an unfinished group of four, a byte each with the first lowest, and their number. */
  #group = 0;
  #groupLength = 0;
  /** How many more "=" must come, once the first has. Strict reading only. */
  #padsDue: number | undefined;

  constructor({ lenient = false }: DecodeOptions = {}, choose: typeof chooseKernel = chooseKernel) {
    this.#chooseKernel = choose;
    this.#lenient = lenient;
  }

  push(chunk: Uint8Array): Buffer {
    return this.convert(asBuffer(chunk), false);
  }

  end(): Buffer {
    return this.convert(NOTHING, true);
  }

  convert(input: Buffer, last: boolean): Buffer {
    const kernel = this.#chooseKernel(input.length);
    const { memory } = kernel;
    if (input.length <= WINDOW) {
      memory.set(input, INPUT);
      const end = this.#decodeWindow(kernel, input.length, last);
      const output = Buffer.allocUnsafe(end - OUTPUT);
      memory.copy(output, 0, OUTPUT, end);
      return output;
    }
    const output = Buffer.allocUnsafe(Math.ceil(input.length / 4) * 3 + 2);
    let written = 0;
    for (let at = 0; at < input.length; at += WINDOW) {
      const window = input.subarray(at, at + WINDOW);
      memory.set(window, INPUT);
      const end = this.#decodeWindow(kernel, window.length, last && at + WINDOW >= input.length);
      written += memory.copy(output, written, OUTPUT, end);
    }
    return output.subarray(0, written);
  }

  #decodeWindow(kernel: Kernel, length: number, last: boolean): number {
    const { memory, stop } = kernel;
    const to = INPUT + length;
    memory[to] = PAD;
    memory.writeInt32LE(this.#group, SEXTETS);
    let sextets = SEXTETS + this.#groupLength;
    let out = OUTPUT;
    let at = INPUT;
    while (at < to && this.#padsDue === undefined) {
      sextets = kernel.sift(at, sextets);
      at = stop[0] as number;
      if (at === to) break;
      if (memory[at] === PAD) {
        if (!this.#lenient) this.#startPadding((sextets - SEXTETS) % 4, at);
        out = pack(kernel, sextets, out);
        sextets = SEXTETS;
      } else if (!this.#lenient) throw badCharacter(memory[at] as number, this.#offsetOf(at));
      at++;
      if (this.#lenient && sextets === SEXTETS) at = skipToDigit(memory, at, to);
    }
    if (this.#padsDue !== undefined) this.#padsDue = this.#readPadding(memory, at, to, this.#padsDue);
    this.#offset += length;

    const unfinished = (sextets - SEXTETS) % 4;
    if (last && !this.#lenient && (unfinished > 0 || this.#padsDue)) throw truncated(this.#offset);
    this.#groupLength = last ? 0 : unfinished;
    sextets -= this.#groupLength;
    this.#group = this.#groupLength > 0 ? memory.readInt32LE(sextets) : 0;
    return pack(kernel, sextets, out);
  }

  #startPadding(groupLength: number, at: number): void {
    if (groupLength < 2) throw badPadding('"=" stands where no padding is due', this.#offsetOf(at));
    this.#padsDue = 3 - groupLength;
  }

  #readPadding(memory: Buffer, from: number, to: number, due: number): number {
    for (let at = from; at < to; at++) {
      const byte = memory[at] as number;
      const value = VALUES[byte] as number;
      if (value === SPACE || (byte === PAD && due-- > 0)) continue;
      if (value > SPACE && byte !== PAD) throw badCharacter(byte, this.#offsetOf(at));
      throw badPadding("the data goes on after its padding", this.#offsetOf(at));
    }
    return due;
  }

  #offsetOf(address: number): number {
    return this.#offset + address - INPUT;
  }
}

/** Packs the values up to `end`, of which the last group may be short, and gives the end of the output. */
function pack(kernel: Kernel, end: number, out: number): number {
  if (end === SEXTETS) return out;
  // What lies past a short group is no value, and its high bits would spill into the group.
  kernel.memory[end] = kernel.memory[end + 1] = 0;
  kernel.pack(SEXTETS, end, out);
  return out + (((end - SEXTETS) * 3) >> 2);
}

function skipToDigit(memory: Buffer, from: number, to: number): number {
  while (from < to && (VALUES[memory[from] as number] as number) >= SPACE) from++;
  return from;
}

/** Decodes Base64. Unless `lenient`, a fault throws a {@link Base64Error}. */
export function decode(input: string | Uint8Array, options?: DecodeOptions): Buffer {
  return new Decoder(options).convert(asBuffer(input), true);
}

/** A codec that gives what {@link decode} gives, a chunk at a time. */
export function decoder(options?: DecodeOptions): Codec {
  return new Decoder(options);
}
