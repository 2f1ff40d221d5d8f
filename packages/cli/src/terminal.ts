/** Controls, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Makes foreign text safe for one line of a terminal or a log: what could act on it is shown as an escape. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    if (code === 0x09) return " ";
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
  });
}

/** JSON on one line. `JSON.stringify` alone leaves C1 controls and reordering marks as they are. */
export function jsonLine(value: unknown): string {
  const escaped = (character: string): string =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(value).replace(UNSAFE, escaped)}\n`;
}

let statusShown = false;

/** Writes a line to standard error, in place of the status line if one shows. */
export function say(line: string): void {
  showStatus("");
  process.stderr.write(`${line}\n`);
}

/** Rewrites the last line of the terminal; an empty text clears it. */
export function showStatus(text: string): void {
  if (statusShown || text) process.stderr.write(`\r${text}\x1b[K`);
  statusShown = text !== "";
}
