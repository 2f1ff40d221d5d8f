import { appendFileSync, existsSync, readFileSync, statSync, truncateSync } from "node:fs";
import { dirname } from "node:path";
import { PostwireError, savedText, utf16Of } from "@postwire/channel";
import { FILE_MODE, makeFolders, onDisk } from "@postwire/disk";
import { parseAccountUrl } from "@postwire/mailfetch";
import { parse, stringify } from "smol-toml";

/** A name from the account's domain that no other account has. */
export function nameFor(url: string, taken: ReadonlyMap<string, unknown>): string {
  const { user = "", host } = parseAccountUrl(url);
  const domain = user.includes("@") ? user.replace(/.*@/s, "") : host.replace(/^(imap|pop3?|mail)\./, "");
  const stem = /^[a-z][a-z\d-]*/.exec(domain.toLowerCase())?.[0] ?? "mail";
  let name = stem;
  for (let number = 2; taken.has(name); number++) name = `${stem}${number}`;
  return name;
}

/** Adds a table at the end, in the file's own encoding and line ends. What stands there is not rewritten. */
export function addAccount(
  path: string,
  name: string,
  keys: Record<string, string | undefined>,
): Promise<void> {
  return onDisk(path, async () => {
    const before = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
    const table = `${before.length > 0 ? "\n" : ""}${stringify({ accounts: { [name]: keys } }).trim()}\n`;
    const text = before.includes("\r") ? table.replaceAll("\n", "\r\n") : table;
    checkJoined(path, savedText(before) + text, table);
    const encoding = utf16Of(before);
    const bytes = Buffer.from(text, encoding ? "utf16le" : "utf8");
    await makeFolders(dirname(path));
    appendWhole(path, encoding === "utf-16be" ? bytes.swap16() : bytes);
  });
}

/** A part of a table, as a full disk leaves it, would stop every account in the file. */
function appendWhole(path: string, bytes: Buffer): void {
  const sizeOf = (): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  const size = sizeOf();
  try {
    appendFileSync(path, bytes, { mode: FILE_MODE, flush: true });
  } catch (error) {
    if (sizeOf() > size) truncateSync(path, size);
    throw error;
  }
}

/** Nothing can be added to accounts that are written as one inline table. */
function checkJoined(path: string, joined: string, table: string): void {
  try {
    parse(joined);
  } catch (cause) {
    const advice = `Add it by hand: ${table.trim().replaceAll("\n", " ")}`;
    throw new PostwireError("CONFIG", `The account cannot be added to the end of ${path}.`, {
      kind: "configuration",
      cause,
      advice,
    });
  }
}
