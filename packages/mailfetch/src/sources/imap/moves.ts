// Mail that was moved has a new UID. Its content shows that it is old, but only if the original is gone: while that
// stays, equal content is a copy or another message, and is delivered.
import type { ImapClient, MessageInfo } from "@postwire/imap";
import type { Entry } from "../../ledger/ledger.ts";
import type { ListedFolder } from "./catalog.ts";
import type { Folders } from "./folders.ts";
import { type FolderRecords, isSettled } from "./records.ts";
import { goneAmong } from "./survey.ts";

/** The ledger's entries for a folder, if it has any under this UIDVALIDITY. */
export function recordsFor(
  records: readonly FolderRecords[],
  name: string,
  uidValidity: number | undefined,
): ReadonlyMap<number, Entry> {
  return records.find((each) => each.name === name && each.uidValidity === uidValidity)?.byUid ?? new Map();
}

/**
 * The keys of the entries that new mail in another folder may have been moved from. Their folders are asked again,
 * since a move may be half done, or may have come between two listings.
 */
export async function movedAway(
  listed: readonly ListedFolder[],
  records: readonly FolderRecords[],
  { client, folders }: { client: ImapClient; folders: Folders },
): Promise<Set<string>> {
  const own = listed.map(({ name, selected }) => recordsFor(records, name, selected.uidValidity));
  const arrivals = new Map<string, Set<ListedFolder>>();
  for (const [index, folder] of listed.entries()) {
    for (const { uid, size, date } of folder.listing.described) {
      if (own[index]?.has(uid)) continue;
      for (const mark of [`size ${size}`, `date ${date?.getTime()}`])
        arrivals.set(mark, (arrivals.get(mark) ?? new Set()).add(folder));
    }
  }
  const gone = new Set<string>();
  for (const [index, folder] of arrivals.size > 0 ? listed.entries() : []) {
    const entries = own[index] as ReadonlyMap<number, Entry>;
    const suspects: number[] = [];
    for (const [uid, entry] of entries) {
      const places = arrivals.get(entry.date === undefined ? `size ${entry.size}` : `date ${entry.date}`);
      if (entry.hash && isSettled(entry) && places && places.size > Number(places.has(folder)))
        suspects.push(uid);
    }
    if (suspects.length === 0) continue;
    await folders.enter(folder.selected, true);
    for (const uid of await goneAmong(client, suspects)) gone.add(entries.get(uid)?.key as string);
  }
  return gone;
}

/** The records of a folder that no longer exists, if nothing speaks against this one being it under a new name. */
export function renamedFrom(
  { selected, listing }: ListedFolder,
  vanished: readonly FolderRecords[],
): FolderRecords | undefined {
  const fits = ({ size, date }: MessageInfo, entry: Entry | undefined): boolean =>
    !entry || (entry.size === size && (entry.date === undefined || entry.date === date?.getTime()));
  return vanished.find(
    ({ uidValidity, byUid }) =>
      uidValidity === selected.uidValidity &&
      listing.described.some(({ uid }) => byUid.has(uid)) &&
      listing.described.every((message) => fits(message, byUid.get(message.uid))),
  );
}
