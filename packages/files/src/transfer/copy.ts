import { checkSignal } from "../errors.ts";
import { draftBeside } from "../paths/drafts.ts";
import { checkIsFile } from "../paths/locator.ts";
import { childOf, parentOf } from "../paths/path.ts";
import type { Item, NewFile, Store } from "../stores/store.ts";
import type { CopyOptions, CopyProgress, FileInfo, MoveOptions } from "../tree.ts";
import { ensureDirectory, isDirectory, statAll, walk } from "./directories.ts";
import { inParallel } from "./in-parallel.ts";
import { attempt, checkIsElsewhere, type Pair } from "./pairs.ts";
import { leadsTo } from "./same-file.ts";
import { lazily, supervise } from "./streams.ts";

/** A file takes one unit of the concurrency for each this many bytes, so that few large files are in memory at once. */
const WEIGHT_BYTES = 256 * 1024;
const LARGE_FILES_AT_ONCE = 4;

type Purpose = "copy" | "move" | "sync";

/** A pair, with all that its source held before anything was written. */
export interface Job extends Pair {
  levels: Item[][];
}

interface Step extends Item {
  job: Job;
  target: string;
  /** What the target was before. */
  old: FileInfo | undefined;
}

export function weightOf({ info }: Item, limit: number): number {
  return Math.max(1, Math.min(Math.ceil(info.size / WEIGHT_BYTES), Math.floor(limit / LARGE_FILES_AT_ONCE)));
}

export function targetOf({ from, to }: Pair, { path }: Item): string {
  return path === from.path ? to.path : childOf(to.path, path.slice(childOf(from.path, "").length));
}

export async function copy(pairs: Pair[], target: Store, options: CopyOptions): Promise<void> {
  const jobs = await inParallel(pairs, target.concurrency, (pair) =>
    attempt(options, async (): Promise<Job> => {
      if (!options.recursive) checkIsFile(pair.from);
      checkIsElsewhere(pair);
      return { ...pair, levels: await walk(pair.from.store, pair.from, options.signal) };
    }),
  );
  await new Copier(target, options, "copy").run(jobs.filter((job) => job !== undefined));
}

/** Copies what was walked into one store: directories first, then files, many at a time, then links. */
export class Copier {
  readonly #target: Store;
  readonly #options: MoveOptions;
  /** A copy keeps the mode of a file that it replaces. The others carry the source's mode and time. */
  readonly #purpose: Purpose;
  /** The sources that have been copied so far, directories too. */
  readonly copied: Set<string> = new Set();
  readonly #progress: CopyProgress = { files: 0, totalFiles: 0, bytes: 0, totalBytes: 0 };
  readonly #failed = new Set<Job>();

  constructor(target: Store, options: MoveOptions, purpose: Purpose) {
    this.#target = target;
    this.#options = options;
    this.#purpose = purpose;
  }

  /** Gives the jobs that were copied whole and durably. */
  async run(jobs: Job[]): Promise<Job[]> {
    const limit =
      this.#options.concurrency ??
      jobs.reduce((least, { from }) => Math.min(least, from.store.concurrency), this.#target.concurrency);
    const steps = await this.#makeDirectories(jobs, limit);
    const leaves = steps.filter((step) => !isDirectory(step));
    const files = leaves.filter(({ info }) => info.type !== "symlink");
    this.#progress.totalFiles = leaves.length;
    this.#progress.totalBytes = files.reduce((sum, { info }) => sum + Math.max(info.size, 0), 0);
    await inParallel(
      files,
      limit,
      (step) => this.#try(step, () => this.#copyFile(step)),
      (step) => weightOf(step, limit),
    );
    // Last, so that nothing can be written through a link that this copy made.
    const links = leaves.filter(({ info }) => info.type === "symlink");
    await inParallel(links, limit, (step) => this.#try(step, () => this.#copyLink(step)));
    const changed = new Set(steps.map(({ target }) => parentOf(target)));
    await inParallel([...changed], limit, (directory) => this.#target.sync(directory));
    return jobs.filter((job) => !this.#failed.has(job));
  }

  /** Makes the target's directories, and gives a step for each entry whose directory now exists. */
  async #makeDirectories(jobs: Job[], limit: number): Promise<Step[]> {
    const directories = new Map<string, "made" | "found">();
    const enter = async ({ target, old, info }: Step): Promise<void> => {
      if (old && old.type !== "directory") throw this.#target.failure("FILES_NOT_DIRECTORY", target);
      const isNew =
        !old && (await ensureDirectory(this.#target, target, info.mode && (info.mode & 0o777) | 0o700));
      // A sync has just listed the parent, so a directory that it did not see may be a link that the server hides.
      if (!isNew && this.#purpose === "sync") await this.#target.checkIsNoLink(target);
      directories.set(target, old ? "found" : "made");
    };
    const levels: Step[][] = [];
    let level = jobs.map(
      (job): Step => ({
        job,
        path: job.from.path,
        info: job.from.info,
        target: job.to.path,
        old: job.to.info,
      }),
    );
    while (level.length > 0) {
      const depth = levels.push(level);
      await inParallel(level.filter(isDirectory), limit, (step) => this.#try(step, () => enter(step)));
      const next = jobs
        .flatMap((job) =>
          (job.levels[depth] ?? []).map((item) => ({ ...item, job, target: targetOf(job, item) })),
        )
        .filter(({ target }) => directories.has(parentOf(target)));
      const unknown = next
        .map(({ target }) => target)
        .filter((target) => directories.get(parentOf(target)) === "found");
      const existing = await statAll(this.#target, unknown);
      level = next.map((step) => ({ ...step, old: existing.get(step.target) }));
    }
    return levels.flat();
  }

  async #copyFile({ job, path, info, target, old }: Step): Promise<void> {
    const { store } = job.from;
    checkIsFile({ store, path, info });
    checkIsFile({ store: this.#target, path: target, info: old });
    const { mode } = old?.type === "file" && this.#purpose === "copy" ? old : info;
    const file: NewFile = {
      size: info.size < 0 ? undefined : info.size,
      // Set-user-ID is not carried over, since the owner is not.
      mode: mode && mode & 0o777,
      modified:
        this.#purpose === "copy" ? undefined : ((await store.keptTime({ path, info })) ?? info.modified),
      copies: this.#options.copies,
      keepsChunks: true,
    };
    if (store === this.#target && (await store.copy(path, target, file))) return this.#advance(1, info.size);
    await supervise(
      lazily(() => store.read(path, { start: 0, end: Number.POSITIVE_INFINITY, size: info.size })),
      {
        size: file.size,
        wrongSize: () => store.failure("FILES_CHANGED", path),
        signal: this.#options.signal,
        onBytes: (count) => this.#advance(0, count),
      },
      (source) => this.#target.write(target, source, file),
    );
    this.#advance(1, 0);
  }

  async #copyLink({ job, path, info, target, old }: Step): Promise<void> {
    const store = this.#target;
    store.require("symlink", target);
    checkIsFile({ store, path: target, info: old });
    // A move has found this out by its marker.
    if (
      old &&
      this.#purpose !== "move" &&
      (await leadsTo({ store: job.from.store, path, info }, { store, path: target, info: old }))
    )
      throw store.failure("FILES_SAME_FILE", target);
    const name = old ? draftBeside(target) : target;
    await store.symlink(await job.from.store.readlink(path), name);
    try {
      if (old && !(await store.rename(name, target, "symlink"))) throw store.failure("FILES_EXISTS", target);
    } catch (error) {
      await store.removeFile(name).catch(() => {});
      throw error;
    }
    this.#advance(1, 0);
  }

  async #try({ job, path }: Step, work: () => Promise<void>): Promise<void> {
    checkSignal(this.#options.signal);
    if (await attempt(this.#options, () => work().then(() => true))) this.copied.add(path);
    else this.#failed.add(job);
  }

  #advance(files: number, bytes: number): void {
    this.#progress.files += files;
    this.#progress.bytes += bytes;
    this.#options.onProgress?.({ ...this.#progress });
  }
}
