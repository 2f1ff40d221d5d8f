// Some stores ignore case, or how an accent is composed, so two names of a source can be one name there.
import { ifAbsent } from "../errors.ts";
import { childOf, folded, parentOf } from "../paths/path.ts";
import type { Store } from "../stores/store.ts";
import { listAll } from "./directories.ts";
import { inParallel } from "./in-parallel.ts";

/** The groups of paths that such a store would take for one. */
export function twinsAmong(paths: readonly string[]): string[][] {
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    if (!groups.get(folded(path))?.push(path)) groups.set(folded(path), [path]);
  }
  return [...groups.values()].filter((group) => group.length > 1);
}

/** The paths just written that the store took for one file. `stat` finds each of them, so a listing is needed. */
export async function mergedAmong(store: Store, paths: readonly string[]): Promise<Set<string>> {
  const twins = twinsAmong(paths);
  const listed = new Set<string>();
  await inParallel([...new Set(twins.flat().map(parentOf))], store.concurrency, async (directory) => {
    for (const { name } of (await listAll(store, directory).catch(ifAbsent)) ?? [])
      listed.add(childOf(directory, name));
  });
  return new Set(twins.filter((group) => !group.every((path) => listed.has(path))).flat());
}
