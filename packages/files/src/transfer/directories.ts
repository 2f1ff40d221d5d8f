import { checkSignal, hasCode, ifAbsent } from "../errors.ts";
import type { Place } from "../paths/locator.ts";
import { childOf, isName, parentOf } from "../paths/path.ts";
import type { Info, Item, Listed, Store } from "../stores/store.ts";
import { inParallel } from "./in-parallel.ts";

const MAX_DEPTH = 512;
/** Up to this many names of one directory are asked about singly, since the directory may be huge. */
const FEW_NAMES = 16;

export async function listAll(store: Store, path: string): Promise<Listed[]> {
  const entries: Listed[] = [];
  for await (const page of store.list(path)) {
    for (const entry of page) entries.push(entry);
    store.checkEntryCount(path, entries.length);
  }
  return entries;
}

export async function checkIsEmpty(store: Store, path: string): Promise<void> {
  for await (const page of store.list(path))
    if (page.length > 0) throw store.failure("FILES_NOT_EMPTY", path);
}

/** What is at each of these paths now, in as few requests as is sensible. */
export async function statAll(store: Store, paths: readonly string[]): Promise<Map<string, Info>> {
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    if (!groups.get(parentOf(path))?.push(path)) groups.set(parentOf(path), [path]);
  }
  const found = new Map<string, Info>();
  await inParallel([...groups], store.concurrency / 4, async ([directory, members]) => {
    if (members.length > FEW_NAMES) {
      for (const entry of (await listAll(store, directory).catch(ifAbsent)) ?? [])
        if (isName(entry.name)) found.set(childOf(directory, entry.name), entry);
      return;
    }
    await inParallel(members, FEW_NAMES, async (path) => {
      const info = await store.stat(path);
      if (info) found.set(path, info);
    });
  });
  return found;
}

/** A directory's members. A name that could stand for another place is refused, since the caller is about to write or remove by these names. */
export async function membersOf(store: Store, path: string): Promise<Item[]> {
  const seen = new Set<string>();
  return (await listAll(store, path)).map((entry) => {
    if (!isName(entry.name) || seen.has(entry.name))
      throw store.failure(
        "FILES_BAD_NAME",
        path,
        `its listing holds ${JSON.stringify(entry.name)}${seen.has(entry.name) ? " twice" : ""}`,
      );
    seen.add(entry.name);
    return { path: childOf(path, entry.name), info: entry };
  });
}

/** `top` and all below it, one level after another, without following links. */
export function walk(store: Store, top: Item, signal: AbortSignal | undefined): Promise<Item[][]> {
  return descend(
    store,
    top.path,
    top,
    async (item) => (isDirectory(item) ? membersOf(store, item.path) : []),
    signal,
  );
}

/** Finds one level after another by `below`, within the limits of `store`. `path` is for messages. */
export async function descend<Node>(
  store: Store,
  path: string,
  top: Node,
  below: (node: Node) => Promise<Node[]>,
  signal: AbortSignal | undefined,
): Promise<Node[][]> {
  const levels: Node[][] = [];
  let count = 0;
  const visit = async (node: Node): Promise<Node[]> => {
    checkSignal(signal);
    const members = await below(node);
    count += members.length;
    store.checkEntryCount(path, count);
    return members;
  };
  for (
    let level = [top];
    level.length > 0;
    level = (await inParallel(level, store.concurrency, visit)).flat()
  ) {
    if (levels.push(level) > MAX_DEPTH)
      throw store.failure("FILES_LOOP", path, `it is more than ${MAX_DEPTH} directories deep`);
  }
  return levels;
}

export function isDirectory({ info }: Item): boolean {
  return info.type === "directory";
}

/** Removes what a walk found, the deepest first. What has come since stays, with its directory. */
export async function removeWalked(
  store: Store,
  levels: Item[][],
  signal: AbortSignal | undefined,
): Promise<void> {
  for (const level of levels.toReversed()) {
    await inParallel(level, store.concurrency, async (item) => {
      checkSignal(signal);
      if (!isDirectory(item)) return store.removeFile(item.path).catch(ifAbsent);
      await checkIsEmpty(store, item.path);
      await store.removeDirectory(item.path);
    });
  }
}

/** Makes a directory and those that are missing above it, durably. */
export async function makeDirectories({ store, path, missing }: Place): Promise<void> {
  for (const directory of [...missing, path]) {
    await ensureDirectory(store, directory);
    await store.sync(parentOf(directory));
  }
}

/** Makes a directory. Gives false if one is there already, as when a rival just made it. */
export async function ensureDirectory(store: Store, path: string, mode?: number): Promise<boolean> {
  try {
    await store.mkdir(path, mode);
    return true;
  } catch (error) {
    const raced = hasCode(error, "FILES_EXISTS", "FILES_FAILED", "FILES_DENIED");
    if (!raced || (await store.stat(path))?.type !== "directory") throw error;
    return false;
  }
}
