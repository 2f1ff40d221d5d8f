import { decodeText } from "./charsets.ts";
import { decodeWords } from "./encoded-words.ts";

/** One field of a header. */
export interface HeaderField {
  /** As it was spelled. */
  name: string;
  /** Unfolded, with encoded words decoded. */
  value: string;
  /** The field as it came, from its name to its last line end. */
  raw: Buffer;
}

/**
 * The header of a message or a part. Names ignore case. A value is unfolded, has its encoded
 * words decoded, and never holds a line end. Iterating gives `[name, value]` in order.
 */
export interface Headers extends Iterable<[name: string, value: string]> {
  /** The header as it came, without the blank line. */
  readonly raw: Buffer;
  /** The value of the first field of this name. */
  get(name: string): string | undefined;
  /** The values of all fields of this name, in order. */
  getAll(name: string): string[];
  /** Whether there is a field of this name. */
  has(name: string): boolean;
  /** Every field in order, with its raw bytes. */
  fields(): HeaderField[];
}

const FIELD_NAME = /^([!-9;-~]+)[ \t]*:/gm;
const NOT_PLAIN = /[^\t -~]/;
const SPACE = 0x20;
const TAB = 0x09;
const COLON = 0x3a;

/** Searches its text on each call: few fields are ever asked for, and a million cost no more than their bytes. */
export class HeaderBlock implements Headers {
  readonly raw: Buffer;
  /** One character for each byte. */
  readonly #text: string;
  /** The same, lower-cased, after a line end that makes the first field like the others. */
  readonly #index: string;

  constructor(raw: Buffer, text: string = raw.toString("latin1")) {
    this.raw = raw;
    this.#text = text;
    this.#index = `\n${text}`.toLowerCase();
  }

  get(name: string): string | undefined {
    const value = this.encoded(name.toLowerCase());
    return value === undefined ? undefined : decodeWords(value);
  }

  getAll(name: string): string[] {
    return this.allEncoded(name.toLowerCase()).map((value) => decodeWords(value));
  }

  has(name: string): boolean {
    return this.#find(name.toLowerCase(), 0) >= 0;
  }

  fields(): HeaderField[] {
    const fields: HeaderField[] = [];
    for (const { 0: head, 1: name = "", index } of this.#text.matchAll(FIELD_NAME)) {
      // To a regular expression, a lone CR starts a line too.
      if (this.#index[index] !== "\n") continue;
      const value = decodeWords(this.#valueAt(index + head.length));
      fields.push({ name, value, raw: this.raw.subarray(index, this.#endOfField(index) + 1) });
    }
    return fields;
  }

  *[Symbol.iterator](): Iterator<[name: string, value: string]> {
    for (const { name, value } of this.fields()) yield [name, value];
  }

  toJSON(): [name: string, value: string][] {
    return [...this];
  }

  static {
    Object.defineProperty(HeaderBlock.prototype, Symbol.for("nodejs.util.inspect.custom"), {
      value: HeaderBlock.prototype.toJSON,
    });
  }

  /** The first value for a lower-case name with its words still encoded, as a structured field must be parsed. */
  encoded(name: string): string | undefined {
    const start = this.#find(name, 0);
    return start < 0 ? undefined : this.#valueAt(start);
  }

  allEncoded(name: string): string[] {
    const values: string[] = [];
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at)) values.push(this.#valueAt(at));
    return values;
  }

  /** Where the next value for a name starts, or -1. */
  #find(name: string, from: number): number {
    const index = this.#index;
    const needle = `\n${name}`;
    for (let at = index.indexOf(needle, from); at >= 0; at = index.indexOf(needle, at)) {
      at += needle.length;
      while (isBlank(index.charCodeAt(at))) at++;
      if (index.charCodeAt(at) === COLON) return at;
    }
    return -1;
  }

  #endOfField(from: number): number {
    const text = this.#text;
    let end = text.indexOf("\n", from);
    while (end >= 0 && isBlank(text.charCodeAt(end + 1))) end = text.indexOf("\n", end + 1);
    return end < 0 ? text.length : end;
  }

  #valueAt(start: number): string {
    let end = this.#endOfField(start);
    if (this.#text[end - 1] === "\r") end--;
    let value = this.#text.slice(start, end);
    if (NOT_PLAIN.test(value)) {
      value = decodeText(this.raw.subarray(start, end))
        .replace(/\r?\n/g, "")
        .replace(/[\r\0]/g, " ");
    }
    return value.trim();
  }
}

function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}
