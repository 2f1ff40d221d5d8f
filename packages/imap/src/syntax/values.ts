import { malformed, tooLarge } from "../errors.ts";

/** An atom or a quoted string in Latin-1, a literal, NIL, a list, or the size of a literal that was streamed. */
export type Value = string | Literal | null | Value[];
export type Literal = Buffer | number;

/** Stands in a response's text for a literal. No line holds one. */
export const LITERAL_MARK = "\n";
const MAX_DEPTH = 64;
const ATOM = /(?:BODY|BINARY)\[[^\]\n]*\][^ ()\n]*|[^ ()\n]+/iy;

/** Reads the values of a response. With `partial`, the lists that are still open are closed. */
export function parseValues(text: string, literals: readonly Literal[], partial = false): Value[] {
  const top: Value[] = [];
  const outer: Value[][] = [];
  let list = top;
  let literalsUsed = 0;
  for (let at = 0; at < text.length; ) {
    const character = text[at];
    if (character === " ") {
      at++;
    } else if (character === "(") {
      if (outer.push(list) > MAX_DEPTH) throw tooLarge("lists nested", MAX_DEPTH);
      const inner: Value[] = [];
      list.push(inner);
      list = inner;
      at++;
    } else if (character === ")") {
      const parent = outer.pop();
      if (!parent) throw malformed("matching parentheses", text);
      list = parent;
      at++;
    } else if (character === LITERAL_MARK) {
      list.push(literals[literalsUsed++] as Literal);
      at++;
    } else if (character === '"') {
      const end = closingQuote(text, at);
      list.push(unescaped(text.slice(at + 1, end)));
      at = end + 1;
    } else {
      ATOM.lastIndex = at;
      ATOM.test(text);
      const atom = text.slice(at, ATOM.lastIndex);
      list.push(atom.length === 3 && atom.toUpperCase() === "NIL" ? null : atom);
      at += atom.length;
    }
  }
  if (outer.length > 0 && !partial) throw malformed("a closing parenthesis", text);
  return top;
}

export function unescaped(quoted: string): string {
  return quoted.replace(/\\(["\\])/g, "$1");
}

function closingQuote(text: string, opening: number): number {
  for (let at = opening + 1; at < text.length && text[at] !== LITERAL_MARK; at++) {
    if (text[at] === '"') return at;
    if (text[at] === "\\" && text[at + 1] !== LITERAL_MARK) at++;
  }
  throw malformed("a closing quote", text);
}

/** A value's bytes, in whichever form the server chose. */
export function bytesOf(value: Value | undefined): Buffer | undefined {
  if (typeof value === "string") return Buffer.from(value, "latin1");
  return Buffer.isBuffer(value) ? value : undefined;
}

export function numberOf(value: Value | undefined): number | undefined {
  const number = typeof value === "string" && /^\d{1,16}$/.test(value) ? Number(value) : undefined;
  return Number.isSafeInteger(number) ? number : undefined;
}

/** A modification sequence (RFC 7162), which may need 63 bits. */
export function modSeqIn(value: Value | undefined): bigint | undefined {
  return typeof value === "string" && /^\d{1,20}$/.test(value) ? BigInt(value) : undefined;
}

/** A list of names and values, by name in upper case. */
export function pairsIn(value: Value | undefined): Map<string, Value | undefined> {
  const list = Array.isArray(value) ? value : [];
  const pairs = new Map<string, Value | undefined>();
  for (let at = 0; at < list.length; at += 2) pairs.set(String(list[at]).toUpperCase(), list[at + 1]);
  return pairs;
}

/** A time such as `" 3-Feb-2020 04:05:06 +0100"`. */
export function dateTimeIn(value: Value | undefined): Date | undefined {
  const parts = /^ ?(\d\d?)-([a-z]{3})-(\d{4}) (\d\d:\d\d:\d\d [+-]\d{4})$/i.exec(String(value));
  const time = parts ? Date.parse(parts.slice(1).join(" ")) : Number.NaN;
  return Number.isNaN(time) ? undefined : new Date(time);
}

export function atomsOf(value: Value | undefined): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string") : [];
}
