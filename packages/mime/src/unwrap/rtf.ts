// The text of an RTF body, or the HTML that Outlook has folded into it (MS-OXRTFEX).

import { Bytes } from "@postwire/channel";
import { decodeText } from "../text/charsets.ts";
import { labelOfCodePage } from "./code-pages.ts";
import { Damage } from "./cursor.ts";

/** What holds from a brace to its partner. */
interface Group {
  /** It is no part of the body: a table of fonts, a picture. */
  hidden: boolean;
  /** It only shows the HTML to a reader of RTF. */
  onlyForRtf: boolean;
  /** Absent for that of the document. */
  codePage: number | undefined;
  /** How many characters follow each `\u`, for readers that do not know it. */
  substitutes: number;
}

/** A control word and its number, a byte in hex, a control symbol, a brace, line ends, or text. */
const TOKEN = /\\([a-z]{1,32})(-?\d{1,10})? ?|\\'([\da-f]{2})|\\(.)|([{}])|[\r\n\0]+|([^\\{}\r\n\0]+)/isy;
const HIDDEN = new Set(["fonttbl", "colortbl", "stylesheet", "info", "pict", "header", "footer"]);
const CHARACTERS = new Map(
  Object.entries({
    par: "\n",
    line: "\n",
    row: "\n",
    sect: "\n",
    page: "\n",
    "\n": "\n",
    "\r": "\n",
    tab: "\t",
    cell: "\t",
    lquote: "‘",
    rquote: "’",
    ldblquote: "“",
    rdblquote: "”",
    endash: "–",
    emdash: "—",
    bullet: "•",
    enspace: " ",
    emspace: " ",
    "~": "\u00a0",
    _: "\u2011",
  }),
);
/** By the `\fcharset` of a font. */
const CODE_PAGES: Readonly<Record<number, number>> = {
  0: 1252,
  128: 932,
  129: 949,
  134: 936,
  136: 950,
  161: 1253,
  162: 1254,
  163: 1258,
  177: 1255,
  178: 1256,
  186: 1257,
  204: 1251,
  222: 874,
  238: 1250,
};
const MAX_DEPTH = 1000;
const MAX_FONTS = 10_000;

export function readRtf(bytes: Buffer): { html: boolean; text: string } {
  const rtf = Bytes.decode(bytes, "latin1");
  const reader = new RtfReader(rtf.length);
  for (let at = 0; at < rtf.length; ) {
    TOKEN.lastIndex = at;
    const [token = "\\", word, number, hex, symbol, brace, text] = TOKEN.exec(rtf) ?? [];
    at += token.length;
    if (word === "bin") at += Math.max(Number(number ?? 0), 0);
    else if (word) reader.word(word, Number(number ?? 1));
    else if (hex) reader.text(String.fromCharCode(Number.parseInt(hex, 16)));
    else if (symbol && !"\\{}".includes(symbol)) reader.word(symbol, 1);
    else if (brace) reader.brace(brace);
    else reader.text(symbol ?? text ?? "");
  }
  return reader.finish();
}

class RtfReader {
  readonly #output: RtfText;
  readonly #outer: Group[] = [];
  readonly #codePagesOfFonts = new Map<number, number | undefined>();
  #group: Group = { hidden: false, onlyForRtf: false, codePage: undefined, substitutes: 1 };
  #codePage = 1252;
  #font = 0;
  #html = false;
  #substitutesDue = 0;

  constructor(size: number) {
    this.#output = new RtfText(size);
  }

  brace(brace: string): void {
    this.#substitutesDue = 0;
    if (brace === "}") this.#group = this.#outer.pop() ?? this.#group;
    else if (this.#outer.push({ ...this.#group }) > MAX_DEPTH)
      throw new Damage(`RTF nested more than ${MAX_DEPTH} deep`);
  }

  word(word: string, number: number): void {
    const group = this.#group;
    if (word === "*" || HIDDEN.has(word)) group.hidden = true;
    else if (word === "htmltag") Object.assign(group, { hidden: !this.#html, codePage: undefined });
    else if (word === "fromhtml") this.#html = true;
    else if (word === "htmlrtf") group.onlyForRtf = number !== 0;
    else if (word === "ansicpg") this.#codePage = number;
    else if (word === "uc") group.substitutes = Math.max(number, 0);
    else if (word === "plain") group.codePage = undefined;
    else if (word === "f") {
      this.#font = number;
      group.codePage = this.#codePagesOfFonts.get(number);
    } else if (word === "fcharset" && this.#codePagesOfFonts.size < MAX_FONTS) {
      this.#codePagesOfFonts.set(this.#font, CODE_PAGES[number]);
    } else if (word === "u") {
      if (this.#isShown) this.#output.addCharacters(String.fromCharCode(number));
      this.#substitutesDue = group.substitutes;
    } else if (CHARACTERS.has(word)) {
      if (this.#substitutesDue > 0) this.#substitutesDue--;
      else if (this.#isShown) this.#output.addCharacters(CHARACTERS.get(word) as string);
    }
  }

  /** The text has one character for each byte. */
  text(text: string): void {
    const skipped = Math.min(this.#substitutesDue, text.length);
    this.#substitutesDue -= skipped;
    if (this.#isShown) this.#output.addBytes(text.slice(skipped), this.#group.codePage ?? this.#codePage);
  }

  finish(): { html: boolean; text: string } {
    return { html: this.#html, text: this.#output.finish() };
  }

  get #isShown(): boolean {
    return !this.#group.hidden && !this.#group.onlyForRtf;
  }
}

/** Gathers text that comes as characters, and as bytes of which two may make one. It is no longer than its RTF. */
class RtfText {
  readonly #utf16: Buffer;
  readonly #undecoded: Buffer;
  #length = 0;
  #undecodedLength = 0;
  #codePage = 0;

  constructor(size: number) {
    this.#utf16 = Bytes.allocate(2 * size);
    this.#undecoded = Bytes.allocate(size);
  }

  addBytes(bytes: string, codePage: number): void {
    if (codePage !== this.#codePage) this.#decode();
    this.#codePage = codePage;
    for (let at = 0; at < bytes.length; at++) this.#undecoded[this.#undecodedLength++] = bytes.charCodeAt(at);
  }

  addCharacters(text: string): void {
    this.#decode();
    for (let at = 0; at < text.length; at++) {
      this.#utf16[this.#length++] = text.charCodeAt(at);
      this.#utf16[this.#length++] = text.charCodeAt(at) >> 8;
    }
  }

  finish(): string {
    this.#decode();
    return Bytes.decode(this.#utf16, "utf16le", 0, this.#length);
  }

  #decode(): void {
    if (this.#undecodedLength === 0) return;
    const bytes = this.#undecoded.subarray(0, this.#undecodedLength);
    this.#undecodedLength = 0;
    this.addCharacters(decodeText(bytes, labelOfCodePage(this.#codePage)));
  }
}
