import { Bytes } from "@postwire/channel";
import { LF } from "../characters.ts";
import { uudecoder } from "../structure/uudecode.ts";

/** A file in a text, from the start of its `begin` line to the end of its `end` line. */
export interface UuencodedFile {
  start: number;
  end: number;
  /** In the charset of the text. */
  name: Buffer;
  /** Absent if it is cut short, or has a line that is not uuencode. */
  content: Buffer | undefined;
}

const BEGIN = Bytes.encode("begin ");
const BEGIN_LINE = /^(begin [0-7]{3,4} +)(\S.*)$/;
const MAX_LINE_BYTES = 1000;
/** The first character of a line of 45 bytes, as all but the last are. */
const FULL_LINE = "M";

/** Finds the uuencoded files of a text. A sentence that only looks like a `begin` line is passed over. */
export function* uuencodedFiles(text: Buffer): Generator<UuencodedFile> {
  let at = 0;
  const nextLine = (): string | undefined => {
    if (at >= text.length) return undefined;
    const start = at;
    at = text.indexOf(LF, start) + 1 || text.length;
    return Bytes.decode(text, "latin1", start, Math.min(at, start + MAX_LINE_BYTES)).replace(/\r?\n$/, "");
  };
  for (let start = Bytes.indexOf(text, BEGIN); start >= 0; start = Bytes.indexOf(text, BEGIN, at)) {
    at = start;
    const [, words = "", name] = BEGIN_LINE.exec(nextLine() as string) ?? [];
    if (!name || (start > 0 && text[start - 1] !== LF)) continue;
    const nameStart = start + words.length;
    const file = { start, name: text.subarray(nameStart, nameStart + name.length) };
    let [lineStart, line, hasData] = [at, nextLine(), false];
    for (; line !== undefined && isData(line); [lineStart, line] = [at, nextLine()]) hasData ||= line !== "";
    if (hasData && line?.trimEnd() === "end") {
      yield { ...file, end: at, content: decode(text.subarray(start, at)) };
    } else {
      at = lineStart;
      if (hasData) yield { ...file, end: at, content: undefined };
    }
  }
}

/** Gateways trim the spaces at the end of a line, and some writers add a check digit. */
function isData(line: string): boolean {
  if (!/^[ -`]*$/.test(line)) return false;
  const length = 1 + 4 * Math.ceil(((line.charCodeAt(0) - 0x20) & 0x3f) / 3);
  return line.trimEnd().length <= length + 2 && (line[0] === "`" || line.slice(0, 1) <= FULL_LINE);
}

function decode(block: Buffer): Buffer {
  const decoder = uudecoder();
  const pieces: Buffer[] = [];
  for (let at = 0; at < block.length; at += 65536) pieces.push(decoder.push(block.subarray(at, at + 65536)));
  return Bytes.concat([...pieces, decoder.end()]);
}
