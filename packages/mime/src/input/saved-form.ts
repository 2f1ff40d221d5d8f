import { Bytes, type Codec, savedBytes } from "@postwire/channel";
import { CR, LF, SPACE } from "../characters.ts";
import { MarkdownFence } from "./markdown-fence.ts";

const NOTHING = Bytes.allocate(0);
const SAMPLE_BYTES = 1024;

/**
 * Undoes what saving did to a message: a BOM, UTF-16 as Windows shells write it, CR as the line end, or a
 * Markdown fence.
 */
export class SavedForm {
  /** Set until there is enough to judge by. */
  #sample: Buffer | undefined = NOTHING;
  /** Set only if there may be a byte order mark, which spares other mail a copy. */
  #marked: Codec | undefined;
  #crEndsLines = false;
  #afterCr = false;
  #fence: MarkdownFence | undefined;

  push(chunk: Buffer): Buffer {
    if (!this.#sample) return this.#unfenced(this.#convert(chunk));
    const sample = this.#sample.length === 0 ? chunk : Bytes.concat([this.#sample, chunk]);
    // One line is enough, unless it may be a blank one before a fence, or in UTF-16.
    const plain = (sample[0] as number) > SPACE && (sample[0] as number) < 0x80;
    if (sample.length >= SAMPLE_BYTES || (plain && sample.includes(LF))) return this.#judge(sample);
    this.#sample = Bytes.copy(sample);
    return NOTHING;
  }

  end(): Buffer {
    const rest = this.#sample ? this.#judge(this.#sample) : NOTHING;
    return this.#fence ? Bytes.concat([rest, this.#fence.end()]) : rest;
  }

  #judge(sample: Buffer): Buffer {
    this.#sample = undefined;
    if (sample.length > 1 && (sample[0] as number) >= 0x80) this.#marked = savedBytes();
    const lineEnd = sample.indexOf(LF);
    if (lineEnd < 0 || lineEnd >= SAMPLE_BYTES) {
      // A CR in the last place may have its LF just beyond.
      this.#crEndsLines = sample.subarray(0, SAMPLE_BYTES - 2).includes(CR);
    }
    const text = this.#convert(sample);
    this.#fence = MarkdownFence.at(text);
    return this.#fence ? this.#fence.push(text.subarray(this.#fence.opening)) : text;
  }

  #convert(chunk: Buffer): Buffer {
    const bytes = this.#marked?.push(chunk) ?? chunk;
    if (!this.#crEndsLines || bytes.length === 0) return bytes;
    const text = Bytes.decode(bytes, "latin1", this.#afterCr && bytes[0] === LF ? 1 : 0);
    this.#afterCr = bytes.at(-1) === CR;
    return Bytes.encode(text.replace(/\r\n?/g, "\n"), "latin1");
  }

  #unfenced(bytes: Buffer): Buffer {
    return this.#fence ? this.#fence.push(bytes) : bytes;
  }
}
