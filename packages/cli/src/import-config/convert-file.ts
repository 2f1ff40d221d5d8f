import { basename } from "node:path";
import { PostwireError, restate } from "@postwire/channel";
import { readLooseText } from "../files.ts";
import { convertFetchmail } from "./fetchmail/convert.ts";
import { convertGetmail } from "./getmail/convert.ts";
import { convertMpop } from "./mpop.ts";
import type { Conversion } from "./new-account.ts";
import type { Note } from "./old-settings.ts";
import { maskPasswords } from "./toml-text.ts";

export type Program = "mpop" | "fetchmail" | "getmail";

/** Each program, with a line that only its files have. The first that is found decides. */
const PROGRAMS: Record<Program, { sign: RegExp; convert(text: string, path: string): Conversion }> = {
  getmail: { sign: /^[ \t]*\[retriever\]/m, convert: convertGetmail },
  fetchmail: { sign: /^[ \t]*(poll|skip|server)[ \t]+\S/m, convert: convertFetchmail },
  mpop: { sign: /^[ \t]*(account|host)[ \t]+\S/im, convert: convertMpop },
};

export const PROGRAM_NAMES: readonly Program[] = ["mpop", "fetchmail", "getmail"];

const MAX_CHARACTERS = 1024 * 1024;

/** Converts one file. Unless `program` is given, the content says whose it is, or else the name. */
export async function convertFile(
  path: string,
  program: Program | undefined,
): Promise<Omit<Conversion, "passwords">> {
  // Old files are often Latin-1, which is harmless in a comment or a password.
  const text = await readLooseText(path);
  if (text.length > MAX_CHARACTERS) throw new PostwireError("TOO_LARGE", `${path} is larger than 1 MiB.`);
  const name =
    program ??
    (Object.keys(PROGRAMS) as Program[]).find((each) => PROGRAMS[each].sign.test(text)) ??
    PROGRAM_NAMES.find((each) => basename(path).includes(each));
  if (!name) {
    const message = `${path} does not look like an mpoprc, a fetchmailrc or a getmailrc.\nSay which it is with --from.`;
    throw new PostwireError("BAD_SYNTAX", message);
  }
  const { accounts, notes, passwords: all } = convert(name, text, path);
  if (accounts.length === 0) {
    const reasons = notes.map((note) => note.text).join(" ");
    throw new PostwireError("BAD_SYNTAX", `${path} has no account that can be carried over.\n${reasons}`);
  }
  const passwords = [...new Set(all)].filter(Boolean);
  for (const account of accounts) {
    maskPasswords(account, passwords);
    if (JSON.stringify([account.keys, account.routes]).includes("\ufffd"))
      throw new PostwireError("BAD_TEXT", `${path} has a setting that is not UTF-8 text.\nSave it as UTF-8.`);
    account.notes.splice(0, Infinity, ...inOrder(account.notes));
  }
  return { accounts, notes: inOrder(notes) };
}

function convert(program: Program, text: string, path: string): Conversion {
  try {
    return PROGRAMS[program].convert(text, path);
  } catch (cause) {
    if (!(cause instanceof PostwireError)) throw cause;
    throw restate(cause, {
      reason: `${path}${cause.reason.startsWith("line ") ? "," : ":"} ${cause.reason}`,
    });
  }
}

/** By line, each once. */
function inOrder(notes: readonly Note[]): Note[] {
  const distinct = new Map(notes.map((note) => [`${note.line} ${note.text}`, note]));
  return [...distinct.values()].sort((a, b) => (a.line ?? MAX_CHARACTERS) - (b.line ?? MAX_CHARACTERS));
}
