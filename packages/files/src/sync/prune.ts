// Removing what only the target has. One listing is not proof enough for that: it may have been cut short without a
// word, or the source may be vanishing. So each name is asked for by itself, and then both sides are listed again.
import { restate } from "@postwire/channel";
import { checkSignal, passOver } from "../errors.ts";
import { isDraft } from "../paths/drafts.ts";
import { childOf, folded, lastNameOf } from "../paths/path.ts";
import type { Item } from "../stores/store.ts";
import { isDirectory, removeWalked } from "../transfer/directories.ts";
import { inParallel } from "../transfer/in-parallel.ts";
import { attempt, report } from "../transfer/pairs.ts";
import { isSameTime, secondOf } from "../transfer/times.ts";
import type { SyncOptions } from "../tree.ts";
import { clashes, labelOf, type Match, pin, type Sides, type Survey, survey } from "./survey.ts";

const NOTHING_REMOVED = "so nothing was removed";

/** What is to go from the target, by depth: what the source lacks, and what is in the way of a source of another type. */
export function surplusOf({ levels, pinned }: Survey): Match[][] {
  return levels.map((level) =>
    level.filter((match) => (!match.from || clashes(match)) && !pinned.has(match)),
  );
}

/** The mount point of a disk that is not there is an empty directory, and must not cost its backup. */
export function checkIsMounted({ source }: Sides, found: Survey, options: SyncOptions): void {
  const matches = found.levels.flat();
  const filled = new Set(matches.flatMap(({ from, parent }) => (from ? [parent] : [])));
  const suspects = new Set(
    surplusOf(found)
      .flat()
      .flatMap((match) => {
        const holder = holderOf(match);
        const { from, to: copy, parent } = holder;
        if (!isDirectory(from) || filled.has(holder)) return [];
        // The time of every copy counts, however deep it lies, since S3 has none for a directory.
        return parent && (!source.store.hasMounts || wasEmptiedAfter(from, [copy, match.to]))
          ? []
          : from.path;
      }),
  );
  for (const path of suspects) {
    const error = restate(source.store.failure("FILES_NOT_FOUND", path), {
      reason: `${source.store.name}${path} is empty, ${NOTHING_REMOVED}.`,
      advice: "Is its disk mounted? To empty its copy too, give --allow-empty, or the option allowEmpty.",
    });
    if (path === source.path) throw error;
    report(options, error);
  }
}

/** The nearest match above this one that the source has. */
function holderOf({ parent }: Match): Match & { from: Item } {
  return parent?.from ? (parent as Match & { from: Item }) : holderOf(parent as Match);
}

/** Removing a directory's last member sets its time. A mount point keeps the time that it had before its disk came. */
function wasEmptiedAfter({ info }: Item, copies: (Item | undefined)[]): boolean {
  const isOlder = (copy: Item | undefined): boolean =>
    copy !== undefined && secondOf(copy.info.modified) <= secondOf(info.modified);
  return !info.isPristine && copies.every(isOlder);
}

/** Gives the surplus that a second survey confirms, and rejects if there is any doubt about the source or the copies. */
export async function confirmSurplus(sides: Sides, first: Survey, options: SyncOptions): Promise<Match[][]> {
  const { source, target } = sides;
  await checkAreAbsent(sides, first);
  const second = await survey(sides, { ...options, onError: undefined });
  const keyOf = ({ names }: Match): string => names.join("/");
  const now = new Map(second.levels.flat().map((match) => [keyOf(match), match]));
  for (const before of first.levels.flat()) {
    if (!before.from) continue;
    const match = now.get(keyOf(before));
    if (match?.from?.info.type !== before.from.info.type)
      throw source.store.failure("FILES_CHANGED", before.from.path, `it is gone, ${NOTHING_REMOVED}`);
    // Had the target stored a copy under a name of its own choosing, that would look like surplus.
    if (!match.to && !isBelowClash(match))
      throw target.store.failure("FILES_FAILED", match.path, `its copy is not listed, ${NOTHING_REMOVED}`);
  }
  // A store without real directories lists one that is gone as empty.
  if ((await source.store.stat(source.path))?.type !== "directory")
    throw source.store.failure("FILES_NOT_FOUND", source.path, NOTHING_REMOVED);
  const identityOf = ({ path, from, to }: Match): string => `${from?.info.type} ${to?.info.type} ${path}`;
  const planned = new Set(surplusOf(first).flat().map(identityOf));
  for (const match of surplusOf(second).flat())
    if (!planned.has(identityOf(match))) pin(second.pinned, match);
  return surplusOf(second);
}

async function checkAreAbsent({ source: { store } }: Sides, first: Survey): Promise<void> {
  const matches = first.levels.flat();
  const listed = new Map(matches.flatMap(({ from }) => (from ? [[folded(from.path), from.info]] : [])));
  const paths = matches.flatMap(({ from, parent, path }) =>
    !from && parent?.from?.info.type === "directory" && !isDraft(lastNameOf(path))
      ? childOf(parent.from.path, lastNameOf(path))
      : [],
  );
  await inParallel(paths, store.concurrency, async (path) => {
    const found = await store.stat(path).catch(passOver("FILES_BAD_NAME"));
    if (!found) return;
    // A source that ignores case finds a listed file under its other spelling too.
    const twin = listed.get(folded(path));
    if (twin?.size !== found.size || !isSameTime(twin.modified, found.modified))
      throw store.failure("FILES_CHANGED", path, `it is there but was not listed, ${NOTHING_REMOVED}`);
  });
}

export function isBelowClash({ parent }: Match): boolean {
  return parent !== undefined && (clashes(parent) || isBelowClash(parent));
}

/** Removes the deepest first, and gives the labels of what is gone. */
export async function prune({ target }: Sides, surplus: Match[][], options: SyncOptions): Promise<string[]> {
  const [removed, kept] = [[] as string[], new Set<Match>()];
  for (const level of surplus.toReversed()) {
    await inParallel(level, target.store.concurrency, async (match) => {
      checkSignal(options.signal);
      const item = match.to as Item;
      const remove = async (): Promise<number> => {
        // What is hidden is surplus too, unless it is excluded.
        if (isDirectory(item) && options.exclude?.length) await target.store.checkHidesNothing(item.path);
        await removeWalked(target.store, [[item]], options.signal);
        return removed.push(labelOf(match, item));
      };
      if (kept.has(match) || !(await attempt(options, remove))) pin(kept, match);
    });
  }
  return removed;
}
