/** Control characters but for the tab, and the marks that reorder text. */
const UNSAFE = /[^\P{Cc}\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Writes one entry to standard error. Its further lines are indented, so that foreign text cannot forge an entry. */
export function logToStderr(text: string): void {
  const shown = (character: string): string =>
    character === "\n" ? "\n  " : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  process.stderr.write(`${text.trimEnd().replace(UNSAFE, shown)}\n`);
}
