import { PostwireError } from "@postwire/channel";
import { type TypedFlag, usageError } from "../../arguments.ts";
import { readTypedFile } from "../../files.ts";

/** The operands, with the value of each `--url` in its place among them, since `-o` and `-T` pair with them in order. */
export function withUrlFlags(operands: readonly string[], typed: readonly TypedFlag[]): string[] {
  const urls = [...operands];
  const takenByFlags = new Set<number>();
  let inserted = 0;
  for (const { name, value, index, inlineValue } of typed) {
    if (name === "url") urls.splice(index - takenByFlags.size + inserted++, 0, value as string);
    takenByFlags.add(index);
    if (value !== undefined && !inlineValue) takenByFlags.add(index + 1);
  }
  return urls;
}

/** Every URL is checked before the first is asked for. In a list, blank lines and `#` comments are skipped. */
export async function urlsOf(operands: readonly string[], list: string | undefined): Promise<string[]> {
  if (operands.length === 0 && list === undefined) throw usageError("Give a URL, or --urls FILE.");
  const urls = operands.map((text) => {
    if (isUrl(text)) return text;
    throw usageError(`"${shown(text)}" is not an http:// or https:// URL.`);
  });
  if (list === undefined) return urls;
  for (const [index, line] of (await readTypedFile(list)).split("\n").entries()) {
    const text = line
      .trim()
      .replace(/\s+#.*/, "")
      .replace(/^"(.*)"$/, "$1");
    if (text === "" || text.startsWith("#")) continue;
    if (!isUrl(text) || /\t|\shttps?:\/\//i.test(text)) {
      const where = `Line ${index + 1} of ${list === "-" ? "standard input" : list}`;
      throw new PostwireError(
        "BAD_URL",
        `${where} is not one http:// or https:// URL: ${shown(text).slice(0, 200)}`,
      );
    }
    urls.push(text);
  }
  return urls;
}

/** A URL without its credentials and its query, which may be a signature. */
export function shown(url: string): string {
  // A password with a raw "/" is a likely reason why a text is no URL, and then only the "@" shows where it ends.
  const credentials = isUrl(url) ? /^([a-z]+:\/\/)[^/]*@/i : /^([a-z]+:\/\/)?.*@/is;
  return url.replace(credentials, "$1").replace(/\?.+/s, "?…");
}

function isUrl(text: string): boolean {
  try {
    return /^https?:\/\//i.test(text) && new URL(text).hostname !== "";
  } catch {
    return false;
  }
}
