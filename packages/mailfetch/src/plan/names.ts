// The ways in which a message is named: in a poll, to a destination, and in the ledger.
import { hash, randomBytes } from "node:crypto";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "../sources/source.ts";

/** What is enough to report a message, from a listing or from the ledger. */
export type Named = Pick<Listed, "uid" | "size" | "ambiguous" | "date" | "folder" | "flags">;

/** Names a message across the connections of a poll. Ambiguous ones are told apart only as long as their numbers hold. */
export function labelOf({ uid, size, ambiguous, number }: Listed): string {
  return `${uid}\n${size}\n${ambiguous ? number : ""}`;
}

/** The `id` of a `Mail`. For an ambiguous message it comes from the hash of the content. */
export function idOf(account: string, { uid, size = 0, ambiguous }: Named, contentHash?: string): string {
  return hash("sha256", JSON.stringify([account, uid, ambiguous ? contentHash : size])).slice(0, 32);
}

export function uidOf(entry: Entry): string {
  return entry.uid ?? entry.key;
}

export function namedIn(entry: Entry): Named {
  return { uid: uidOf(entry), size: entry.size, ambiguous: entry.uid !== undefined };
}

export function newEntry(
  { uid, size, ambiguous, date }: Named,
  state: Entry["state"],
  at: number,
  hash?: string,
): Entry {
  if (!ambiguous) return { key: uid, state, at, size, hash, date };
  // No UID holds a line end, so the two kinds of key never meet.
  return { key: `${uid}\n${randomBytes(8).toString("hex")}`, uid, state, at, size, hash, date };
}

/** The key of an entry whose UID now names other content. */
export function spareKey({ hash }: Entry): string {
  return `\n${hash}`;
}

/** The key of the entry that says which destinations have a message that others still lack. It outlasts a change of UID. */
export function unfinishedKey({ hash }: Entry): string {
  return `\n\n${hash}`;
}
