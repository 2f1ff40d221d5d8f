// The content of a CMS SignedData (RFC 5652 §5), in BER: mailers that stream leave lengths open and cut it in pieces.

import { Bytes } from "@postwire/channel";
import { Cursor, Damage } from "./cursor.ts";

const INTEGER = 0x02;
const OCTET_STRING = 0x04;
const OBJECT_IDENTIFIER = 0x06;
const SEQUENCE = 0x30;
const SET = 0x31;
const EXPLICIT_0 = 0xa0;
const CONSTRUCTED = 0x20;
/** 1.2.840.113549.1.7.1 and .2, as their bytes. */
const DATA = "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01";
const SIGNED_DATA = "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02";
/** Only values of open length, and pieces of the content, are entered. */
const MAX_DEPTH = 32;

/** What is signed, or nothing if the bytes hold something else, such as encrypted mail or only certificates. */
export function signedContent(bytes: Buffer): Buffer | undefined {
  const ber = new BerReader(bytes);
  ber.enter(SEQUENCE);
  if (ber.identifier() !== SIGNED_DATA) return undefined;
  ber.enter(EXPLICIT_0);
  ber.enter(SEQUENCE);
  ber.skip(INTEGER);
  ber.skip(SET);
  ber.enter(SEQUENCE);
  if (ber.identifier() !== DATA || !ber.hasMore()) return undefined;
  ber.enter(EXPLICIT_0);
  const content = Bytes.allocate(bytes.length);
  let length = 0;
  ber.octets((piece) => {
    content.set(piece, length);
    length += piece.length;
  });
  ber.leaveAll();
  return content.subarray(0, length);
}

class BerReader {
  readonly #cursor: Cursor;
  /** Where each value that was entered ends, or `undefined` where its length is open. */
  readonly #ends: (number | undefined)[] = [];

  constructor(bytes: Buffer) {
    this.#cursor = new Cursor(bytes);
  }

  enter(tag: number): void {
    this.#push(this.#header(tag));
  }

  /** Whether the value that was last entered has another member. */
  hasMore(): boolean {
    const end = this.#ends.at(-1);
    return end === undefined ? this.#cursor.peek() !== 0 : this.#cursor.at < end;
  }

  skip(tag?: number): void {
    const length = this.#header(tag);
    if (length !== undefined) {
      this.#cursor.skip(length);
      return;
    }
    this.#push(length);
    this.#leave();
  }

  identifier(): string {
    return Bytes.decode(this.#primitive(OBJECT_IDENTIFIER), "latin1");
  }

  octets(take: (piece: Buffer) => void): void {
    if (this.#cursor.peek() === OCTET_STRING) {
      take(this.#primitive(OCTET_STRING));
      return;
    }
    this.enter(OCTET_STRING | CONSTRUCTED);
    while (this.hasMore()) this.octets(take);
    this.#leave();
  }

  /** Reads to the end, so that a file that is cut short is noticed. */
  leaveAll(): void {
    while (this.#ends.length > 0) this.#leave();
  }

  #push(length: number | undefined): void {
    if (this.#ends.push(length === undefined ? undefined : this.#cursor.at + length) > MAX_DEPTH)
      throw new Damage(`values nested more than ${MAX_DEPTH} deep`);
  }

  #leave(): void {
    while (this.hasMore()) this.skip();
    const end = this.#ends.pop();
    if (end === undefined ? this.#cursor.uint16() !== 0 : this.#cursor.at !== end)
      throw new Damage("a value that does not end where it should");
  }

  #primitive(tag: number): Buffer {
    return this.#cursor.take(this.#header(tag) as number);
  }

  /** Reads a tag and a length. Only a constructed value may leave its length open. */
  #header(expected: number | undefined): number | undefined {
    const cursor = this.#cursor;
    const tag = cursor.byte();
    if (tag !== (expected ?? tag)) throw new Damage("a value that does not belong in signed data");
    const first = cursor.byte();
    if (first === 0x80 && tag & CONSTRUCTED) return undefined;
    let length = first < 0x80 ? first : 0;
    for (let digits = first - 0x80; digits > 0; digits--) length = length * 0x100 + cursor.byte();
    return length;
  }
}
