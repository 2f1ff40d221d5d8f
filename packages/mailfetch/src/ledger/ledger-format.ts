import { hash } from "node:crypto";
import { PostwireError } from "@postwire/channel";
import { chunksOf } from "../disk/file-range.ts";
import type { Entry } from "./ledger.ts";

// The format is described in docs/delivery.md. Every release reads every earlier version.
const VERSION = 1;
const CHECKSUM_LENGTH = 16;
const LF = 0x0a;

export type Change = { put: Entry[] } | { forget: string[] };

/** What a ledger file holds. */
export interface Contents {
  entries: Map<string, Entry>;
  /** How many entries and keys its records name, live or not. */
  written: number;
  /** Where its last whole record ends. What follows is a torn write. */
  end: number;
}

export function headerLine(account: string): string {
  return `postwire-ledger ${VERSION} ${JSON.stringify(account)}\n`;
}

export function recordLine(change: Change): string {
  const json = JSON.stringify(change);
  return `${checksumOf(json)} ${json}\n`;
}

export function apply(contents: Contents, change: Change): void {
  if ("put" in change) for (const entry of change.put) contents.entries.set(entry.key, entry);
  else for (const key of change.forget) contents.entries.delete(key);
  contents.written += ("put" in change ? change.put : change.forget).length;
}

export function readLedger(descriptor: number, path: string): Contents {
  const contents: Contents = { entries: new Map(), written: 0, end: 0 };
  let number = 0;
  let tornAt: number | undefined;
  for (const line of linesOf(descriptor)) {
    number++;
    const text = line.toString().trim();
    if (tornAt !== undefined) throw damaged(path, tornAt);
    if (number === 1) {
      checkHeader(text, path);
    } else if (text !== "") {
      const json = text.slice(CHECKSUM_LENGTH + 1);
      if (text.startsWith(`${checksumOf(json)} `)) apply(contents, JSON.parse(json));
      // A write that was cut lacks its end, or after a power cut has blocks of zeros. Only the last can be.
      else if (line.at(-1) !== LF || line.includes("\0\0")) tornAt = number;
      else throw damaged(path, number);
    }
    if (tornAt === undefined) contents.end += line.length;
  }
  if (number === 0) throw damaged(path, 1);
  return contents;
}

function* linesOf(descriptor: number): Generator<Buffer> {
  const pieces: Buffer[] = [];
  for (const chunk of chunksOf(descriptor)) {
    let start = 0;
    for (let end = chunk.indexOf(LF) + 1; end > 0; start = end, end = chunk.indexOf(LF, end) + 1) {
      yield Buffer.concat([...pieces.splice(0), chunk.subarray(start, end)]);
    }
    if (start < chunk.length) pieces.push(chunk.subarray(start));
  }
  if (pieces.length > 0) yield Buffer.concat(pieces);
}

function checkHeader(text: string, path: string): void {
  const version = Number(/^postwire-ledger (\d+) ".*"$/s.exec(text)?.[1]);
  if (!(version >= 1)) throw damaged(path, 1);
  if (version <= VERSION) return;
  throw new PostwireError(
    "LEDGER_TOO_NEW",
    `The ledger ${path} has format ${version}, from a later Postwire.\nUpgrade Postwire.`,
    {
      kind: "configuration",
    },
  );
}

function checksumOf(json: string): string {
  return hash("sha256", json).slice(0, CHECKSUM_LENGTH);
}

function damaged(path: string, line: number): PostwireError {
  const mend = line > 1 ? "delete that line to fetch its messages again, " : "";
  return new PostwireError(
    "LEDGER_DAMAGED",
    `The ledger ${path} is damaged at line ${line}, so nothing was fetched or deleted.\n` +
      `To recover, restore it from a backup, ${mend}or move it away and run again: with --mark-seen to skip all mail now on the server, without to fetch it all.`,
  );
}
