import { excerpt } from "@postwire/channel";
import { type Fields, TOKEN, withoutBlanks } from "../message/headers.ts";

const NUL = 0x00;
const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const ONE = 0x31;
const COLON = 0x3a;
const MASK = 0x5f;
const DELETE = 0x7f;
const STATUS_COLUMN = "HTTP/1.1 ".length;
const IN_NAME = Uint8Array.from({ length: 256 }, (_, byte) => Number(TOKEN.test(String.fromCharCode(byte))));
const IN_VALUE = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(byte === TAB || (byte >= SPACE && byte !== DELETE)),
);
/** The letters of the fields that say where a response ends. */
const FRAMING = /^(?:contentlength|transferencoding|connection)$/i;

/** Where in a head the next byte stands. `idle` is between responses, and `past` is anywhere in a body. */
type Place = "idle" | "status" | "line" | "name" | "value" | "past";

/**
 * Lets a response through that has a control in a header's value, or a blank or the like in a name, as curl and browsers
 * do. The parsers are strict, so such bytes are masked before they see them, and the fields are then read here.
 * A flaw in a field that frames the response still fails it, since the next response could be mixed up with it.
 *
 * It knows a head only where one starts a chunk. Any other answers a pipelined request, which is then sent again alone.
 */
export class FlawedFields {
  #place: Place = "idle";
  #column = 0;
  #interim = false;
  /** The chunks from the start of the head on. */
  #pieces: Buffer[] = [];
  #masked: [chunk: Buffer, at: number, byte: number][] = [];

  /** Takes each chunk just before the parser. */
  see(chunk: Buffer): void {
    if (this.#place === "past") return;
    let place: Place = this.#place;
    this.#pieces.push(chunk);
    for (let at = 0; at < chunk.length && place !== "past"; at++) {
      if (place === "value" || place === "name") at = skip(chunk, at, place === "value" ? IN_VALUE : IN_NAME);
      const byte = chunk[at];
      if (byte === undefined) break;
      if (place === "value") {
        if (byte === LF) place = "line";
        else if (byte !== CR && byte !== NUL) this.#mask(chunk, at);
      } else if (place === "name") {
        if (byte === COLON || byte === CR || byte === NUL) place = "value";
        else if (byte === LF) place = "line";
        else this.#mask(chunk, at);
      } else if (place === "line") {
        if (byte === LF) place = this.#interim ? this.#skipInterim(chunk.subarray(at + 1)) : "past";
        else if (byte !== CR) place = IN_NAME[byte] ? "name" : "value";
      } else if (place === "status") {
        if (++this.#column === STATUS_COLUMN) this.#interim = byte === ONE;
        if (byte === LF) place = "line";
      } else if (byte !== CR && byte !== LF) {
        place = "status";
        this.#column = 0;
      }
    }
    this.#place = place;
  }

  responseBegan(): void {
    // After an interim head, `see` is idle at a true start, and may have run ahead of the parser.
    if (this.#place !== "idle" || this.#interim) return;
    this.#place = "past";
    this.#pieces = [];
  }

  /** The fields of a final head, which are the parser's unless something was masked. Gives nothing if it must fail. */
  fieldsOf(parsed: Fields): Fields | undefined {
    const lines = this.#masked.length > 0 ? linesOf(this.#head()) : undefined;
    if (lines?.some(isFlawedFraming)) return undefined;
    this.#pieces = [];
    this.#interim = false;
    return lines?.flatMap(([name, value]) => soundField(withoutBlanks(name), value ?? "")) ?? parsed;
  }

  responseEnded(): void {
    this.#place = "idle";
  }

  /** What is wrong with the head being read, where a parser would blame the body's length or name no header. */
  get fault(): string | undefined {
    const head = this.#head();
    if (!head.startsWith("HTTP/1.")) return undefined;
    if (/(?<!\r)\n/.test(head)) return "a line of its head ends in a bare LF";
    const lines = linesOf(head);
    const count = (field: string): number => lines.filter(([name]) => name.toLowerCase() === field).length;
    if (count("content-length") > 1) return "Content-Length is repeated";
    if (count("content-length") && count("transfer-encoding"))
      return "it has both Content-Length and Transfer-Encoding";
    const folded = lines.findIndex(([name]) => /^[ \t]/.test(name));
    const [name] =
      lines[folded - 1] ?? lines.find((line) => isFlawedFraming(line) || isBeyondMending(line)) ?? [];
    // Only the first word is shown, since a line without a colon may go on with a secret.
    const word = name && excerpt(name.trim().split(/[\s=]/, 1)[0] as string);
    return word && `its header ${word} is ${folded > 0 ? "folded" : "malformed"}`;
  }

  #mask(chunk: Buffer, at: number): void {
    this.#masked.push([chunk, at, chunk[at] as number]);
    chunk[at] = MASK;
  }

  #skipInterim(rest: Buffer): Place {
    this.#pieces = [rest];
    this.#masked = [];
    return "idle";
  }

  /** The head as it was sent, without the blank line. The parser is done with it, so it can be unmasked. */
  #head(): string {
    for (const [chunk, at, byte] of this.#masked.splice(0)) chunk[at] = byte;
    const text = Buffer.concat(this.#pieces).toString("latin1").trimStart();
    const end = text.indexOf("\r\n\r\n");
    return end < 0 ? text : text.slice(0, end);
  }
}

/** The place of the first byte from `start` on that is not `allowed`. Nearly all of a head passes here. */
function skip(chunk: Buffer, start: number, allowed: Uint8Array): number {
  const end = chunk.length;
  let at = start;
  while (at < end && allowed[chunk[at] as number] === 1) at++;
  return at;
}

type Line = [name: string, value?: string];

function linesOf(head: string): Line[] {
  return head
    .split("\r\n")
    .slice(1)
    .map((line) => line.split(/:(.*)/s, 2) as Line);
}

/** As in browsers, a line whose name is no name even without its blanks is left out. */
function soundField(name: string, value: string): string[] {
  return TOKEN.test(name) ? [name, value] : [];
}

function isFlawedFraming([name, value = ""]: Line): boolean {
  if (!FRAMING.test(name.replace(/[^a-z]/gi, ""))) return false;
  const sound = name.toLowerCase() === "content-length" ? /^[ \t]*\d+[ \t]*$/ : /^[\t -~]*$/;
  return !TOKEN.test(name) || !sound.test(value);
}

function isBeyondMending([name, value]: Line): boolean {
  return value === undefined || !IN_NAME[name.charCodeAt(0)] || /[\0\r]/.test(name + value);
}

/** Its code is like those of the parser's errors, so that it counts as a bad response. */
export function malformed(what: string): Error {
  return Object.assign(new Error(what), { code: "HPE_MALFORMED" });
}
