// RFC 2047. A character may be split between words, so the words of a run become bytes and only then text.

import { decode as decodeBase64, encode as encodeBase64 } from "@postwire/base64";
import { Bytes, invalidArgument } from "@postwire/channel";
import { charsetOf } from "../text/charset-labels.ts";
import { decodeText } from "../text/charsets.ts";
import type { Warn } from "../warnings.ts";
import { decodeEscaped, unescapeBytes } from "./escapes.ts";

/** A word runs from here to the next `?=`: mailers leave spaces and question marks in it. */
const WORD_START = /=\?([^?\s*]*)(?:\*[^?\s]*)?\?([BbQq])\?/g;

interface Run {
  label: string;
  /** The text of neighbouring words, grouped while their encoding is the same. */
  groups: { base64: boolean; texts: string[] }[];
}

/** Unfolds the value of a field, and decodes its encoded words (RFC 2047). The result is one line, whatever they held. */
export function decodeWords(value: string): string {
  if (typeof value !== "string") throw invalidArgument("The text to decode is a string.");
  return decodeValue(unfolded(value));
}

/** A line end that folds nothing becomes a space. */
export function unfolded(value: string): string {
  return value.replace(/\r?\n(?=[ \t])/g, "").replace(/[\r\n\0]/g, " ");
}

/** Decodes the encoded words in an unfolded value. The result is one line, whatever they held. */
export function decodeValue(value: string, warn?: Warn): string {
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
  const [first] = groups as [Run["groups"][0]];
  if (groups.length === 1 && !first.base64)
    return oneLine(decodeEscaped(first.texts.join(""), "=", label, warn));
  const pieces: Buffer[] = [];
  for (const { base64, texts } of groups) {
    if (base64) for (const piece of bytesOfB(texts)) pieces.push(piece);
    else pieces.push(unescapeBytes(texts.join(""), "="));
  }
  const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Bytes.concat(pieces);
  return oneLine(decodeText(bytes, label, warn));
}

/** Keeps decoded text from ending the header that it is copied into. Each word may also have had a BOM. */
export function oneLine(text: string): string {
  if (!/[\r\n\0\ufeff]/.test(text)) return text;
  return text.replace(/[\r\n\0]+|\ufeff/g, (found) => (found === "\ufeff" ? "" : " "));
}

/** Some mailers drop each word's padding; others encode the whole text and cut the Base64 anywhere. */
function bytesOfB(texts: string[]): Buffer[] {
  const pieces = texts.map((text) => decodeBase64(text, { lenient: true }));
  const standsAlone = (text: string, index: number): boolean => {
    if (text.length % 4 === 0) return true;
    return (
      text ===
      Bytes.decode(encodeBase64(pieces[index] as Buffer, { lineLength: Infinity })).replaceAll("=", "")
    );
  };
  return texts.every(standsAlone) ? pieces : [decodeBase64(texts.join(""), { lenient: true })];
}
