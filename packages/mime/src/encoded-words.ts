// RFC 2047. libmime decodes a B word and a Q word apart, and hides an unknown charset, so the words
// of a run are turned into bytes here and only then into text.
import { decode as decodeBase64 } from "@postwire/base64";
import { charsetOf, decodeText } from "./charsets.ts";
import type { Warn } from "./warnings.ts";

/** A word runs from here to the next `?=`: mailers leave spaces and question marks in it. */
const WORD_START = /=\?([^?\s*]*)(?:\*[^?\s]*)?\?([BbQq])\?/g;

const SPACE = 0x20;
const EQUALS = 0x3d;
const UNDERSCORE = 0x5f;

interface Run {
  label: string;
  /** The text of neighbouring words, grouped while their encoding is the same. */
  groups: { base64: boolean; texts: string[] }[];
}

/** Decodes the encoded words in an unfolded value. The result is one line, whatever they held. */
export function decodeWords(value: string, warn?: Warn): string {
  if (!value.includes("=?")) return value;
  let decoded = "";
  let at = 0;
  let run: Run | undefined;
  for (let word = findWord(value, 0); word; word = findWord(value, at)) {
    const gap = value.slice(at, word.start);
    const adjacent = run !== undefined && gap.trim() === "";
    if (run && !(adjacent && charsetOf(run.label) === charsetOf(word.label))) {
      decoded += decodeRun(run, warn);
      run = undefined;
    }
    if (!adjacent) decoded += gap;
    run ??= { label: word.label, groups: [] };
    const group = run.groups.at(-1);
    if (group?.base64 === word.base64) group.texts.push(word.text);
    else run.groups.push({ base64: word.base64, texts: [word.text] });
    at = word.end;
  }
  return run ? decoded + decodeRun(run, warn) + value.slice(at) : value;
}

function findWord(value: string, from: number) {
  WORD_START.lastIndex = from;
  const match = WORD_START.exec(value);
  const close = match ? value.indexOf("?=", WORD_START.lastIndex) : -1;
  if (!match || close < 0) return undefined;
  return {
    start: match.index,
    end: close + 2,
    label: match[1] as string,
    base64: match[2] === "B" || match[2] === "b",
    text: value.slice(WORD_START.lastIndex, close),
  };
}

function decodeRun({ label, groups }: Run, warn?: Warn): string {
  const pieces: Buffer[] = [];
  for (const { base64, texts } of groups) {
    if (base64) for (const piece of bytesOfB(texts)) pieces.push(piece);
    else pieces.push(bytesOfQ(texts.join("")));
  }
  const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  return oneLine(decodeText(bytes, label, warn));
}

/** Keeps decoded text from ending the header that it is copied into. Each word may also have had a BOM. */
export function oneLine(text: string): string {
  return text.replace(/[\r\n\0]+|\ufeff/g, (found) => (found === "\ufeff" ? "" : " "));
}

/** The bytes of Q-encoded text. An "=" that begins no escape gives the byte `stray`. */
export function bytesOfQ(text: string, stray: number = EQUALS): Buffer {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    let byte = bytes[at] as number;
    if (byte === UNDERSCORE) byte = SPACE;
    else if (byte === EQUALS) {
      const escaped = (hexValue(bytes[at + 1]) << 4) | hexValue(bytes[at + 2]);
      byte = escaped < 0 ? stray : escaped;
      if (escaped >= 0) at += 2;
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

function hexValue(byte = 0): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const lower = byte | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x61 + 10 : -1;
}

/** Some mailers drop each word's padding; others encode the whole text and cut the Base64 anywhere. */
function bytesOfB(texts: string[]): Buffer[] {
  const pieces = texts.map((text) => decodeBase64(text, { lenient: true }));
  const standsAlone = (text: string, index: number): boolean => {
    if (text.length % 4 === 0) return true;
    return text === pieces[index]?.toString("base64").replaceAll("=", "");
  };
  return texts.every(standsAlone) ? pieces : [decodeBase64(texts.join(""), { lenient: true })];
}
