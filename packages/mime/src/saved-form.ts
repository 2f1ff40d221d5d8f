import type { TextDecoder as Decoder } from "node:util";

const CR = 0x0d;
const LF = 0x0a;
const NOTHING = Buffer.alloc(0);
const SAMPLE_BYTES = 1024;

/** Undoes what saving did to a message: a BOM, UTF-16 as Windows shells write it, or CR as the line end. */
export class SavedForm {
  /** Set until there is enough to judge by: one line. */
  #sample: Buffer | undefined = NOTHING;
  #utf16: Decoder | undefined;
  #crEndsLines = false;
  #afterCr = false;

  push(chunk: Buffer): Buffer {
    if (!this.#sample) return this.#convert(chunk);
    const sample = this.#sample.length === 0 ? chunk : Buffer.concat([this.#sample, chunk]);
    if (sample.length >= SAMPLE_BYTES || sample.includes(LF)) return this.#judge(sample);
    this.#sample = Buffer.from(sample);
    return NOTHING;
  }

  end(): Buffer {
    return this.#sample ? this.#judge(this.#sample) : NOTHING;
  }

  #judge(sample: Buffer): Buffer {
    this.#sample = undefined;
    const [first, second] = [sample[0], sample[1]];
    if (first === 0xff && second === 0xfe) this.#utf16 = new TextDecoder("utf-16le");
    else if (first === 0xfe && second === 0xff) this.#utf16 = new TextDecoder("utf-16be");
    const lineEnd = sample.indexOf(LF);
    if (lineEnd < 0 || lineEnd >= SAMPLE_BYTES) {
      // A CR in the last place may have its LF just beyond.
      this.#crEndsLines = sample.subarray(0, SAMPLE_BYTES - 2).includes(CR);
    }
    return this.#convert(
      first === 0xef && second === 0xbb && sample[2] === 0xbf ? sample.subarray(3) : sample,
    );
  }

  #convert(chunk: Buffer): Buffer {
    const bytes = this.#utf16 ? Buffer.from(this.#utf16.decode(chunk, { stream: true })) : chunk;
    if (!this.#crEndsLines || bytes.length === 0) return bytes;
    const text = bytes.toString("latin1", this.#afterCr && bytes[0] === LF ? 1 : 0);
    this.#afterCr = bytes.at(-1) === CR;
    return Buffer.from(text.replace(/\r\n?/g, "\n"), "latin1");
  }
}
