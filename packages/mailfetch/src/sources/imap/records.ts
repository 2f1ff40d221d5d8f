import type { MessageInfo } from "@postwire/imap";
import { type Entry, isCommitted } from "../../ledger/ledger.ts";
import { mayBeReassigned } from "../../plan/identify.ts";
import { parseUid } from "./uids.ts";

/** The ledger's entries for one folder under one UIDVALIDITY. */
export interface FolderRecords {
  name: string;
  uidValidity: number;
  byUid: Map<number, Entry>;
}

export function recordsOf(entries: ReadonlyMap<string, Entry>): FolderRecords[] {
  const folders = new Map<string, FolderRecords>();
  for (const entry of entries.values()) {
    const parsed = entry.uid === undefined ? parseUid(entry.key) : undefined;
    if (!parsed) continue;
    const { folder: name, uidValidity, uid } = parsed;
    const key = `${name}/${uidValidity}`;
    if (!folders.has(key)) folders.set(key, { name, uidValidity, byUid: new Map() });
    folders.get(key)?.byUid.set(uid, entry);
  }
  return [...folders.values()];
}

/** Whether an entry answers for its UID, so that the server need not be asked about that message. */
export function isSettled(entry: Entry | undefined): entry is Entry {
  return (
    entry !== undefined &&
    !entry.unmarked &&
    entry.absentSince === undefined &&
    !mayBeReassigned(entry) &&
    isCommitted(entry)
  );
}

/**
 * Whether a UID seems to name other mail than it did, as after a restore from a backup. The size is a hint, so it
 * counts only where no time of arrival is on record. Seen mail has no hash that could settle a doubt, so both must differ.
 */
export function seemsReplaced(entry: Entry | undefined, { date, size }: MessageInfo): boolean {
  if (!entry) return false;
  const hasOtherSize = size !== entry.size;
  if (!date || entry.date === undefined) return hasOtherSize && entry.hash !== undefined;
  return date.getTime() !== entry.date && (hasOtherSize || entry.hash !== undefined);
}
