import { badRecord, MAX_CONTENT_BYTES } from "./records.ts";

/** A name and a value, with one character for each byte (Latin-1). */
export type Pair = readonly [name: string, value: string];

/** A length from this on takes four bytes, the first with its high bit set. */
const LONG = 0x80;

/** Writes names and values, each pair after its two lengths. */
export function encodePairs(pairs: readonly Pair[]): Buffer {
  let text = "";
  for (const [name, value] of pairs) text += lengthOf(name) + lengthOf(value) + name + value;
  return Buffer.from(text, "latin1");
}

/** Encodes pairs in runs that each fit a record, unless one pair does not. php-fpm cannot read a pair that spans two. */
export function encodePairRuns(pairs: readonly Pair[]): Buffer[] {
  const whole = encodePairs(pairs);
  if (whole.length <= MAX_CONTENT_BYTES || pairs.length === 1) return [whole];
  const half = pairs.length >> 1;
  return [...encodePairRuns(pairs.slice(0, half)), ...encodePairRuns(pairs.slice(half))];
}

/** Reads a whole stream of pairs: one pair may span any number of records. */
export function decodePairs(bytes: Buffer): Pair[] {
  const text = bytes.toString("latin1");
  const pairs: Pair[] = [];
  let at = 0;
  const skip = (count: number): number => {
    if (at + count > bytes.length) throw badRecord("a name-value pair is cut short");
    at += count;
    return at - count;
  };
  const readLength = (): number =>
    (bytes[at] ?? 0) < LONG ? (bytes[skip(1)] as number) : bytes.readUInt32BE(skip(4)) & 0x7fff_ffff;
  while (at < bytes.length) {
    const nameLength = readLength();
    const valueLength = readLength();
    pairs.push([text.slice(skip(nameLength), at), text.slice(skip(valueLength), at)]);
  }
  return pairs;
}

function lengthOf({ length }: string): string {
  if (length < LONG) return String.fromCharCode(length);
  return String.fromCharCode(
    LONG | (length >>> 24),
    (length >>> 16) & 0xff,
    (length >>> 8) & 0xff,
    length & 0xff,
  );
}
