import { Bytes } from "@postwire/channel";
import { COLON, SPACE, TAB } from "../characters.ts";
import { isUtf8 } from "../runtime.ts";
import { decodeText } from "../text/charsets.ts";
import { decodeValue } from "./encoded-words.ts";
import { escapeRawBytes } from "./escapes.ts";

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
  /** As `get`, with its encoded words left as they are, which is how `parseAddresses` needs a field. */
  getEncoded(name: string): string | undefined;
  /** Whether there is a field of this name. */
  has(name: string): boolean;
  /** Every field in order, with its raw bytes. */
  fields(): HeaderField[];
}

const NOT_PLAIN = /[^\t -~]/;
/** Scripts that write mail by hand forget the blank that folds a line after a semicolon. */
const UNINDENTED_PARAMETER = /[\w*-]+=/y;
const CASE_BIT = 0x20;
/** Past this many fields, the slower making of a typed array pays in memory. */
const MANY_FIELDS = 1000;

/** Knows only where its fields start, and decodes one when it is asked for, as few ever are. */
export class HeaderBlock implements Headers {
  readonly raw: Buffer;
  /** Where the first line that belongs to no field starts, if there is one. */
  readonly firstStrayLine: number | undefined;
  /** One character for each byte. */
  readonly #text: string;
  readonly #starts: number[] | Uint32Array;
  /** For each field, the `keyOf` its name, which spares comparing the name with all but a few. */
  readonly #keys: number[] | Uint32Array;

  constructor(raw: Buffer, text: string) {
    const starts: number[] = [];
    const keys: number[] = [];
    for (let at = 0; at < text.length; at = endOfField(text, at) + 1) {
      const nameEnd = endOfName(raw, at);
      if (valueStart(raw, at, nameEnd) >= 0) {
        starts.push(at);
        keys.push(keyOf(nameEnd - at, raw[at] as number));
      } else this.firstStrayLine ??= at;
    }
    this.raw = raw;
    this.#text = text;
    this.#starts = starts.length > MANY_FIELDS ? Uint32Array.from(starts) : starts;
    this.#keys = keys.length > MANY_FIELDS ? Uint32Array.from(keys) : keys;
  }

  get(name: string): string | undefined {
    const value = this.encoded(name.toLowerCase());
    return value === undefined ? undefined : decodeValue(value);
  }

  getAll(name: string): string[] {
    return this.allEncoded(name.toLowerCase()).map((value) => decodeValue(value));
  }

  getEncoded(name: string): string | undefined {
    return this.encoded(name.toLowerCase());
  }

  has(name: string): boolean {
    return this.encoded(name.toLowerCase()) !== undefined;
  }

  fields(): HeaderField[] {
    return Array.from(this.#starts, (start) => {
      const nameEnd = endOfName(this.raw, start);
      return {
        name: this.#text.slice(start, nameEnd),
        value: decodeValue(this.#valueAt(valueStart(this.raw, start, nameEnd))),
        raw: this.raw.subarray(start, endOfField(this.#text, start) + 1),
      };
    });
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
    const keys = this.#keys;
    const key = keyOf(name.length, name.charCodeAt(0));
    for (let index = 0; index < keys.length; index++) {
      const at = keys[index] === key ? valueIfNamed(this.raw, this.#starts[index] as number, name) : -1;
      if (at >= 0) return this.#valueAt(at);
    }
    return undefined;
  }

  allEncoded(name: string): string[] {
    const values: string[] = [];
    const keys = this.#keys;
    const key = keyOf(name.length, name.charCodeAt(0));
    for (let index = 0; index < keys.length; index++) {
      const at = keys[index] === key ? valueIfNamed(this.raw, this.#starts[index] as number, name) : -1;
      if (at >= 0) values.push(this.#valueAt(at));
    }
    return values;
  }

  #valueAt(start: number): string {
    let end = endOfField(this.#text, start);
    if (this.#text[end - 1] === "\r") end--;
    let value = this.#text.slice(start, end);
    if (NOT_PLAIN.test(value)) {
      // Most such values are only folded.
      const unfolded = value.replace(/\r?\n/g, "");
      if (!NOT_PLAIN.test(unfolded)) return unfolded.trim();
      let bytes = this.raw.subarray(start, end);
      if (/=\?|\*=/.test(value) && !isUtf8(bytes)) bytes = Bytes.encode(escapeRawBytes(value), "latin1");
      value = decodeText(bytes)
        .replace(/\r?\n(\u00a0*)/g, (_, indent) => " ".repeat(indent.length))
        .replace(/[\r\0]/g, " ");
    }
    return value.trim();
  }
}

/** Where the next line that belongs to no field starts, or the end. */
export function nextStrayLine(raw: Buffer, text: string, from: number): number {
  let at = endOfField(text, from) + 1;
  while (at < text.length && valueStart(raw, at, endOfName(raw, at)) >= 0) at = endOfField(text, at) + 1;
  return Math.min(at, text.length);
}

/** The offset of the line end that no folded line follows. */
function endOfField(text: string, from: number): number {
  let end = text.indexOf("\n", from);
  while (end >= 0 && end + 1 < text.length && isFold(text, end)) end = text.indexOf("\n", end + 1);
  return end < 0 ? text.length : end;
}

function isFold(text: string, lineEnd: number): boolean {
  const first = text.charCodeAt(lineEnd + 1);
  if (isBlank(first)) return true;
  // Text copied from a web page is indented with no-break spaces.
  if (first >= 0xa0) return first === 0xa0 || text.startsWith("\xc2\xa0", lineEnd + 1);
  if (text[lineEnd - 1] !== ";" && text[lineEnd - 2] !== ";") return false;
  UNINDENTED_PARAMETER.lastIndex = lineEnd + 1;
  return UNINDENTED_PARAMETER.test(text);
}

function keyOf(length: number, first: number): number {
  return ((length & 0xffff) << 8) | first | CASE_BIT;
}

function endOfName(raw: Buffer, start: number): number {
  let at = start;
  for (let byte = raw[at] ?? 0; byte > SPACE && byte < 0x7f && byte !== COLON; byte = raw[at] ?? 0) at++;
  return at;
}

/** The offset after the colon that ends a name, or -1. The obsolete syntax allows blanks before it. */
function valueStart(raw: Buffer, start: number, nameEnd: number): number {
  let at = nameEnd;
  while (isBlank(raw[at])) at++;
  return nameEnd > start && raw[at] === COLON ? at + 1 : -1;
}

function valueIfNamed(raw: Buffer, start: number, name: string): number {
  for (let at = 0; at < name.length; at++) {
    const byte = raw[start + at] ?? 0;
    if ((byte >= 0x41 && byte <= 0x5a ? byte | CASE_BIT : byte) !== name.charCodeAt(at)) return -1;
  }
  return valueStart(raw, start, start + name.length);
}

function isBlank(code: number | undefined): boolean {
  return code === SPACE || code === TAB;
}
