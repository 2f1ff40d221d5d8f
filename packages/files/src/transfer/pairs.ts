import { PostwireError } from "@postwire/channel";
import { hasCode } from "../errors.ts";
import { type Found, Locator, type Place, type Route } from "../paths/locator.ts";
import { childOf, isWithin } from "../paths/path.ts";
import type { MoveOptions } from "../tree.ts";
import { statAll } from "./directories.ts";
import { both, inParallel } from "./in-parallel.ts";

/** One source of a copy or a move, and the name that it is to get. */
export interface Pair {
  from: Found;
  to: Place;
}

/** After these nothing else would succeed, and each file would only repeat the complaint. */
const FATAL = [
  "ABORTED",
  "CUT_OFF",
  "TIMEOUT",
  "FILES_CLOSED",
  "FILES_OUTCOME_UNKNOWN",
  "FILES_NO_SPACE",
  "FILES_REPLICATION",
];

/** Runs one file's work. Gives `undefined` if it failed and `onError` took the failure. */
export async function attempt<T>(options: MoveOptions, work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    return report(options, error);
  }
}

/** Gives one file's failure to `onError`, or throws it. */
export function report({ onError }: MoveOptions, error: unknown): undefined {
  if (!onError || !(error instanceof PostwireError) || hasCode(error, ...FATAL)) throw error;
  if (error.kind === "unreachable" || error.kind === "login") throw error;
  onError(error);
}

/** Pairs one source with the name `target`, or each of a list with its own name in the directory `target`. */
export async function pairUp(
  sources: Route | Route[],
  target: Route,
  follow: boolean,
  options: MoveOptions,
): Promise<Pair[]> {
  const locator = new Locator();
  if (!Array.isArray(sources)) {
    const [from, to] = await both(locator.find(sources, follow), locator.prepare(target, follow));
    return [{ from, to }];
  }
  const directory = await locator.find(target, true);
  const { store } = directory;
  if (directory.info.type !== "directory") throw store.failure("FILES_NOT_DIRECTORY", directory.path);
  const taken = new Set<string>();
  const located = await inParallel(sources, store.concurrency, (source) =>
    attempt(options, async () => {
      const path = childOf(directory.path, ...source.names.slice(-1));
      if (taken.has(path)) throw store.failure("FILES_EXISTS", path, "two sources have this name");
      taken.add(path);
      return { from: await locator.find(source, follow), path };
    }),
  );
  const pairs = located.filter((pair) => pair !== undefined);
  const existing = await statAll(
    store,
    pairs.map(({ path }) => path),
  );
  return pairs.map(({ from, path }) => ({ from, to: { ...directory, path, info: existing.get(path) } }));
}

export function checkIsElsewhere({ from, to }: Pair): void {
  if (from.store === to.store && isWithin(to.path, from.path))
    throw to.store.failure("FILES_SAME_FILE", to.path);
}
