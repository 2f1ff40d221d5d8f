import { checkSignal } from "../errors.ts";
import { draftBeside } from "../paths/drafts.ts";
import { checkIsFile, Locator, type Route } from "../paths/locator.ts";
import { childOf, lastNameOf, parentOf } from "../paths/path.ts";
import { DIRECTORY, type Item } from "../stores/store.ts";
import { Copier, type Job, targetOf, weightOf } from "../transfer/copy.ts";
import { isDirectory, makeDirectories, removeWalked, walk } from "../transfer/directories.ts";
import { both, inParallel } from "../transfer/in-parallel.ts";
import { move } from "../transfer/move.ts";
import { attempt, report } from "../transfer/pairs.ts";
import { mergedAmong } from "../transfer/twins.ts";
import type { SyncOptions, SyncResult } from "../tree.ts";
import { catchUp } from "./catch-up.ts";
import { align, haveSameContent, judge, letAge, type Verdict } from "./compare.ts";
import { checkFilesApart, checkNewTargetApart, checkPathsApart } from "./overlap.ts";
import { checkIsMounted, confirmSurplus, isBelowClash, prune, surplusOf } from "./prune.ts";
import { clashes, labelOf, type Match, type Sides, type Survey, survey } from "./survey.ts";

/** A name that the source has. */
type Wanted = Match & { from: Item };

export async function sync(from: Route, to: Route, options: SyncOptions): Promise<SyncResult> {
  const sides = await locate(from, to);
  checkPathsApart(sides);
  return new Sync(sides, options).run();
}

async function locate(from: Route, to: Route): Promise<Sides> {
  const locator = new Locator();
  const [source, target] = await both(locator.find(from, true), locator.locate(to, true));
  for (const { store, path, info } of [source, target])
    if (info && info.type !== "directory") throw store.failure("FILES_NOT_DIRECTORY", path);
  // S3 takes any prefix for the root of a tree, and a mistyped one must not pass for an empty source.
  const { store, path, root } = source;
  if (path === root && store.impliesRoot && !(await store.stat(path)))
    throw store.failure("FILES_NOT_FOUND", path);
  return { source, target };
}

/** One run: survey, compare, copy, and last remove. */
class Sync {
  readonly #sides: Sides;
  readonly #options: SyncOptions;
  #failed = false;

  constructor(sides: Sides, options: SyncOptions) {
    const { onError } = options;
    this.#sides = sides;
    this.#options = {
      ...options,
      onError:
        onError &&
        ((error) => {
          this.#failed = true;
          onError(error);
        }),
    };
  }

  async run(): Promise<SyncResult> {
    const options = this.#options;
    const found = await survey(this.#sides, options);
    const wanted = await this.#wanted(found);
    const { changed, alike } = await this.#compare(wanted);
    const surplus = options.delete ? surplusOf(found).flat() : [];
    const resultOf = (copied: Wanted[], removed: string[]): SyncResult => ({
      copied: copied.map((match) => labelOf(match, match.from)).sort(),
      removed: removed.sort(),
      unchanged: alike.size,
      bytes: copied.reduce(
        (sum, { from: { info } }) => sum + (info.type === "file" ? Math.max(info.size, 0) : 0),
        0,
      ),
    });
    if (!options.dryRun) await this.#prepareTarget(found, changed.length > 0, surplus.length > 0);
    if (surplus.length > 0 && !options.allowEmpty) checkIsMounted(this.#sides, found, options);
    if (options.dryRun)
      return resultOf(changed, this.#failed ? [] : surplus.map((match) => labelOf(match, match.to as Item)));

    await this.#each([...alike.keys()], async (match) => {
      if (match.from.info.type === "file")
        await align(this.#sides, match.from, match.to as Item, alike.get(match) === "unsure");
    });
    const inTheWay = (match: Match): boolean => clashes(match) || isBelowClash(match);
    const [plain, blocked] = [changed.filter((match) => !inTheWay(match)), changed.filter(inTheWay)];
    const copied = await this.#copy(plain, jobsOf(this.#sides, plain));
    if (surplus.length === 0 || this.#failed) return resultOf(copied, []);
    const { placed, removed } = await this.#removeAndReplace(found, blocked);
    return resultOf([...copied, ...placed], removed);
  }

  /** The source's names that can be given to the target, parents first. Each of the others is a failure. */
  async #wanted({ levels, pinned }: Survey): Promise<Wanted[]> {
    const { source, target } = this.#sides;
    const accepted = new Set<Match | undefined>(levels[0]);
    const check = async (match: Wanted): Promise<void> => {
      const { from, to, path } = match;
      if (from.info.type === "other") checkIsFile({ store: source.store, ...from });
      if (from.info.type === "symlink") target.store.require("symlink", path);
      if (clashes(match) && pinned.has(match))
        throw target.store.failure("FILES_NOT_EMPTY", path, "it holds names that must stay");
      if (clashes(match) && !this.#options.delete) {
        if (isDirectory(from)) throw target.store.failure("FILES_NOT_DIRECTORY", path);
        checkIsFile({ store: target.store, path, info: to?.info });
      }
      accepted.add(match);
    };
    for (const match of levels.flat())
      if (match.from && accepted.has(match.parent))
        await attempt(this.#options, () => check(match as Wanted));
    return [...accepted].slice(1) as Wanted[];
  }

  /** `alike` tells for each file or link what its size and time had said. */
  async #compare(wanted: Wanted[]): Promise<{ changed: Wanted[]; alike: Map<Wanted, Verdict> }> {
    const [sides, options] = [this.#sides, this.#options];
    const verdicts = new Map<Wanted, Verdict>();
    await this.#each(wanted, async (match) => {
      const { from, to } = match;
      if (!to || clashes(match)) verdicts.set(match, "different");
      else if (!isDirectory(from)) verdicts.set(match, await judge(sides, from, to, options));
    });
    const having = (verdict: Verdict): Wanted[] => wanted.filter((match) => verdicts.get(match) === verdict);
    const alike = new Map(having("alike").map((match): [Wanted, Verdict] => [match, "alike"]));
    const toRead = [...having("different"), ...having("unsure")].map(({ from }) => from);
    if (!options.dryRun) await letAge(sides, toRead, options.signal);
    const compare = async (match: Wanted): Promise<void> => {
      if (await haveSameContent(sides, match.from, match.to as Item, options.signal))
        alike.set(match, "unsure");
      else verdicts.set(match, "different");
    };
    await this.#each(having("unsure"), compare, weightOf);
    return { changed: having("different"), alike };
  }

  /** Makes the target if need be, and refuses one that overlaps with the source. */
  async #prepareTarget(found: Survey, copies: boolean, removes: boolean): Promise<void> {
    const { target } = this.#sides;
    if (target.info) return copies || removes ? checkFilesApart(this.#sides, found, removes) : undefined;
    await makeDirectories(target);
    try {
      await checkNewTargetApart(this.#sides, found);
    } catch (error) {
      const made = [...target.missing, target.path].map((path) => [{ path, info: DIRECTORY }]);
      await removeWalked(target.store, made, undefined).catch(() => {});
      throw error;
    }
  }

  /** Gives the matches that were copied. */
  async #copy(matches: Wanted[], jobs: Job[]): Promise<Wanted[]> {
    const { store } = this.#sides.target;
    const copier = new Copier(store, this.#options, "sync");
    await copier.run(jobs);
    if (!store.setsTimes) await catchUp(this.#sides, jobs, copier.copied, this.#options);
    const written = jobs.flatMap((job) => job.levels.flat().map((item) => targetOf(job, item)));
    for (const path of await mergedAmong(store, written))
      report(this.#options, store.failure("FILES_EXISTS", path, "the store takes two names for this one"));
    return matches.filter(({ from }) => copier.copied.has(from.path));
  }

  /** A source that something of another type is in the way of waits in a draft directory until that has been removed. */
  async #removeAndReplace(
    found: Survey,
    blocked: Wanted[],
  ): Promise<{ placed: Wanted[]; removed: string[] }> {
    const [sides, options] = [this.#sides, this.#options];
    const { store } = sides.target;
    const staged = jobsOf(sides, blocked).map((job) => {
      const path = childOf(draftBeside(job.to.path), lastNameOf(job.to.path));
      return { ...job, to: { ...job.to, path, info: undefined }, place: job.to };
    });
    try {
      for (const { to } of staged) await store.mkdir(parentOf(to.path));
      const copied = await this.#copy(blocked, staged);
      const surplus = this.#failed
        ? undefined
        : await attempt(options, () => confirmSurplus(sides, found, options));
      if (!surplus) return { placed: [], removed: [] };
      const removed = await prune(sides, surplus, options);
      const moved = new Set<string>();
      for (const { from, to, place, levels } of staged) {
        await attempt(options, async () => {
          if (await store.stat(place.path)) throw store.failure("FILES_EXISTS", place.path);
          const draft = { ...to, info: (await store.stat(to.path)) ?? from.info };
          await move([{ from: draft, to: { ...place, info: undefined } }], store, { signal: options.signal });
          for (const { path } of levels.flat()) moved.add(path);
        });
      }
      return { placed: copied.filter(({ from }) => moved.has(from.path)), removed };
    } finally {
      for (const { to } of staged)
        await walk(store, { path: parentOf(to.path), info: DIRECTORY }, undefined)
          .then((levels) => removeWalked(store, levels, undefined))
          .catch(() => {});
    }
  }

  async #each(
    matches: Wanted[],
    work: (match: Wanted) => Promise<void>,
    weigh?: typeof weightOf,
  ): Promise<void> {
    const { source, target } = this.#sides;
    const limit = this.#options.concurrency ?? Math.min(source.store.concurrency, target.store.concurrency);
    const each = (match: Wanted): Promise<void> => {
      checkSignal(this.#options.signal);
      return attempt(this.#options, () => work(match));
    };
    await inParallel(matches, limit, each, ({ from }) => weigh?.(from, limit) ?? 1);
  }
}

/** One job for each match whose directory the target has. What lies below it goes along. Parents come first. */
function jobsOf({ source, target }: Sides, matches: Wanted[]): Job[] {
  const owners = new Map<Match | undefined, { job: Job; depth: number }>();
  const jobs: Job[] = [];
  for (const match of matches) {
    const { from, to, path, parent } = match;
    const owner = owners.get(parent);
    const job = owner?.job ?? {
      from: { ...source, ...from },
      to: { ...target, path, info: to?.info, missing: [] },
      levels: [],
    };
    const depth = owner ? owner.depth + 1 : 0;
    if (!owner) jobs.push(job);
    if (!job.levels[depth]?.push(from)) job.levels[depth] = [from];
    owners.set(match, { job, depth });
  }
  return jobs;
}
