import { SPACE } from "../characters.ts";

const QUOTE = 0x3e;
/** Further marks are text, so that the start of a line can be read without all of it. */
const MAX_DEPTH = 998;
/** Enough for the marks, a space and a signature's dashes. */
const HEAD_LENGTH = MAX_DEPTH + 8;
/** Pieces are joined this many at a time, since those of a whole long text would not fit the heap. */
const PIECES_IN_BLOCK = 4096;

/**
 * Joins the lines of RFC 3676 text, whose line ends are LF. A quoted paragraph keeps the marks of its first line.
 * The text may come in any number of calls.
 */
export function unflower(deleteSpace: boolean): (more: string, last: boolean) => string {
  /** The depth of quoting of the line before, if that goes on in the next. */
  let openDepth: number | undefined;
  /** That of a line whose start has been given out. */
  let depth: number | undefined;
  let lineEnd = "";
  let rest = "";
  return (more, last) => {
    const text = rest + more;
    if (last && !lineEnd && depth === undefined && !/ \n|^ /m.test(text)) return text;
    let joined = "";
    let pieces: string[] = [];
    let start = 0;
    while (start < text.length) {
      const lf = text.indexOf("\n", start);
      const end = lf < 0 ? text.length : lf;
      const unfinished = lf < 0 && !last;
      if (unfinished && end - start < HEAD_LENGTH) break;
      let from = start;
      let signature = false;
      if (depth === undefined) {
        while (text.charCodeAt(from) === QUOTE && from - start < MAX_DEPTH) from++;
        depth = from - start;
        if (text.charCodeAt(from) === SPACE) from++;
        // §4.3: the line before a signature is neither flowed nor the end of a paragraph.
        signature = end - from === 3 && text.startsWith("-- ", from);
        if (depth !== openDepth || signature) {
          if (openDepth !== undefined && deleteSpace) pieces.push(" ");
          pieces.push(lineEnd);
          if (depth > 0) pieces.push(text.slice(start, from));
        }
      }
      if (unfinished) {
        // The last character may be the space that makes the line flow. It may also be half of a pair.
        start = end - ((text.codePointAt(end - 2) as number) > 0xffff ? 2 : 1);
        pieces.push(text.slice(from, start));
        break;
      }
      const flows = end > from && text.charCodeAt(end - 1) === SPACE && !signature;
      pieces.push(text.slice(from, flows && deleteSpace ? end - 1 : end));
      openDepth = flows ? depth : undefined;
      depth = undefined;
      lineEnd = lf < 0 ? "" : "\n";
      start = end + 1;
      if (pieces.length < PIECES_IN_BLOCK) continue;
      joined += pieces.join("");
      pieces = [];
    }
    rest = text.slice(start);
    if (last) pieces.push(openDepth !== undefined && deleteSpace ? " " : "", lineEnd);
    return joined + pieces.join("");
  };
}
