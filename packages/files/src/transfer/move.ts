import { InChannel, invalidArgument } from "@postwire/channel";
import { checkSignal } from "../errors.ts";
import { draftBeside } from "../paths/drafts.ts";
import { checkIsFile, Locator } from "../paths/locator.ts";
import { childOf, folded, lastNameOf, namesOf, parentOf } from "../paths/path.ts";
import type { Info, Item, Store } from "../stores/store.ts";
import type { MoveOptions } from "../tree.ts";
import { Copier, type Job, targetOf } from "./copy.ts";
import { checkIsEmpty, removeWalked, statAll, walk } from "./directories.ts";
import { inParallel } from "./in-parallel.ts";
import { attempt, checkIsElsewhere, type Pair } from "./pairs.ts";
import { referentOf } from "./same-file.ts";
import { isUnchanged, outwait } from "./times.ts";
import { mergedAmong, twinsAmong } from "./twins.ts";

/** Renames where the store can. Otherwise it copies, confirms the copy, and only then removes the source. */
export async function move(pairs: Pair[], target: Store, options: MoveOptions): Promise<void> {
  const changed = new Set<string>();
  // The target may take these names for one, and then a rename would overwrite a file whose source is already gone.
  const twins = new Set(twinsAmong(pairs.map(({ to }) => to.path)).flat());
  const outcomes = await inParallel(pairs, target.concurrency, (pair) =>
    attempt(options, async () => {
      const { from, to } = pair;
      checkSignal(options.signal);
      await checkMove(pair);
      // A rename would keep the number of copies that the file has.
      if (options.copies !== undefined && target.can("copies")) return pair;
      if (from.store !== target || twins.has(to.path)) return pair;
      if (!(await target.rename(from.path, to.path, from.info.type))) return pair;
      changed.add(parentOf(from.path)).add(parentOf(to.path));
      return undefined;
    }),
  );
  await inParallel([...changed], target.concurrency, (directory) => target.sync(directory));
  const rest = outcomes.filter((pair) => pair !== undefined);
  if (rest.length === 0) return;

  const jobs = await planApart(rest, target, options);
  // The disk's times are fine enough to show any change, and so is a tag.
  for (const store of storesOf(jobs)) {
    const coarse = leavesIn(store, jobs).filter(({ info }) => !store.isLocal && !info.tag);
    await outwait(
      store,
      coarse.map(({ info }) => info.modified),
      options.signal,
    );
  }
  const copied = await new Copier(target, options, "move").run(jobs);
  const merged = await mergedAmong(target, jobs.flatMap(targetsOf));
  const confirmed = await confirm(copied, merged, target, options);
  await inParallel(confirmed, target.concurrency, ({ from, levels }) =>
    attempt(options, () => removeWalked(from.store, levels, options.signal)),
  );
}

/** The rules of rename(2), which WebDAV and the filer do not keep by themselves. */
async function checkMove(pair: Pair): Promise<void> {
  const { from, to } = pair;
  from.store.require("remove", from.path);
  if (from.path === from.root || to.path === to.root)
    throw invalidArgument("The root of a tree cannot be moved or replaced.");
  checkIsElsewhere(pair);
  if (from.store === to.store && (await referentOf(from)) === to.path)
    throw to.store.failure("FILES_SAME_FILE", to.path);
  if (from.info.type !== "directory") return checkIsFile(to);
  if (!to.info) return;
  if (to.info.type !== "directory") throw to.store.failure("FILES_NOT_DIRECTORY", to.path);
  await checkIsEmpty(to.store, to.path);
  await to.store.checkHidesNothing(to.path);
}

/**
 * Walks the sources while a marker lies beside the targets, which all share one directory. Two trees can
 * name the same files, and then the marker shows through the source: removing that would remove the copy.
 */
async function planApart(pairs: Pair[], target: Store, options: MoveOptions): Promise<Job[]> {
  const marker = draftBeside((pairs[0] as Pair).to.path);
  const name = lastNameOf(marker);
  const locator = new Locator();
  const isTarget = async ({ from: { store }, to }: Pair, path: string): Promise<boolean> => {
    if (folded(lastNameOf(path)) !== folded(lastNameOf(to.path))) return false;
    const names = namesOf(childOf(parentOf(path), name));
    return (await locator.locate({ store, root: "/", names }, false)).info !== undefined;
  };
  const plan = async (pair: Pair): Promise<Job> => {
    const { from, to } = pair;
    if (from.info.type === "directory") {
      await from.store.checkIsNoLink(from.path);
      await from.store.checkHidesNothing(from.path);
    }
    const levels = await walk(from.store, from, options.signal);
    const overlaps =
      levels.some((level) => level.some(({ path }) => lastNameOf(path) === name)) ||
      (await isTarget(pair, from.path)) ||
      (await isTarget(pair, await referentOf(from)));
    if (overlaps) throw target.failure("FILES_SAME_FILE", to.path);
    return { ...pair, levels };
  };
  await target.write(marker, InChannel.from(""), { size: 0 });
  try {
    const jobs = await inParallel(pairs, target.concurrency, (pair) => attempt(options, () => plan(pair)));
    return jobs.filter((job) => job !== undefined);
  } finally {
    await target.removeFile(marker);
  }
}

function targetsOf(job: Job): string[] {
  return job.levels.flat().map((item) => targetOf(job, item));
}

function storesOf(jobs: Job[]): Set<Store> {
  return new Set(jobs.map(({ from }) => from.store));
}

function leavesOf({ levels }: Job): Item[] {
  return levels.flat().filter(({ info }) => info.type !== "directory");
}

function leavesIn(store: Store, jobs: Job[]): Item[] {
  return jobs.filter(({ from }) => from.store === store).flatMap(leavesOf);
}

/** Gives the jobs whose every file is in the target with its size, and unchanged in the source. */
async function confirm(
  jobs: Job[],
  merged: Set<string>,
  target: Store,
  options: MoveOptions,
): Promise<Job[]> {
  const copies = await statAll(
    target,
    jobs.flatMap((job) => leavesOf(job).map((item) => targetOf(job, item))),
  );
  const originals = new Map<Store, Map<string, Info>>();
  for (const store of storesOf(jobs)) {
    const paths = leavesIn(store, jobs).map(({ path }) => path);
    originals.set(store, await statAll(store, paths));
  }
  const check = async (job: Job): Promise<Job> => {
    const { store } = job.from;
    const twin = merged.size > 0 && targetsOf(job).find((path) => merged.has(path));
    if (twin)
      throw target.failure(
        "FILES_EXISTS",
        twin,
        "the store takes two names for this one, so their sources stay",
      );
    for (const item of leavesOf(job)) {
      const { path, info } = item;
      const [original, copy] = [originals.get(store)?.get(path), copies.get(targetOf(job, item))];
      if (!isUnchanged(info, original)) throw store.failure("FILES_CHANGED", path, "so it was not removed");
      if (copy?.type !== info.type || (info.type === "file" && copy.size !== info.size))
        throw target.failure(
          "FILES_FAILED",
          targetOf(job, item),
          "the copy is not there in full, so its source stays",
        );
    }
    return job;
  };
  return (await inParallel(jobs, 1, (job) => attempt(options, () => check(job)))).filter(
    (job) => job !== undefined,
  );
}
