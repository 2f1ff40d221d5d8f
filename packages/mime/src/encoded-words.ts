// RFC 2047. libmime decodes a B word and a Q word apart, and hides an unknown charset, so the words
// of a run are turned into bytes here and only then into text.
import { decode as decodeBase64 } from "@postwire/base64";
import { charsetOf, decodeText } from "./charsets.ts";
import type { Warn } from "./warnings.ts";

/** A word runs from here to the next `?=`: mailers leave spaces and question marks in it. */
const WORD_START = /=\?([^?\s*]*)(?:\*[^?\s]*)?\?([BbQq])\?/g;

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
  const pieces = groups.flatMap(({ base64, texts }) => (base64 ? bytesOfB(texts) : bytesOfQ(texts.join(""))));
  const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  return oneLine(decodeText(bytes, label, warn));
}

/** Keeps decoded text from ending the header that it is copied into. Each word may also have had a BOM. */
export function oneLine(text: string): string {
  return text.replace(/[\r\n\0]+|\ufeff/g, (found) => (found === "\ufeff" ? "" : " "));
}

function bytesOfQ(text: string): Buffer {
  return unescapeBytes(text.replaceAll("_", " "), /=([0-9a-f]{2})/gi);
}

/** The UTF-8 of a text, with each match of `escapes` replaced by the byte that it gives in hex. */
export function unescapeBytes(text: string, escapes: RegExp): Buffer {
  const binary = Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString("latin1");
  const unescaped = binary.replace(escapes, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(unescaped, "latin1");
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
