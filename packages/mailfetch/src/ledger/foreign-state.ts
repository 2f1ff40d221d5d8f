import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import { PostwireError, reasonOf, runCodec, savedBytes } from "@postwire/channel";
import { parseUid } from "../sources/imap/uids.ts";

/** What another fetcher has seen of one account. */
export interface ForeignState {
  /** When each UID was fetched, where the program says. */
  seen: Map<string, number | undefined>;
  /** A UID as that program would have stored it. */
  stored(uid: string): string;
}

interface Sighting {
  /** `user@host` in lower case; absent where the file is for one account. */
  account?: string;
  uid: string;
  seconds?: string | undefined;
}

interface Format {
  program: string;
  recognises(firstLine: string): boolean;
  /** Gives a reader of lines, which gives `undefined` for a line that it cannot read. */
  reader(): (line: string) => Sighting[] | undefined;
  stored(uid: string): string;
}

const MPOP_ACCOUNT = /^ \d+ (\S+) (.+)$/s;

const FORMATS: Format[] = [
  {
    program: "getmail",
    recognises: (line) => line.includes("\0"),
    reader: () => (line) => {
      const [, uid, seconds] = /^([^\0]+)\0(\d+)$/.exec(line) ?? [];
      return uid ? [{ uid, seconds }] : undefined;
    },
    stored: (uid) => uid.replaceAll("/", "-"),
  },
  {
    program: "mpop",
    recognises: (line) => MPOP_ACCOUNT.test(line),
    reader() {
      let account = "";
      return (line) => {
        const [, host, user] = MPOP_ACCOUNT.exec(line) ?? [];
        if (host) account = `${user}@${host}`.toLowerCase();
        // mpop adds the time from 1.4.23 on.
        const [, uid = line, seconds] = /^(.+) (\d{9,11})$/s.exec(line) ?? [];
        return host ? [{ account, uid: "" }] : [{ account, uid, seconds }];
      };
    },
    stored: (uid) => uid,
  },
  {
    program: "fetchmail",
    recognises: (line) => /@\S+[ \t]/.test(line),
    reader: () => (line) => {
      // The user may hold "@" and spaces, and so may the UID, so every way to read the line is kept.
      const sightings = Array.from(line.matchAll(/@[^\s@]+[ \t]+/g), ({ 0: host, index }) => ({
        account: (line.slice(0, index) + host).trim().toLowerCase(),
        uid: line.slice(index + host.length),
      }));
      return sightings.length > 0 ? sightings : undefined;
    },
    stored: (uid) => uid.slice(0, 128),
  },
];

const MAX_LINE_LENGTH = 4096;

/** Reads a state file of mpop, fetchmail or getmail. `names` are the `user@host` that the account may go by. */
export async function readForeignState(path: string, names: string[]): Promise<ForeignState> {
  const folder = getmailFolderOf(basename(path), names);
  if (folder === undefined) {
    throw namedForAnother(path, names);
  }
  const bytes = await readFile(path).catch((cause) => {
    throw new PostwireError("NO_INPUT", `Cannot read ${path}: ${reasonOf(cause)}.`, {
      kind: "missing-input",
      cause,
    });
  });
  const fail = (what: string): PostwireError => new PostwireError("IMPORT_FAILED", `${path} ${what}`);
  const wanted = names.map((name) => Buffer.from(name).toString("latin1").toLowerCase());
  const seen = new Map<string, number | undefined>();
  const accounts = new Set<string>();
  let format: Format | undefined;
  let read: ReturnType<Format["reader"]> | undefined;

  for (const [index, raw] of runCodec(savedBytes(), bytes)
    .toString("latin1")
    .split(/\r\n?|\n/)
    .entries()) {
    if (raw.length > MAX_LINE_LENGTH) throw fail(`has over ${MAX_LINE_LENGTH} bytes on line ${index + 1}.`);
    const line = raw.replace(/[ \t]+$/, "");
    // A UID may start with "#", so comments stand only at the top.
    if (line === "" || (!format && line.startsWith("#") && !line.includes("\0"))) continue;
    format ??= FORMATS.find((each) => each.recognises(line));
    read ??= format?.reader();
    const sightings = read?.(line);
    if (!sightings) {
      throw fail(
        `is not a state file of ${format?.program ?? "mpop, fetchmail or getmail"}: see line ${index + 1}.`,
      );
    }
    for (const { account, uid, seconds } of sightings) {
      if (account) accounts.add(account);
      if (uid && (!account || wanted.includes(account)))
        seen.set(uid, seconds ? Number(seconds) * 1000 : undefined);
    }
  }
  if (accounts.size > 0 && !wanted.some((name) => accounts.has(name))) {
    const found = [...accounts].slice(0, 5).join(", ");
    throw fail(
      `has nothing for ${names[0]}, only for ${found}.\nIf one of those is this account, name it with --account-id, now and in later runs.`,
    );
  }
  // getmail keeps slashes out of POP3's UIDs, and writes IMAP's as UIDVALIDITY/UID.
  if (format?.program === "getmail" && [...seen.keys()].some((uid) => /^\d+\/\d+$/.test(uid)))
    return { seen, stored: (uid) => storedForImap(uid, folder || "INBOX") };
  // What looked like a folder is the rest of a longer user name.
  if (folder && seen.size > 0) throw namedForAnother(path, names);
  return { seen, stored: format?.stored ?? ((uid) => uid) };
}

function namedForAnother(path: string, names: string[]): PostwireError {
  const message = `${path} is named for another account than ${names[0]}.\nIf it is this account's, copy it to another name.`;
  return new PostwireError("IMPORT_FAILED", message);
}

/** getmail has a file for each folder, and other folders may well have the same numbers. */
function storedForImap(uid: string, fileFolder: string): string {
  const parsed = parseUid(uid);
  const isOurs = parsed?.folder.replace(/[/:;<>|]+/g, ".") === fileFolder.replace(/^inbox$/i, "INBOX");
  return parsed && isOurs ? `${parsed.uidValidity}/${parsed.uid}` : uid;
}

/**
 * Only its name, oldmail-SERVER-PORT-USER with some characters replaced and for IMAP with -FOLDER, says whose a
 * getmail file is. Gives the folder, which is empty if the name has none, or `undefined` for another account's file.
 */
function getmailFolderOf(fileName: string, names: string[]): string | undefined {
  if (!/^oldmail-.+-\d+-./.test(fileName)) return "";
  const plain = (text: string): string => text.toLowerCase().replace(/[^a-z\d]+/g, "");
  const patterns = names.map((name) => {
    const at = name.lastIndexOf("@");
    return new RegExp(`^oldmail${plain(name.slice(at + 1))}\\d+${plain(name.slice(0, at))}$`);
  });
  for (const { index } of fileName.matchAll(/-|$/g))
    if (patterns.some((pattern) => pattern.test(plain(fileName.slice(0, index)))))
      return fileName.slice(index + 1);
  return undefined;
}
