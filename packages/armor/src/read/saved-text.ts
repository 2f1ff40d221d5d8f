import { Bytes, type Codec, toUtf8, utf16Of } from "@postwire/channel";
import { CR, LF } from "../characters.ts";

const NOTHING = Bytes.allocate(0);
/** UTF-16 with no byte order mark, by the first dash of a boundary. */
const UNMARKED = new Map([
  [0x2d00, "utf-16le"],
  [0x002d, "utf-16be"],
]);

/**
 * Undoes two ways of saving a file, both told from its start: UTF-16 becomes UTF-8, and if the
 * first line ends in a bare CR (RFC 7468 §2, RFC 4716 §3.1), every bare CR becomes LF.
 */
export class SavedText {
  /** `null` if the input is not UTF-16. */
  #utf16: Codec | null | undefined;
  #bareCr: boolean | undefined;
  #firstByte: Buffer = NOTHING;
  #heldCr = false;

  /** The result may share memory with the chunk. */
  convert(chunk: Buffer, last: boolean): Buffer {
    const text = this.#toUtf8(chunk, last);
    return this.#bareCr === false ? text : this.#toLineFeeds(text, last);
  }

  #toUtf8(chunk: Buffer, last: boolean): Buffer {
    let bytes = chunk;
    if (this.#utf16 === undefined) {
      if (this.#firstByte.length > 0) bytes = Bytes.concat([this.#firstByte, chunk]);
      if (bytes.length < 2) {
        this.#firstByte = Bytes.copy(bytes);
        return last ? bytes : NOTHING;
      }
      const encoding = utf16Of(bytes) ?? UNMARKED.get(((bytes[0] as number) << 8) | (bytes[1] as number));
      this.#utf16 = encoding ? toUtf8(encoding) : null;
    }
    if (!this.#utf16) return bytes;
    const text = this.#utf16.push(bytes);
    return last ? Bytes.concat([text, this.#utf16.end()]) : text;
  }

  #toLineFeeds(chunk: Buffer, last: boolean): Buffer {
    const text = this.#heldCr ? Bytes.concat([Uint8Array.of(CR), chunk]) : chunk;
    if (this.#bareCr === undefined) {
      const lineFeed = text.indexOf(LF);
      // A CR just before this place is half of a CRLF, or may yet be.
      const limit = lineFeed >= 0 ? lineFeed : text.length;
      if (limit > 0 && text.subarray(0, limit - 1).includes(CR)) this.#bareCr = true;
      else if (lineFeed >= 0) this.#bareCr = false;
    }
    this.#heldCr = this.#bareCr !== false && !last && text.at(-1) === CR;
    const ready = this.#heldCr ? text.subarray(0, -1) : text;
    if (!this.#bareCr) return ready;
    const copy = Bytes.copy(ready);
    for (let at = 0; at < copy.length; at++) if (copy[at] === CR && copy[at + 1] !== LF) copy[at] = LF;
    return copy;
  }
}
