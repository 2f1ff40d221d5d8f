import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { ifAbsent } from "./errors.ts";
import { isDraft, isOwnDraft } from "./paths/drafts.ts";
import type { Tree } from "./tree.ts";

/** Options of {@link removeStaleDrafts}. */
export interface StaleDraftOptions {
  /** A draft that was written to within so many milliseconds stays, since another process may be at work. Default: an hour. */
  olderThan?: number | undefined;
  /** Stops with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

const OPTIONS: OptionTable<StaleDraftOptions> = { olderThan: is.number(0), signal: is.unchecked };
const AN_HOUR = 3_600_000;

/** Whether a name and its time are those of a draft that a killed run left. */
export function isStaleDraft(name: string, modified: Date, olderThan: number = AN_HOUR): boolean {
  return isDraft(name) && !isOwnDraft(name) && Date.now() - modified.getTime() >= olderThan;
}

/** Removes the drafts that killed runs left in one directory, and gives their number. */
export async function removeStaleDrafts(
  tree: Tree,
  directory: string,
  options: StaleDraftOptions = {},
): Promise<number> {
  checkOptions("removeStaleDrafts", options, OPTIONS);
  const { olderThan, signal } = options;
  const stale = (await tree.list(directory)).filter(({ name, modified }) =>
    isStaleDraft(name, modified, olderThan),
  );
  for (const { name } of stale)
    await tree.remove(`${directory.replace(/\/$/, "")}/${name}`, { recursive: true, signal }).catch(ifAbsent);
  return stale.length;
}
