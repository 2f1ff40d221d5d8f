import { malformed, misuse, tooLarge } from "../errors.ts";

/** A UID, or all UIDs from one to another. `to` may be `Infinity`. */
export type UidRange = number | readonly [from: number, to: number];

type Range = [from: number, to: number];

/** The highest UID that the protocol allows. Some servers go beyond it. */
const HIGHEST_LAWFUL_UID = 2 ** 32 - 1;

export function isUid(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 1;
}

/** UIDs as ascending ranges, which are never expanded unless the set is iterated. */
export class UidSet implements Iterable<number> {
  static readonly ALL: UidSet = new UidSet([[1, Infinity]]);
  readonly #ranges: readonly Range[];

  private constructor(ranges: readonly Range[]) {
    this.#ranges = ranges;
  }

  /** A range that ends before it starts is empty. */
  static of(given: Iterable<UidRange>): UidSet {
    if (typeof given?.[Symbol.iterator] !== "function") throw misuse("UIDs are given as a list.");
    const ranges: Range[] = [];
    for (const range of Array.from(given, rangeOf).sort((a, b) => a[0] - b[0])) {
      if (range[1] < range[0]) continue;
      const last = ranges.at(-1);
      if (last && range[0] <= last[1] + 1) last[1] = Math.max(last[1], range[1]);
      else ranges.push(range);
    }
    return ranges[0]?.[0] === 1 && ranges[0][1] === Infinity ? UidSet.ALL : new UidSet(ranges);
  }

  /** For commands that must know each message, and so take no ranges. */
  static ofEach(uids: Iterable<number>): UidSet {
    return UidSet.of(Array.from(uids, (uid): Range => [uid, uid]));
  }

  /** Reads a set as a server spells it. Anything else is an empty set. */
  static parse(text: string): UidSet {
    const ranges = text
      .trim()
      .split(",")
      .map((range) =>
        range
          .split(":")
          .map(Number)
          .sort((a, b) => a - b),
      );
    const isValid = ranges.every((ends) => ends.length <= 2 && ends.every(isUid));
    return UidSet.of(isValid ? ranges.map(([from = 1, to = from]) => [from, to]) : []);
  }

  get size(): number {
    return this.#ranges.reduce((sum, [from, to]) => sum + to - from + 1, 0);
  }

  has(uid: number): boolean {
    for (let low = 0, high = this.#ranges.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const [from, to] = this.#ranges[middle] as Range;
      if (uid < from) high = middle;
      else if (uid > to) low = middle + 1;
      else return true;
    }
    return false;
  }

  /** The part of the set from `least` to `most`. */
  between(least: number, most: number): UidSet {
    const clipped = this.#ranges.map(([from, to]): Range => [Math.max(from, least), Math.min(to, most)]);
    return new UidSet(clipped.filter(([from, to]) => from <= to));
  }

  /** Sets that are each spelt in about `maxLength` characters, and have at most `maxSize` UIDs. */
  split(maxLength: number, maxSize: number = Infinity): UidSet[] {
    const parts: Range[][] = [];
    let [length, size] = [Infinity, 0];
    for (let [from, to] of this.#ranges) {
      while (from <= to && from < Infinity) {
        if (length >= maxLength || size >= maxSize) {
          parts.push([]);
          [length, size] = [0, 0];
        }
        const range: Range = [from, Math.min(to, from + maxSize - size - 1)];
        parts.at(-1)?.push(range);
        length += spell(range).length + 1;
        size += range[1] - from + 1;
        from = range[1] + 1;
      }
    }
    return parts.map((ranges) => new UidSet(ranges));
  }

  *[Symbol.iterator](): Iterator<number> {
    for (const [from, to] of this.#ranges) for (let uid = from; uid <= to; uid++) yield uid;
  }

  /** As a command spells it. A server takes `N:*` to include its last message, even one below N. */
  toString(): string {
    return this.#ranges.map(spell).join(",");
  }
}

function rangeOf(given: UidRange): Range {
  const [from, to] = Array.isArray(given) ? given : [given, given];
  if (isUid(from) && (isUid(to) || to === 0 || to === Infinity)) return [from, to];
  throw misuse("A UID is a whole number of 1 or more.");
}

function spell([from, to]: Range): string {
  // Asking for what follows the highest lawful UID must not break the syntax.
  if (to === Infinity) return `${from === HIGHEST_LAWFUL_UID + 1 ? HIGHEST_LAWFUL_UID : from}:*`;
  return from === to ? String(from) : `${from}:${to}`;
}

/** Adds the UIDs of a server's set to a list. A range is counted before it is expanded. */
export function addUids(set: string, uids: number[], maxItems: number): void {
  for (const part of set.split(/[ ,]+/)) {
    if (part === "") continue;
    const [one = 0, other = one] = /^\d+(:\d+)?$/.test(part) ? part.split(":").map(Number) : [];
    if (!isUid(one) || !isUid(other)) throw malformed("a UID", part);
    if (uids.length + Math.abs(other - one) >= maxItems)
      throw tooLarge("a list of UIDs", maxItems, "maxItems");
    for (let uid = Math.min(one, other); uid <= Math.max(one, other); uid++) uids.push(uid);
  }
}
