import { fileLedger } from "../ledger/file-ledger.ts";
import { History } from "../ledger/history.ts";
import type { CopyContext } from "./context.ts";
import type { FolderIndex, FolderRecord } from "./folder-index.ts";
import { withoutFolder } from "./folder-source.ts";
import type { Placement } from "./placement.ts";
import { type Folder, keyOf, locationOf } from "./store.ts";

/** Gives each renamed folder among `chosen` the record that it had, and its copy the new name. */
export async function followRenames(
  context: CopyContext,
  index: FolderIndex,
  placement: Placement,
  all: readonly Folder[],
  chosen: readonly Folder[],
): Promise<void> {
  const identities = new Map(all.map(({ path, identity }) => [keyOf(path), identity]));
  for (const folder of chosen) {
    if (folder.identity === undefined || index.find(folder)) continue;
    const gone = index.records.filter(
      ({ identity, path }) => identity === folder.identity && identities.get(keyOf(path)) !== identity,
    );
    const record = gone.length > 0 ? await recordOf(folder, gone, context) : undefined;
    if (!record) continue;
    await placement.follow(record, folder);
    // If another folder were created under the old name first, a crash would leave it with this one's ledger.
    await index.save();
  }
}

/**
 * Which of the records is this folder's. An identity does not tell, since Exchange gives all folders the same one.
 * A message that has kept its id, size and date does, and a record of no mail is safe to take.
 */
async function recordOf(
  folder: Folder,
  records: readonly FolderRecord[],
  { from, stateFolder, signal }: CopyContext,
): Promise<FolderRecord | undefined> {
  // If the folder cannot be opened, its own job will say so.
  const reader = "open" in from ? await from.open(folder, signal).catch(() => undefined) : undefined;
  if (!reader) return undefined;
  reader.close();
  const marks = new Set(
    reader.messages.map(({ id, size, date }) => `${locationOf(reader, id)} ${size} ${date}`),
  );
  let empty: FolderRecord | undefined;
  for (const record of records) {
    const history = await History.open(fileLedger(stateFolder), record.ledger, true);
    await history.load().finally(() => history.close());
    for (const { key, size, date } of history.entries.values())
      if (marks.has(`${withoutFolder(key)} ${size} ${date}`)) return record;
    if (history.entries.size === 0) empty ??= record;
  }
  return empty;
}
