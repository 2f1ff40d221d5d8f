import { Queue } from "@postwire/channel";
import { type ImapError, malformed, tooLarge } from "../errors.ts";
import { valuesOf } from "./data.ts";
import { LITERAL_MARK, type Literal, type Value } from "./values.ts";

/** One response of a server (RFC 9051 §7). */
export interface Response {
  /** `*`, `+`, or a command's tag. */
  tag: string;
  /** In upper case: `OK`, `FETCH`, `EXISTS` and so on. Empty after `+`. */
  name: string;
  /** The number before the name. */
  number: number | undefined;
  /** What follows the name. That of a status response is decoded, and includes its code. */
  text: string;
  /** The name of a status response's code, in upper case, and what follows it in the brackets. */
  code?: string | undefined;
  codeText?: string | undefined;
  /** The parts of a response that the client uses. */
  values: Value[];
  /** Why the line could not be read. `text` is then all of it, and `name` is empty unless the line starts well. */
  flaw?: ImapError;
}

/** A large message begins. Its bytes follow, and then the whole response, with the size in the literal's place. */
export interface BodyStart {
  /** The items of the FETCH response so far. The last one names the body. */
  before: Value[];
  /** How many bytes follow. */
  length: number;
}

export type ParserEvent = Response | BodyStart | Buffer;

/** A larger message is streamed. */
export const MAX_HELD_BODY_BYTES: number = 256 * 1024;
const LF = 0x0a;
const CR = 0x0d;
const START = /^(?:\+ ?|([^ \n]+) +(?:(\d{1,16}) +)?([A-Za-z][\w.-]*) ?)/;
const STATUSES = new Set(["OK", "NO", "BAD", "BYE", "PREAUTH"]);

/** Turns a server's bytes into responses. It does no I/O, and where the chunks split changes no result. */
export class ResponseParser {
  readonly #maxResponseBytes: number;
  readonly #reportsFlaws: boolean;
  readonly #chunks = new Queue<Buffer>();
  /** How much of the first chunk is used. */
  #at = 0;
  /** The start of the line or the literal that is being read. */
  #pieces: Buffer[] = [];
  /** The response so far. */
  #text = "";
  #literals: Literal[] = [];
  #heldBytes = 0;
  #literalLeft = 0;
  #streaming = false;

  /** With `reportsFlaws`, an unreadable line without literals is a response with a `flaw`, and no error. */
  constructor(maxResponseBytes: number, { reportsFlaws = false }: { reportsFlaws?: boolean } = {}) {
    this.#reportsFlaws = reportsFlaws;
    this.#maxResponseBytes = maxResponseBytes;
  }

  /** Whether any bytes were pushed that no event has accounted for. */
  get hasUnread(): boolean {
    return this.#chunks.length > 0 || this.#heldBytes > 0;
  }

  /** The chunk must not change afterwards: events refer to it. */
  push(chunk: Buffer): void {
    if (chunk.length > 0) this.#chunks.push(chunk);
  }

  /** The next event, or `undefined` until more is pushed. */
  next(): ParserEvent | undefined {
    for (let chunk = this.#chunks.first; chunk; chunk = this.#chunks.first) {
      const event = this.#literalLeft > 0 ? this.#readLiteral(chunk) : this.#readLine(chunk);
      if (event) return event;
    }
    return undefined;
  }

  #readLiteral(chunk: Buffer): Buffer | undefined {
    const piece = chunk.subarray(this.#at, this.#at + this.#literalLeft);
    this.#advance(chunk, piece.length);
    this.#literalLeft -= piece.length;
    if (this.#streaming) return piece;
    this.#pieces.push(piece);
    if (this.#literalLeft === 0) this.#literals.push(this.#joinPieces());
    return undefined;
  }

  #readLine(chunk: Buffer): ParserEvent | undefined {
    const start = this.#at;
    const lineFeed = chunk.indexOf(LF, start);
    const end = lineFeed < 0 ? chunk.length : lineFeed + 1;
    this.#hold(end - start);
    this.#advance(chunk, end - start);
    if (lineFeed >= 0 && this.#pieces.length === 0) return this.#addLine(lineOf(chunk, start, lineFeed));
    this.#pieces.push(chunk.subarray(start, end));
    if (lineFeed < 0) return undefined;
    const whole = this.#joinPieces();
    return this.#addLine(lineOf(whole, 0, whole.length - 1));
  }

  #addLine(line: string): ParserEvent | undefined {
    const count = line.endsWith("}") ? /~?\{(\d{1,15})\}$/.exec(line.slice(-18)) : null;
    if (!count || (this.#text === "" && isFreeText(line))) return this.#finish(this.#text + line);
    const lead = line.slice(0, -count[0].length);
    const size = Number(count[1]);
    const head = this.#text + lead;
    this.#text = head + LITERAL_MARK;
    this.#literalLeft = size;
    this.#streaming = size > MAX_HELD_BODY_BYTES && /BODY\[[^[\]]*\](<\d+>)? $/i.test(lead.slice(-256));
    if (!this.#streaming) {
      this.#hold(size);
      if (size === 0) this.#literals.push(Buffer.alloc(0));
      return undefined;
    }
    const { name, values } = parseResponse(head, this.#literals, true);
    if (name !== "FETCH" || !Array.isArray(values[0])) throw malformed("a FETCH response", head);
    this.#literals.push(size);
    return { before: values[0], length: size };
  }

  #finish(text: string): Response | undefined {
    const literals = this.#literals;
    if (literals.length > 0) this.#literals = [];
    this.#text = "";
    this.#heldBytes = 0;
    // Some servers put an empty line between responses.
    if (text === "") return undefined;
    try {
      return parseResponse(text, literals, false);
    } catch (error) {
      // After a flaw beside a literal, its count may have been wrong, and the next line may be a line of mail.
      if (!this.#reportsFlaws || text.includes(LITERAL_MARK) || (error as ImapError).code === "TOO_LARGE")
        throw error;
      const [, tag, , word = ""] = START.exec(text) ?? [];
      const name = tag === "*" ? word.toUpperCase().replace(/^UIDFETCH$/, "FETCH") : "";
      return { tag: "*", name, number: undefined, text, values: [], flaw: error as ImapError };
    }
  }

  #advance(chunk: Buffer, count: number): void {
    this.#at += count;
    if (this.#at < chunk.length) return;
    this.#chunks.shift();
    this.#at = 0;
  }

  #hold(count: number): void {
    this.#heldBytes += count;
    if (this.#heldBytes > this.#maxResponseBytes)
      throw tooLarge("a response with a size in bytes", this.#maxResponseBytes, "maxResponseBytes");
  }

  #joinPieces(): Buffer {
    const pieces = this.#pieces;
    this.#pieces = [];
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }
}

function lineOf(bytes: Buffer, start: number, lineFeed: number): string {
  return bytes.toString(
    "latin1",
    start,
    lineFeed > start && bytes[lineFeed - 1] === CR ? lineFeed - 1 : lineFeed,
  );
}

/** Text for people may end in `{5}` without announcing a literal. */
function isFreeText(line: string): boolean {
  const [, tag, , name = ""] = START.exec(line) ?? [];
  return tag !== "*" || STATUSES.has(name.toUpperCase());
}

function parseResponse(line: string, literals: readonly Literal[], partial: boolean): Response {
  const start = START.exec(line);
  if (!start) throw malformed("a response", line);
  const [{ length }, tag = "+", digits, word = ""] = start;
  const upper = word.toUpperCase();
  // GNU Mailutils misspells it.
  const name = upper === "EXPUNGED" ? "EXPUNGE" : upper;
  const number = digits === undefined ? undefined : Number(digits);
  if (tag === "*" && !STATUSES.has(name)) {
    const text = line.slice(length);
    if (name !== "UIDFETCH")
      return { tag, name, number, text, values: valuesOf(name, text, literals, partial) };
    // RFC 9586: this is FETCH with the UID in place of the sequence number.
    const [items] = valuesOf("FETCH", text, literals, partial) as [Value[]];
    return {
      tag,
      name: "FETCH",
      number: undefined,
      text: `(UID ${digits} ${text.slice(1)}`,
      values: [["UID", digits ?? null, ...items]],
    };
  }
  if (tag !== "+" && !STATUSES.has(name)) throw malformed("a response", line);
  const text = Buffer.from(line.slice(length), "latin1").toString().trim();
  const [, code, codeText] = /^\[([\w.-]+)(?: ([^\]]*))?\]/.exec(text) ?? [];
  return { tag, name, number, text, code: code?.toUpperCase(), codeText: codeText?.trim(), values: [] };
}
