import { join, resolve } from "node:path";
import { aborted, PostwireError } from "@postwire/channel";
import { fileNameFor, makeFolders } from "@postwire/disk";
import { lockAccount } from "../account/lock.ts";
import { onDisk } from "../errors.ts";
import { defaultStateFolder } from "../ledger/state-folder.ts";
import { choose } from "./choice.ts";
import { type CopyContext, modeOf, writesIn } from "./context.ts";
import { FolderCopy, type FolderJob } from "./copy-folder.ts";
import { FolderIndex } from "./folder-index.ts";
import { type CopyOptions, checkCopyOptions } from "./options.ts";
import { Placement } from "./placement.ts";
import { followRenames } from "./renames.ts";
import { type CopyReport, type FolderReport, noCounts, reportOf } from "./report.ts";
import { sidesOf } from "./sides.ts";
import { type Folder, keyOf } from "./store.ts";

const POP3_INBOX: Folder = { path: ["INBOX"], name: "INBOX" };

/** The failures after which the other folders are still copied. */
const FOLDER_FAILURES = new Set([
  "COPY_FOLDER_REFUSED",
  "COPY_INCOMPLETE",
  "COPY_NO_FOLDER",
  "CUT_OFF",
  "IMAP_BAD_REPLY",
  "IMAP_NO_FOLDER",
  "IMAP_REFUSED",
  "NO_INPUT",
]);

export async function runCopy(options: CopyOptions): Promise<CopyReport> {
  checkCopyOptions(options);
  const mode = modeOf(options);
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, options.signal ?? []].flat());
  const { from, sourceName, target } = await sidesOf(options, writesIn(mode), signal);
  // State that lies inside the target is not named after the target's path, so that the two can move together.
  const isInTarget = options.state === undefined && target.stateFolder !== undefined;
  const pair = isInTarget ? sourceName : `${sourceName} ${target.name}`;
  const stateHome = options.state ?? target.stateFolder ?? defaultStateFolder();
  const stateFolder = join(stateHome, `copy-${fileNameFor(pair)}`);
  const stateName = options.state ? resolve(stateFolder) : pair;
  let unlock: (() => void) | undefined;
  try {
    const all = "folders" in from ? await from.folders() : [POP3_INBOX];
    const chosen = choose(all, options);
    if (writesIn(mode)) {
      // Copies from two sources into one Maildir could give one letter to two keywords, so they share a lock.
      const lockHome = target.stateFolder ?? stateFolder;
      await onDisk(stateFolder, () => makeFolders(stateFolder, lockHome));
      unlock = await lockAccount(join(lockHome, "lock"), sourceName);
    }
    const context: CopyContext = { options, from, target, stateFolder, stateName, mode, signal };
    const index = new FolderIndex(stateFolder, isInTarget ? undefined : target.name, writesIn(mode));
    return await new Copy(context, index, stop).run(all, chosen);
  } finally {
    unlock?.();
    if ("close" in from) from.close();
    target.close();
  }
}

/** Finds each folder its place in the target, and then copies the folders, a few at a time. */
class Copy {
  readonly #context: CopyContext;
  readonly #index: FolderIndex;
  readonly #stop: AbortController;
  readonly #reports = new Map<Folder, FolderReport>();

  constructor(context: CopyContext, index: FolderIndex, stop: AbortController) {
    this.#context = context;
    this.#index = index;
    this.#stop = stop;
  }

  async run(all: readonly Folder[], chosen: readonly Folder[]): Promise<CopyReport> {
    const { signal } = this.#context.options;
    try {
      await this.#copy(await this.#plan(all, chosen));
    } finally {
      // By now the index has only news that spares the next run work.
      await this.#index.save().catch(() => {});
    }
    if (signal?.aborted) throw aborted(signal.reason, "The copy was stopped. What was copied is recorded.");
    this.#stop.signal.throwIfAborted();
    return reportOf(chosen.flatMap((folder) => this.#reports.get(folder) ?? []));
  }

  async #plan(all: readonly Folder[], chosen: readonly Folder[]): Promise<FolderJob[]> {
    const { target, mode, signal } = this.#context;
    const placement = await Placement.of(target, this.#index, all);
    // A folder is created and renamed before those inside it.
    const ordered = chosen.toSorted((a, b) => a.path.length - b.path.length);
    if (writesIn(mode)) await followRenames(this.#context, this.#index, placement, all, ordered);
    const jobs: FolderJob[] = [];
    for (const folder of ordered) {
      if (signal.aborted) break;
      try {
        const job = await this.#jobFor(folder, placement);
        if (job) jobs.push(job);
      } catch (error) {
        if (!(error instanceof PostwireError && concernsFolder(error))) throw error;
        this.#done(folder, { folder: folder.name, ...noCounts(), error });
      }
    }
    await this.#index.save();
    return jobs;
  }

  /** A folder that has not changed since it was copied whole has no job, and is not even opened. */
  async #jobFor(folder: Folder, placement: Placement): Promise<FolderJob | undefined> {
    const { mode, options } = this.#context;
    const notice = (text: string): void => options.onNotice?.(`${folder.name}: ${text}`);
    const record = this.#index.find(folder) ?? this.#index.add(folder);
    const { target: earlier, whole } = record;
    if (mode === "copy" || mode === "dry-run") {
      if (earlier && !placement.find(folder, record))
        notice("Its copy is gone from the target. Only a repair brings back the mail that it held.");
      const reachesBack = whole?.since === undefined || (options.since && whole.since <= +options.since);
      if (whole && whole.stamp === folder.stamp && reachesBack) {
        this.#done(folder, { folder: folder.name, ...noCounts(), present: whole.count });
        return undefined;
      }
    }
    record.whole = undefined;
    const place = writesIn(mode) ? await placement.place(folder, record) : placement.find(folder, record);
    if (place && !earlier && keyOf(place.path) !== keyOf(folder.path))
      notice(`It goes to the folder ${place.name}.`);
    return { folder, record, place };
  }

  async #copy(jobs: FolderJob[]): Promise<void> {
    const { from, target, signal } = this.#context;
    let lanes = Math.min("lanes" in from ? from.lanes : 1, target.lanes);
    const work = async (): Promise<void> => {
      for (let job = jobs.shift(); job && !signal.aborted; job = jobs.shift()) {
        const report = await new FolderCopy(this.#context, job).run();
        // A server that has no connection for this lane may have one for another, when that is free.
        if (limitOf(report.error) === "connections" && lanes > 1) {
          jobs.unshift(job);
          break;
        }
        this.#done(job.folder, report);
      }
      lanes--;
    };
    await Promise.all(Array.from({ length: lanes }, () => work().catch((error) => this.#stop.abort(error))));
  }

  #done(folder: Folder, report: FolderReport): void {
    if (report.error && !concernsFolder(report.error)) this.#stop.abort(report.error);
    this.#reports.set(folder, report);
    this.#context.options.onFolder?.(report);
  }
}

function concernsFolder(error: PostwireError): boolean {
  return FOLDER_FAILURES.has(error.code) && limitOf(error) === undefined;
}

/** Which of a server's limits was reached. An error of the target has it in its cause. */
function limitOf(error: PostwireError | undefined): string | undefined {
  return Object(error).limit ?? Object(error?.cause).limit;
}
