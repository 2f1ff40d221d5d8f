import { checkOptions, is, type OptionTable } from "@postwire/channel";
import {
  type BlockHead,
  type Checksum,
  CLEARTEXT_LABEL,
  checkKind,
  defaultKind,
  type Kind,
} from "../block.ts";
import { DASHES, type Opening, openingAt } from "../boundary.ts";
import { DASH } from "../characters.ts";
import { Cursor, MORE, type More } from "../cursor.ts";
import { ArmorError } from "../errors.ts";
import { Base64Body } from "./base64-body.ts";
import type { Body } from "./body.ts";
import { HeaderReader } from "./header-reader.ts";
import { SavedText } from "./saved-text.ts";
import { CleartextBody, PlainBody } from "./text-body.ts";

/** How armor is read. */
export interface DecodeOptions {
  /** The labels to return, each with its kind. Other blocks are skipped unchecked. Default: all blocks. */
  spec?: Readonly<Record<string, Kind>> | undefined;
  /** Fail on a wrong or malformed CRC-24 instead of reporting it. A block without one passes. */
  verifyChecksum?: boolean | undefined;
  /** The most that the headers of one block may take. Default 64 KiB. */
  maxHeaderBytes?: number | undefined;
}

const B = 0x42;
const OPTIONS: OptionTable<DecodeOptions> = {
  // A Map has no values of its own, so it would match no block without a word.
  spec: { expected: "an object from label to kind, not a Map", accepts: (value) => !(value instanceof Map) },
  verifyChecksum: is.unchecked,
  maxHeaderBytes: { expected: "a number from 0 up", accepts: (value) => Number(value) >= 0 },
};

/**
 * The one reader of armor, free of I/O. Call `nextBlock`, then `nextData` until it gives `null`,
 * and so on; whenever either gives `MORE`, call `feed`.
 */
export class Parser {
  readonly #spec: DecodeOptions["spec"];
  readonly #verifyChecksum: boolean;
  readonly #maxHeaderBytes: number;
  readonly #savedText = new SavedText();
  readonly #cursor = new Cursor();
  /** A block whose headers are being read. */
  #begun: { opening: Opening; reader: HeaderReader } | undefined;
  #body: Body | undefined;
  /** Whether a boundary has just ended, so that another may start here even in the middle of a line. */
  #afterBoundary = false;
  /** Whether the line held a whole block, so that another may start anywhere in it. */
  #inFlatLine = false;

  constructor(options?: DecodeOptions) {
    checkOptions("Reading armor", options, OPTIONS, { unknown: "warn" });
    const { spec, verifyChecksum = false, maxHeaderBytes = 64 * 1024 } = options ?? {};
    for (const kind of Object.values(spec ?? {})) checkKind(kind);
    this.#spec = spec;
    this.#verifyChecksum = verifyChecksum;
    this.#maxHeaderBytes = maxHeaderBytes;
  }

  /** Of the last block, once its data has ended. */
  get checksum(): Checksum | undefined {
    return this.#body?.checksum;
  }

  feed(chunk: Buffer, last: boolean): void {
    this.#cursor.feed(this.#savedText.convert(chunk, last));
    this.#cursor.ended = last;
  }

  /** The head of the next block, or `null` if there is no other. */
  nextBlock(): BlockHead | null | More {
    if (!this.#begun) {
      const opening = this.#findBegin();
      if (opening === MORE) return this.#starve();
      if (opening === null) return null;
      this.#begun = { opening, reader: new HeaderReader(opening, this.#maxHeaderBytes) };
    }
    const { opening, reader } = this.#begun;
    const { label, kind } = opening;
    if (kind === "plain" && opening.flat)
      throw new ArmorError("ARMOR_BAD_HEADER", `the text of ${label} has lost its line ends`, opening.line);
    const cleartext = kind === "plain" && label === CLEARTEXT_LABEL;
    const headers = kind === "plain" && !cleartext ? [] : reader.read(this.#cursor);
    if (headers === MORE) return this.#starve();
    if (cleartext) this.#body = new CleartextBody(opening, headers);
    else if (kind === "plain") this.#body = new PlainBody(opening);
    else this.#body = new Base64Body(opening, this.#verifyChecksum);
    this.#begun = undefined;
    this.#afterBoundary = true;
    return { label, kind, headers };
  }

  /** The next piece of the current block, which may be empty, or `null` at its end. */
  nextData(): Buffer | null | More {
    const data = (this.#body as Body).read(this.#cursor);
    return data === MORE ? this.#starve() : data;
  }

  #findBegin(): Opening | null | More {
    const cursor = this.#cursor;
    while (!cursor.isEmpty) {
      if (this.#inFlatLine && !this.#seekInFlatLine()) return MORE;
      if (cursor.atLineStart || this.#afterBoundary || this.#inFlatLine) {
        if (!this.#inFlatLine) cursor.seekLineWith(DASHES);
        const boundary = openingAt(cursor);
        if (boundary === MORE) return MORE;
        this.#afterBoundary = boundary !== undefined;
        if (boundary) {
          const { word, label, indent, ssh2, flat } = boundary;
          const kind = word === "BEGIN" && this.#kindOf(label);
          const opening = kind && { label, indent, ssh2, flat, kind, line: cursor.lineNumber() };
          this.#inFlatLine = flat;
          cursor.at = boundary.end;
          if (opening) return opening;
          continue;
        }
      }
      if (this.#inFlatLine) cursor.at++;
      else cursor.skipLine();
    }
    return cursor.ended ? null : MORE;
  }

  /** Moves to what may be the next BEGIN on this line, or else to the next line. Gives false if that takes more input. */
  #seekInFlatLine(): boolean {
    const cursor = this.#cursor;
    const { bytes } = cursor;
    for (; !cursor.isEmpty && !cursor.atLineStart; cursor.at++) {
      if (bytes[cursor.at] !== DASH) continue;
      if (cursor.at + 5 >= bytes.length && !cursor.ended) return false;
      if (bytes[cursor.at + 5] === B) return true;
    }
    if (!cursor.atLineStart && !cursor.ended) return false;
    this.#inFlatLine = this.#afterBoundary = false;
    return true;
  }

  #kindOf(label: string): Kind | undefined {
    if (!this.#spec) return defaultKind(label);
    return Object.hasOwn(this.#spec, label) ? this.#spec[label] : undefined;
  }

  #starve(): More {
    this.#cursor.release();
    return MORE;
  }
}
