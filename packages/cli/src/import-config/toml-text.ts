import { homedir } from "node:os";
import { printable } from "../terminal.ts";
import type { Keys, NewAccount } from "./new-account.ts";
import type { Note } from "./old-settings.ts";
import { quote } from "./shell-text.ts";

const LINE_WIDTH = 110;
const DISTINCT_LENGTH = 7;
const COMMAND_KEYS = ["exec", "filter", "password-command", "token-command"];

export function commentsOf(notes: readonly Note[]): string[] {
  return notes.map(({ line, text }) => comment(line ? `Line ${line}: ${text}` : text));
}

/** The tables of one account, with its notes as comments. */
export function tablesOf(name: string, account: NewAccount): string {
  const heading = `accounts.${/^[\w-]+$/.test(name) ? name : basicString(name)}`;
  // Until the last file is imported, the other folders' old mail would pass for new.
  const limit = account.seenFiles.length > 1 ? " --limit 0" : "";
  const imports = account.seenFiles.map((file) => {
    const home = ["~/", `${homedir()}/`].find((start) => file.startsWith(start));
    const path = home ? `~/${quote(file.slice(home.length))}` : quote(file);
    return comment(`Run once: postwire fetch ${quote(name)}${limit} --import-state ${path}`);
  });
  const lines = [...commentsOf(account.notes), ...imports, `[${heading}]`, ...linesOf(account.keys)];
  for (const route of account.routes) lines.push("", `[[${heading}.routes]]`, ...linesOf(route));
  return lines.join("\n");
}

/** Takes the old file's passwords out of the account's commands, which are otherwise copied as they are. */
export function maskPasswords(account: NewAccount, passwords: readonly string[]): void {
  if (passwords.length === 0) return;
  // The longest comes first, since a shorter one may be its beginning.
  const patterns = passwords.toSorted((a, b) => b.length - a.length).map(patternOf);
  const anyOf = new RegExp(patterns.join("|"), "g");
  for (const keys of [account.keys, ...account.routes]) {
    for (const key of COMMAND_KEYS) {
      const command = keys[key];
      if (typeof command !== "string" || command.search(anyOf) < 0) continue;
      keys[key] = `exit 75 # ${command.replace(anyOf, "PASSWORD").replaceAll("\n", "\n# ")}`;
      account.note(undefined, `${key} held a password, so it is masked and made to fail. Rewrite it.`);
    }
  }
}

/** Finds a password however the shell quotes it. A short one may be part of a path by chance, so it must be a word. */
function patternOf(password: string): string {
  const spelled = password.replace(/\W/g, (mark) => {
    if (mark === "\\") return String.raw`\\{1,2}`;
    return /['"]/.test(mark) ? String.raw`(?:'\\''|'"'"'|\\?${mark})` : `\\\\?\\${mark}`;
  });
  if (password.length >= DISTINCT_LENGTH) return spelled;
  return String.raw`(?:(?<![\w/.$-])|(?<=\s-[a-zA-Z]))${spelled}(?![\w/.-])`;
}

function comment(text: string): string {
  return `# ${printable(text)}`;
}

function linesOf(keys: Keys): string[] {
  return Object.entries(keys).flatMap(([key, value]) => {
    if (value === undefined || value === false) return [];
    if (typeof value !== "object") return `${key} = ${typeof value === "string" ? stringOf(value) : value}`;
    const items = value.map(stringOf);
    const line = `${key} = ${items.length === 1 ? items[0] : `[${items.join(", ")}]`}`;
    return line.length <= LINE_WIDTH || items.length === 1
      ? line
      : [`${key} = [`, ...items.map((item) => `  ${item},`), "]"];
  });
}

/** Commands and patterns are full of quotes and backslashes, which read best in TOML's literal strings. */
function stringOf(text: string): string {
  const plain = text.replaceAll("\n", "");
  if (!/["\\\n]/.test(text) || printable(plain) !== plain || text.includes("'''")) return basicString(text);
  if (text.includes("\n")) return `'''\n${text}'''`;
  return text.includes("'") ? `'''${text}'''` : `'${text}'`;
}

function basicString(text: string): string {
  const escaped = (character: string): string =>
    printable(character) === character
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[^ -~]/g, escaped);
}
