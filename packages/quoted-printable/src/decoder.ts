import { asBuffer, Bytes, type Codec, checkOptionNames, invalidArgument } from "@postwire/channel";
import { badEscape } from "./errors.ts";
import { INPUT, OUTPUT, WINDOW } from "./kernel.ts";
import { Output } from "./output.ts";
import { Seam, seamStart } from "./seam.ts";
import { chooseKernel } from "./simd-kernel.ts";

/** How quoted-printable is read. */
export interface DecodeOptions {
  /** Never fail: keep a broken escape, or a run of more than `maxBlanks`, as it was typed. Default false. */
  lenient?: boolean | undefined;
  /**
   * The longest run of spaces and tabs. A run is held in memory until its end shows whether it
   * is content or padding. Default 1 MiB.
   */
  maxBlanks?: number | undefined;
}

const MAX_BLANKS = 1024 * 1024;
/** Not a table for `checkOptions`, whose cost shows on a short input. */
const OPTIONS = new Set<keyof DecodeOptions>(["lenient", "maxBlanks"]);
const NOTHING = Bytes.allocate(0);

export class Decoder implements Codec {
  readonly #chooseKernel: typeof chooseKernel;
  readonly #lenient: boolean;
  readonly #windowLength: number;
  readonly #seam: Seam;
  /** Of the next chunk, in the whole input. */
  #offset = 0;

  constructor(options?: DecodeOptions, choose: typeof chooseKernel = chooseKernel) {
    checkOptionNames("Quoted-printable decoding", options, OPTIONS, "warn");
    const { lenient = false, maxBlanks = MAX_BLANKS } = options ?? {};
    if (!(maxBlanks >= 1)) throw invalidArgument("maxBlanks is a number from 1 up.");
    this.#chooseKernel = choose;
    this.#lenient = lenient;
    // A run past the limit then never fits in a window, so only the seam need count blanks.
    this.#windowLength = Math.min(WINDOW, Math.floor(maxBlanks));
    this.#seam = new Seam(lenient, maxBlanks);
  }

  push(chunk: Uint8Array): Buffer {
    return this.convert(asBuffer(chunk), false);
  }

  end(): Buffer {
    return this.convert(NOTHING, true);
  }

  convert(input: Buffer, last: boolean): Buffer {
    const kernel = this.#chooseKernel(input.length);
    const { memory, buffer, stop } = kernel;
    const seam = this.#seam;
    const output = new Output();
    output.expected = input.length;
    for (let at = seam.read(input, 0, output); at < input.length; at = seam.read(input, at, output)) {
      const windowEnd = Math.min(at + this.#windowLength, input.length);
      const plainEnd = seamStart(input, at, windowEnd);
      memory.set(windowEnd - at === input.length ? input : input.subarray(at, plainEnd), INPUT);
      const end = kernel.decode(INPUT, INPUT + plainEnd - at, OUTPUT, this.#lenient);
      const stopped = stop[0] as number;
      if (stopped < 0) throw badEscape(this.#offset + at + ~stopped - INPUT);
      output.expected = input.length - plainEnd;
      output.append(new Uint8Array(buffer, OUTPUT, end - OUTPUT));
      if (plainEnd < windowEnd) seam.open(input, plainEnd, windowEnd, this.#offset + plainEnd);
      at = windowEnd;
    }
    this.#offset += input.length;
    if (last) seam.end(output);
    return output.take();
  }
}

/**
 * Decodes quoted-printable. Hard line ends stay as they are, without the blanks before them.
 * Unless `lenient`, a broken escape throws a {@link QuotedPrintableError}.
 */
export function decode(input: string | Uint8Array, options?: DecodeOptions): Buffer {
  return new Decoder(options).convert(asBuffer(input), true);
}

/** A codec that gives what {@link decode} gives, a chunk at a time. */
export function decoder(options?: DecodeOptions): Codec {
  return new Decoder(options);
}
