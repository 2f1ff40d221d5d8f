import { asBuffer, Bytes, type Codec, checkOptionNames } from "@postwire/channel";
import { ESCAPED, INPUT, OUTPUT, WINDOW } from "./kernel.ts";
import { BINARY, MINIMAL } from "./literals.ts";
import { Output } from "./output.ts";
import { chooseKernel } from "./simd-kernel.ts";

/** How quoted-printable is written. */
export interface EncodeOptions {
  /** Whether lines end in CRLF, the default, or in LF. */
  crlf?: boolean | undefined;
  /** Escape CR and LF instead of taking them for line ends, so that any bytes come back the same. */
  binary?: boolean | undefined;
  /** Escape only what RFC 2045 demands: not the signs that gateways change, nor an `F` that starts a line. */
  minimal?: boolean | undefined;
}

/** Not a table for `checkOptions`, whose cost shows on a short input. */
const OPTIONS = new Set<keyof EncodeOptions>(["crlf", "binary", "minimal"]);
const NOTHING = Bytes.allocate(0);

export class Encoder implements Codec {
  readonly #chooseKernel: typeof chooseKernel;
  readonly #mode: number;
  readonly #crlf: number;
  /** The unfinished line, escaped. */
  #line: Buffer = NOTHING;

  constructor(options?: EncodeOptions, choose: typeof chooseKernel = chooseKernel) {
    checkOptionNames("Quoted-printable encoding", options, OPTIONS, "warn");
    const { crlf = true, binary, minimal } = options ?? {};
    this.#chooseKernel = choose;
    this.#mode = (binary ? BINARY : 0) | (minimal ? MINIMAL : 0);
    this.#crlf = crlf ? 1 : 0;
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
    const output = new Output();
    let lineEnd = ESCAPED + this.#line.length;
    if (lineEnd > ESCAPED) memory.set(this.#line, ESCAPED);
    let at = 0;
    do {
      const window = input.length <= WINDOW ? input : input.subarray(at, at + WINDOW);
      memory.set(window, INPUT);
      at += window.length;
      const left = input.length - at;
      const escaped = kernel.escape(INPUT, INPUT + window.length, lineEnd, this.#mode);
      const end = kernel.wrap(ESCAPED, escaped, OUTPUT, this.#mode, this.#crlf, last && left === 0 ? 1 : 0);
      // The rest is taken to grow a little more than this window did.
      output.expected = Math.ceil(left * ((end - OUTPUT) / WINDOW + 0.125));
      output.append(new Uint8Array(buffer, OUTPUT, end - OUTPUT));
      lineEnd = ESCAPED + escaped - (stop[0] as number);
      if (lineEnd > ESCAPED) memory.copyWithin(ESCAPED, stop[0] as number, escaped);
    } while (at < input.length);
    this.#line = lineEnd > ESCAPED ? Bytes.copy(memory.subarray(ESCAPED, lineEnd)) : NOTHING;
    return output.take();
  }
}

/** Encodes bytes, or a string as UTF-8. Unless `binary`, LF and CRLF both become the chosen line end. */
export function encode(input: string | Uint8Array, options?: EncodeOptions): Buffer {
  return new Encoder(options).convert(asBuffer(input), true);
}

/** A codec that gives what {@link encode} gives, a chunk at a time. */
export function encoder(options?: EncodeOptions): Codec {
  return new Encoder(options);
}
