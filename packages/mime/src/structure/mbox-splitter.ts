import { Bytes } from "@postwire/channel";
import { COLON, CR, LF, SPACE } from "../characters.ts";
import { parseDate } from "../header/dates.ts";
import { SavedForm } from "../input/saved-form.ts";
import type { Emit } from "../input/sections.ts";

/** What a From line says. */
export interface Envelope {
  sender?: string;
  date?: Date | undefined;
}

const QUOTE = 0x3e;
const FROM = Bytes.encode("From");
/** A From line, and the name of the field after it, lie within this many bytes. */
const REACH = 1100;
/** Enough for a blank line in CRLF and an unfinished "From". */
const HELD_BYTES = 8;

// These read one character for each byte, so a no-break space is A0, after C2 in UTF-8.
const FROM_LINE = /^From(?: |\xc2?\xa0)(?![ \t]*:)([^\n]*)(?:\n|$)/;
const NO_BREAK_SPACE = /\xc2\xa0|(?<![\x80-\xff])\xa0/g;
/** As asctime writes it, which is where the sender ends. */
const DATE =
  /(?:^| )[A-Z][a-z]{2} +[A-Z][a-z]{2} +\d\d? +\d\d?:\d\d(?::\d\d)?(?: +[A-Z\d+(-]\S*){0,2} +(?:\d{4}(?!\S)|\d\d\s*$)/;
/** After "From", with another date or none: one word, a time with seconds, or an address and a number. */
const NO_SENTENCE = /^[^\s:]*\s*$|\d:\d\d:\d\d|^(?:[^\s@]+@\S+|MAILER-DAEMON|-) .*\d/;
/** A link is none. */
const FIELD = /^[\w-]+:(?!\/\/)/;

/**
 * The push parser under `readMbox`. Some writers leave a "From " in the text unquoted, so a line parts two messages
 * only if it has the usual date, or if it is no sentence, stands before a field, and either follows a blank line, is
 * bare, or is in an mbox whose first From line has no such date.
 */
export class MboxSplitter {
  readonly #emit: Emit<Envelope>;
  readonly #form = new SavedForm();
  #kind: "unknown" | "mbox" | "message" = "unknown";
  /** The input at hand. What lies before `#handed` is kept only to be looked back at. */
  #data: Buffer = Bytes.allocate(0);
  #handed = 0;
  #searched = 0;
  /** Whether the line that `#data` starts in held only ">" before that. */
  #onlyQuotesBefore = true;
  #isDated = true;

  constructor(emit: Emit<Envelope>) {
    this.#emit = emit;
  }

  push(chunk: Buffer): void {
    this.#read(this.#form.push(chunk), false);
  }

  end(): void {
    this.#read(this.#form.end(), true);
    if (this.#kind === "mbox") this.#endMessage(this.#data.length);
    if (this.#kind === "message") this.#emit(null);
  }

  #read(chunk: Buffer, last: boolean): void {
    if (this.#kind === "message") {
      this.#emit(chunk);
      return;
    }
    this.#data = Bytes.concat([this.#data, chunk]);
    if (this.#kind === "unknown" && (last || this.#data.length >= 2 * REACH)) this.#begin(last);
    if (this.#kind === "mbox") this.#scan(last);
  }

  /** After any blank lines, a From line of any form starts an mbox. */
  #begin(last: boolean): void {
    const text = Bytes.decode(this.#data, "latin1", 0, REACH);
    if (last && this.#data.length <= REACH && text.trim() === "") return;
    const start = /^(?:\s*\n)?/.exec(text)?.[0].length ?? 0;
    const line = this.#fromLineAt(start);
    this.#kind = line ? "mbox" : "message";
    this.#emit(line ? envelopeOf(line.rest) : {});
    this.#isDated = DATE.test(line?.rest ?? "");
    if (line) this.#handed = this.#searched = line.end;
    else this.#emit(this.#data);
  }

  #scan(last: boolean): void {
    const data = this.#data;
    let settled = data.length - HELD_BYTES;
    for (;;) {
      const at = Bytes.indexOf(data, FROM, this.#searched);
      if (at < 0) {
        this.#searched = Math.max(this.#searched, data.length - FROM.length + 1);
        break;
      }
      this.#searched = at;
      if (this.#followsOnlyQuotes(at)) {
        if (!last && at + REACH > data.length) {
          settled = at - HELD_BYTES;
          break;
        }
        this.#readFrom(at);
      }
      this.#searched = Math.max(at + FROM.length, this.#handed);
    }
    if (settled <= 0 || last) return;
    this.#hand(settled);
    this.#onlyQuotesBefore = this.#followsOnlyQuotes(settled);
    this.#data = data.subarray(settled);
    this.#handed -= settled;
    this.#searched -= settled;
  }

  /** Acts on a "From" that starts a line, or has only ">" before it. */
  #readFrom(at: number): void {
    const data = this.#data;
    if (data[at - 1] === QUOTE) {
      if (data[at + FROM.length] !== SPACE) return;
      this.#hand(at - 1);
      this.#handed = at;
      return;
    }
    // Every message has a From field, which should not cost a string.
    const line = data[at + FROM.length] === COLON ? undefined : this.#fromLineAt(at);
    if (!line) return;
    const undated = (): boolean =>
      (blankLineBefore(data, at) > 0 || line.rest.trim() === "" || !this.#isDated) &&
      FIELD.test(line.after) &&
      NO_SENTENCE.test(line.rest);
    if (!DATE.test(line.rest) && !undated()) return;
    this.#endMessage(at);
    this.#emit(envelopeOf(line.rest));
    this.#handed = line.end;
  }

  #fromLineAt(at: number): { rest: string; end: number; after: string } | undefined {
    const text = Bytes.decode(this.#data, "latin1", at, at + REACH);
    const [line, rest = ""] = FROM_LINE.exec(text) ?? [];
    if (line === undefined || line.length === REACH) return undefined;
    return { rest: rest.replace(NO_BREAK_SPACE, " "), end: at + line.length, after: text.slice(line.length) };
  }

  #followsOnlyQuotes(place: number): boolean {
    let at = place;
    while (at > 0 && this.#data[at - 1] === QUOTE) at--;
    return at > 0 ? this.#data[at - 1] === LF : this.#onlyQuotesBefore;
  }

  /** The blank line after a message belongs to the mbox. */
  #endMessage(end: number): void {
    this.#hand(end - blankLineBefore(this.#data, end));
    this.#emit(null);
  }

  #hand(end: number): void {
    if (end <= this.#handed) return;
    this.#emit(this.#data.subarray(this.#handed, end));
    this.#handed = end;
  }
}

/** The length of the blank line that ends at `end`, or 0. */
function blankLineBefore(data: Buffer, end: number): number {
  if (data[end - 1] !== LF) return 0;
  if (data[end - 2] === LF) return 1;
  return data[end - 2] === CR && data[end - 3] === LF ? 2 : 0;
}

function envelopeOf(rest: string): Envelope {
  const dateAt = DATE.exec(rest)?.index ?? rest.search(/ |$/);
  const sender = rest.slice(0, dateAt).trim();
  return { sender: Bytes.decode(Bytes.encode(sender, "latin1")), date: parseDate(rest.slice(dateAt)) };
}
