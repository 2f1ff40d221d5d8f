import { asBuffer, Bytes, type Codec, checkOptionNames, invalidArgument } from "@postwire/channel";
import { PAD, SWAP_URL, translate } from "./alphabet.ts";
import { INPUT, OUTPUT, WINDOW } from "./kernel.ts";
import { chooseKernel } from "./simd-kernel.ts";

/** How Base64 is written. */
export interface EncodeOptions {
  /** Whether lines are parted by CRLF, the default, or by LF. None follows the last line. */
  crlf?: boolean | undefined;
  /** Characters in a line: a multiple of 4 up to 996, or `Infinity` for one line. Default 76. */
  lineLength?: number | undefined;
  /** Write Base64url: `-` and `_` for `+` and `/`, no padding, and one line unless `lineLength` is given. */
  url?: boolean | undefined;
}

/** RFC 5322 §2.1.1 allows 998. */
const MAX_LINE_LENGTH = 996;
/** Not a table for `checkOptions`, whose cost shows on a short input. */
const OPTIONS = new Set<keyof EncodeOptions>(["crlf", "lineLength", "url"]);
const NOTHING = Bytes.allocate(0);

export class Encoder implements Codec {
  readonly #chooseKernel: typeof chooseKernel;
  readonly #lineBytes: number;
  readonly #eol: number;
  readonly #eolLength: number;
  readonly #url: boolean;
  /** Input short of a whole line. */
  #held: Buffer = NOTHING;
  #started = false;

  constructor(options?: EncodeOptions, choose: typeof chooseKernel = chooseKernel) {
    checkOptionNames("Base64 encoding", options, OPTIONS, "warn");
    const { crlf = true, url = false, lineLength = url ? Number.POSITIVE_INFINITY : 76 } = options ?? {};
    const wrapped = lineLength !== Number.POSITIVE_INFINITY;
    if (wrapped && !(lineLength > 0 && lineLength <= MAX_LINE_LENGTH && lineLength % 4 === 0)) {
      throw invalidArgument(`lineLength is a multiple of 4 up to ${MAX_LINE_LENGTH}, or Infinity.`);
    }
    this.#chooseKernel = choose;
    this.#url = url;
    this.#lineBytes = wrapped ? (lineLength / 4) * 3 : 48;
    this.#eol = crlf ? 0x0a0d : 0x0a;
    this.#eolLength = wrapped ? (crlf ? 2 : 1) : 0;
  }

  push(chunk: Uint8Array): Buffer {
    const bytes = asBuffer(chunk);
    const input = this.#held.length > 0 ? Bytes.concat([this.#held, bytes]) : bytes;
    const whole = input.length - (input.length % this.#lineBytes);
    this.#held = Bytes.copy(input.subarray(whole));
    return this.convert(input.subarray(0, whole));
  }

  end(): Buffer {
    const rest = this.#held;
    this.#held = NOTHING;
    return this.convert(rest);
  }

  /** Encodes whole lines, or the last of the input. */
  convert(input: Buffer): Buffer {
    const output = Bytes.allocate(this.lengthOf(input.length));
    this.write(input, output);
    return output;
  }

  lengthOf(bytes: number): number {
    if (bytes === 0) return 0;
    const lineEnds = Math.ceil(bytes / this.#lineBytes) - (this.#started ? 0 : 1);
    const digits = this.#url ? Math.ceil((bytes * 4) / 3) : Math.ceil(bytes / 3) * 4;
    return digits + lineEnds * this.#eolLength;
  }

  write(input: Buffer, output: Uint8Array): number {
    const { memory, buffer, encode } = this.#chooseKernel(input.length);
    const step = WINDOW - (WINDOW % this.#lineBytes);
    let written = 0;
    for (let at = 0; at < input.length; at += step) {
      const length = Math.min(step, input.length - at);
      const padding = (3 - (length % 3)) % 3;
      memory.set(length === input.length ? input : input.subarray(at, at + length), INPUT);
      memory[INPUT + length] = memory[INPUT + length + 1] = 0;
      let end = encode(INPUT, INPUT + length + padding, OUTPUT, this.#lineBytes, this.#eol, this.#eolLength);
      for (let place = end - padding; place < end; place++) memory[place] = PAD;
      if (this.#url) {
        end -= padding;
        translate(memory, OUTPUT, end, SWAP_URL);
      }
      const start = this.#started ? OUTPUT : OUTPUT + this.#eolLength;
      output.set(new Uint8Array(buffer, start, end - start), written);
      written += end - start;
      this.#started = true;
    }
    return written;
  }
}

/** Encodes bytes, or a string as UTF-8. */
export function encode(input: string | Uint8Array, options?: EncodeOptions): Buffer {
  return new Encoder(options).convert(asBuffer(input));
}

/** A codec that gives what {@link encode} gives, a chunk at a time. */
export function encoder(options?: EncodeOptions): Codec {
  return new Encoder(options);
}

/** How many bytes {@link encode} gives for an input of `byteLength` bytes. */
export function encodedLength(byteLength: number, options?: EncodeOptions): number {
  return new Encoder(options).lengthOf(byteLength);
}

/**
 * Writes what {@link encode} gives at the start of `target`, which must not overlap the input, and
 * gives its length. That saves a copy where the Base64 is one part of a larger whole.
 */
export function encodeInto(input: string | Uint8Array, target: Uint8Array, options?: EncodeOptions): number {
  const core = new Encoder(options);
  const bytes = asBuffer(input);
  const needed = core.lengthOf(bytes.length);
  if (target.length < needed)
    throw invalidArgument(`The target has ${target.length} bytes of ${needed} needed.`);
  return core.write(bytes, target);
}
