import { invalidArgument } from "@postwire/channel";

/** Headers as an object or as pairs. An array repeats a header; `null` removes one that the pipeline would add. */
export type HeadersInput =
  | Readonly<Record<string, string | number | readonly string[] | null | undefined>>
  | Iterable<readonly [string, string] | readonly string[]>;

/** Names and values in turn. A response's stay bytes until they are asked for. */
export type Fields = (string | Buffer)[];

const SECRET = /auth|cookie|token|key|secret|password|session|signature/i;

/** Fields as a parser gave them. `HttpHeaders` takes the list over, without copying or decoding it. */
export class RawFields implements Iterable<[string, string]> {
  readonly list: Fields;

  constructor(list: Fields) {
    this.list = list;
  }

  [Symbol.iterator](): Iterator<[string, string]> {
    return new HttpHeaders(this)[Symbol.iterator]();
  }
}

export function rawHeaders(fields: Fields): HttpHeaders {
  return new HttpHeaders(new RawFields(fields));
}

/** Headers in their order, looked up without regard to case. Values are Latin-1, a character for each byte. */
export class HttpHeaders implements Iterable<[string, string]> {
  readonly #fields: Fields;
  #suppressed: string[] | undefined;

  /** Copies the given headers. */
  constructor(input?: HeadersInput) {
    this.#fields = input instanceof RawFields ? input.list : [];
    if (input === undefined || input === null || input instanceof RawFields) return;
    if (typeof input !== "object") throw invalidArgument("headers is an object, or a list of pairs.");
    if (input instanceof HttpHeaders) this.#suppressed = input.#suppressed;
    for (const [name = "", value] of Symbol.iterator in input ? input : Object.entries(input)) {
      if (value === null) this.#suppressed = [...(this.#suppressed ?? []), name.toLowerCase()];
      else if (Array.isArray(value)) for (const one of value) this.append(name, one);
      else if (value !== undefined) this.append(name, value as string);
    }
  }

  /** @internal The names, in lower case, that were given as `null`. */
  get suppressed(): readonly string[] {
    return this.#suppressed ?? [];
  }

  /** The values of a header joined by commas, or `undefined` if it is absent. */
  get(name: string): string | undefined {
    let joined: string | undefined;
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) {
      joined = joined === undefined ? this.#valueAt(at) : `${joined}, ${this.#valueAt(at)}`;
    }
    return joined;
  }

  /** Each value of a header that may repeat, such as `Set-Cookie`. */
  getAll(name: string): string[] {
    const values = [];
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) values.push(this.#valueAt(at));
    return values;
  }

  /** Whether the header is present. */
  has(name: string): boolean {
    return this.#find(name, 0) >= 0;
  }

  /** Replaces every header of this name. */
  set(name: string, value: string): void {
    this.delete(name);
    this.append(name, value);
  }

  /** Adds a header after the others. */
  append(name: string, value: string): void {
    const text = typeof value === "string" ? value : textOfValue(value, `The header ${name}`);
    this.#fields.push(String(name), text);
  }

  /** Removes every header of this name. */
  delete(name: string): void {
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at)) this.#fields.splice(at, 2);
  }

  /** Each header in order, with its name in lower case. */
  [Symbol.iterator](): Iterator<[string, string]> {
    const pairs: [string, string][] = [];
    for (let at = 0; at < this.#fields.length; at += 2) pairs.push([this.#nameAt(at), this.#valueAt(at)]);
    return pairs.values();
  }

  #find(name: string, from: number): number {
    for (let at = from; at < this.#fields.length; at += 2) {
      const field = this.#fields[at] as string | Buffer;
      if (field.length === name.length && isNamed(field, name)) return at;
    }
    return -1;
  }

  #nameAt(at: number): string {
    return textOf(this.#fields[at]).toLowerCase();
  }

  #valueAt(at: number): string {
    return withoutBlanks(textOf(this.#fields[at + 1]));
  }
}

Object.defineProperty(HttpHeaders.prototype, Symbol.for("nodejs.util.inspect.custom"), {
  value(this: HttpHeaders) {
    return [...this].map(([name, value]) => `${name}: ${SECRET.test(name) ? "***" : value}`);
  },
});

/** Bytes are compared as they are, since making a string of each name would cost more than the rest of a lookup. */
function isNamed(field: string | Buffer, name: string): boolean {
  if (typeof field === "string") return field.toLowerCase() === name.toLowerCase();
  for (let at = 0; at < field.length; at++)
    if (lower(field[at] as number) !== lower(name.charCodeAt(at))) return false;
  return true;
}

function lower(code: number): number {
  return code >= 0x41 && code <= 0x5a ? code + 0x20 : code;
}

function textOf(field: string | Buffer = ""): string {
  return typeof field === "string" ? field : field.toString("latin1");
}

/** A value as text. That of a function would be its source, which may hold a secret, and that of a promise says nothing. */
export function textOfValue(value: unknown, what: string): string {
  for (const one of [value].flat(Number.POSITIVE_INFINITY)) {
    if (typeof one === "function" || one instanceof Promise)
      throw invalidArgument(
        `${what} must be text, not a ${one instanceof Promise ? "promise" : "function"}.`,
      );
  }
  return String(value);
}

/** `trim` would also take 0xA0, which may be the last byte of a UTF-8 character. */
export function withoutBlanks(value: string): string {
  let start = 0;
  let end = value.length;
  while (value[start] === " " || value[start] === "\t") start++;
  while (end > start && (value[end - 1] === " " || value[end - 1] === "\t")) end--;
  return value.slice(start, end);
}

export const TOKEN: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;

/** Neither error quotes what it refuses, which may be a secret. */
export function checkHeader(name: string, value: string): void {
  if (!TOKEN.test(name))
    throw invalidArgument("A header's name is empty, or holds a space, a colon or a control.");
  if (/[^\t -~\x80-\xff]/.test(value)) {
    throw invalidArgument(
      `The value of ${name} holds a line break, a control, or a character beyond Latin-1.`,
    );
  }
}

export const MAX_HEADER_BYTES: number = 64 * 1024;
