import { asBuffer, Bytes, type Codec, checkOptionNames } from "@postwire/channel";
import { FROM_EITHER, PAD, SPACE, SWAP_URL, translate, VALUES } from "./alphabet.ts";
import { badCharacter, badPadding, truncated } from "./errors.ts";
import { EMPTY_GROUP, GROUP, INPUT, type Kernel, OUTPUT, STOP, WINDOW } from "./kernel.ts";
import { chooseKernel } from "./simd-kernel.ts";

/** How Base64 is read. Spaces, tabs and line ends are skipped either way. */
export interface DecodeOptions {
  /** Never fail: skip foreign characters, need no padding, and read on after it. Default false. */
  lenient?: boolean | undefined;
  /** Read Base64url: `-` and `_` for `+` and `/`, with or without padding. With `lenient`, all four are digits. */
  url?: boolean | undefined;
}

/** Not a table for `checkOptions`, whose cost shows on a short input. */
const OPTIONS = new Set<keyof DecodeOptions>(["lenient", "url"]);
const NOTHING = Bytes.allocate(0);

export class Decoder implements Codec {
  readonly #chooseKernel: typeof chooseKernel;
  readonly #lenient: boolean;
  readonly #url: boolean;
  /** Of the next window, in the whole input. */
  #offset = 0;
  #group = EMPTY_GROUP;
  /** How many more "=" must come, once the first has. Strict reading only. */
  #padsDue: number | undefined;

  constructor(options?: DecodeOptions, choose: typeof chooseKernel = chooseKernel) {
    checkOptionNames("Base64 decoding", options, OPTIONS, "warn");
    const { lenient = false, url = false } = options ?? {};
    this.#chooseKernel = choose;
    this.#lenient = lenient;
    this.#url = url;
  }

  push(chunk: Uint8Array): Buffer {
    return this.convert(chunk, false);
  }

  end(): Buffer {
    return this.convert(NOTHING, true);
  }

  convert(source: string | Uint8Array, last: boolean): Buffer {
    // A short string goes straight into the kernel. UTF-8 makes at most three bytes of a character.
    const input = typeof source === "string" && source.length <= WINDOW / 3 ? source : asBuffer(source);
    const kernel = this.#chooseKernel(input.length);
    const { memory, buffer } = kernel;
    if (typeof input === "string" || input.length <= WINDOW) {
      let { length } = input;
      if (typeof input === "string") length = Bytes.write(input, memory, INPUT);
      else memory.set(input, INPUT);
      const end = this.#decodeWindow(kernel, length, last);
      if (end === OUTPUT) return NOTHING;
      const output = Bytes.allocate(end - OUTPUT);
      output.set(new Uint8Array(buffer, OUTPUT, end - OUTPUT));
      return output;
    }
    const output = Bytes.allocate(Math.ceil(input.length / 4) * 3 + 2);
    let written = 0;
    for (let at = 0; at < input.length; at += WINDOW) {
      const window = input.subarray(at, at + WINDOW);
      memory.set(window, INPUT);
      const end = this.#decodeWindow(kernel, window.length, last && at + WINDOW >= input.length);
      output.set(new Uint8Array(buffer, OUTPUT, end - OUTPUT), written);
      written += end - OUTPUT;
    }
    return output.subarray(0, written);
  }

  #decodeWindow({ memory, registers, decode }: Kernel, length: number, last: boolean): number {
    const to = INPUT + length;
    if (this.#url) translate(memory, INPUT, to, this.#lenient ? FROM_EITHER : SWAP_URL);
    memory[to] = PAD;
    let out = OUTPUT;
    let at = INPUT;
    while (at < to && this.#padsDue === undefined) {
      registers[GROUP] = this.#group;
      out = decode(at, out);
      at = registers[STOP] as number;
      this.#group = registers[GROUP] as number;
      if (at === to) break;
      if (memory[at] === PAD) {
        if (!this.#lenient) this.#startPadding(at);
        out = this.#endGroup(memory, out);
      } else if (!this.#lenient) throw this.#badCharacter(memory[at] as number, at);
      at++;
    }
    if (this.#padsDue !== undefined) this.#padsDue = this.#readPadding(memory, at, to, this.#padsDue);
    this.#offset += length;
    if (!last) return out;
    const isWhole = this.#url ? bitsIn(this.#group) !== 6 : this.#group === EMPTY_GROUP;
    if (!this.#lenient && (!isWhole || this.#padsDue)) throw truncated(this.#offset);
    return this.#endGroup(memory, out);
  }

  /** Writes the whole bytes of a short group. */
  #endGroup(memory: Buffer, out: number): number {
    for (let bits = bitsIn(this.#group) - 8; bits >= 0; bits -= 8) memory[out++] = this.#group >> bits;
    this.#group = EMPTY_GROUP;
    return out;
  }

  #startPadding(at: number): void {
    const digits = bitsIn(this.#group) / 6;
    if (digits < 2) throw badPadding('"=" stands where no padding is due', this.#offsetOf(at));
    this.#padsDue = 3 - digits;
  }

  #readPadding(memory: Buffer, from: number, to: number, due: number): number {
    for (let at = from; at < to; at++) {
      const byte = memory[at] as number;
      const value = VALUES[byte] as number;
      if (value === SPACE || (byte === PAD && due-- > 0)) continue;
      if (value > SPACE && byte !== PAD) throw this.#badCharacter(byte, at);
      throw badPadding("the data goes on after its padding", this.#offsetOf(at));
    }
    return due;
  }

  #badCharacter(byte: number, address: number): Error {
    const offset = this.#offsetOf(address);
    return this.#url
      ? badCharacter(SWAP_URL[byte] as number, offset, "Base64url")
      : badCharacter(byte, offset);
  }

  #offsetOf(address: number): number {
    return this.#offset + address - INPUT;
  }
}

function bitsIn(group: number): number {
  return 31 - Math.clz32(group);
}

/** Decodes Base64. Unless `lenient`, a fault throws a {@link Base64Error}. */
export function decode(input: string | Uint8Array, options?: DecodeOptions): Buffer {
  return new Decoder(options).convert(input, true);
}

/** A codec that gives what {@link decode} gives, a chunk at a time. */
export function decoder(options?: DecodeOptions): Codec {
  return new Decoder(options);
}
