import { join, resolve } from "node:path";
import { aborted, jobLimit, PostwireError } from "@postwire/channel";
import { fileNameFor, makeFolders } from "@postwire/disk";
import { lockAccount } from "../account/lock.ts";
import { onDisk } from "../errors.ts";
import { defaultStateFolder } from "../ledger/state-folder.ts";
import { matchesFolder } from "../rules/folder-pattern.ts";
import { type CopyContext, copyFolder, type FolderJob, stopsCopy } from "./copy-folder.ts";
import { FolderIndex } from "./folder-index.ts";
import { type CopyOptions, checkCopyOptions } from "./options.ts";
import { Placement } from "./placement.ts";
import { type CopyReport, type FolderReport, noCounts, reportOf } from "./report.ts";
import { sidesOf } from "./sides.ts";
import { type Folder, keyOf } from "./store.ts";

const POP3_INBOX: Folder = { path: ["INBOX"], name: "INBOX" };

export async function runCopy(options: CopyOptions): Promise<CopyReport> {
  checkCopyOptions(options);
  const { dryRun, verify, repair } = options;
  // A repair that may not write is a comparison.
  const mode = repair && !dryRun ? "repair" : verify || repair ? "verify" : dryRun ? "dry-run" : "copy";
  const writes = mode === "copy" || mode === "repair";
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, options.signal ?? []].flat());
  const { from, sourceName, target } = await sidesOf(options, writes, signal);
  // State that lies inside the target moves with it.
  const pair =
    options.state === undefined && target.stateFolder ? sourceName : `${sourceName} ${target.name}`;
  const stateFolder = join(
    options.state ?? target.stateFolder ?? defaultStateFolder(),
    `copy-${fileNameFor(pair)}`,
  );
  let unlock: (() => void) | undefined;
  try {
    const all = "folders" in from ? await from.folders() : [POP3_INBOX];
    const chosen = choose(all, options);
    if (writes) {
      await onDisk(stateFolder, () => makeFolders(stateFolder));
      unlock = await lockAccount(join(stateFolder, "lock"), sourceName);
    }
    const index = new FolderIndex(stateFolder);
    const copy = new Copy(
      {
        options,
        from,
        target,
        stateFolder,
        stateName: options.state ? resolve(stateFolder) : pair,
        mode,
        signal,
      },
      index,
      stop,
    );
    try {
      return await copy.run(all, chosen);
    } finally {
      if (writes) await index.save().catch(() => {});
    }
  } finally {
    unlock?.();
    if ("close" in from) from.close();
    target.close();
  }
}

function choose(all: readonly Folder[], { folder: wanted, exclude }: CopyOptions): Folder[] {
  const find = (text: string): Folder => {
    const name = text.replace(/^inbox$/i, "INBOX");
    const found =
      all.find((folder) => folder.name === name) ??
      all.find(({ path, role }) => path.join("/") === name || role?.toLowerCase() === name.toLowerCase());
    if (found) return found;
    const names = all.slice(0, 20).map((folder) => folder.name);
    const advice = `It has: ${names.join(", ")}${all.length > names.length ? " and more" : ""}.`;
    throw new PostwireError("COPY_NO_FOLDER", `The source has no folder ${text}.`, {
      kind: "configuration",
      advice,
    });
  };
  const named = wanted === undefined ? all : [...new Set([wanted].flat().map(find))];
  return named.filter((folder) => !matchesFolder(exclude, folder));
}

/** Takes the folders of a copy through the engine, a few at a time. */
class Copy {
  readonly #context: CopyContext;
  readonly #index: FolderIndex;
  readonly #stop: AbortController;
  readonly #reports = new Map<Folder, FolderReport>();
  #failure: { error: unknown } | undefined;

  constructor(context: CopyContext, index: FolderIndex, stop: AbortController) {
    this.#context = context;
    this.#index = index;
    this.#stop = stop;
  }

  async run(all: readonly Folder[], chosen: readonly Folder[]): Promise<CopyReport> {
    const { from, target, options, signal } = this.#context;
    const changed = chosen.filter((folder) => !this.#passOver(folder));
    const jobs = changed.length > 0 ? await this.#plan(all, changed) : [];
    const limit = jobLimit(Math.min("lanes" in from ? from.lanes : 1, target.lanes));
    const copy = async (job: FolderJob): Promise<void> => {
      if (!signal.aborted) this.#done(job.folder, await copyFolder(this.#context, job));
    };
    await Promise.all(jobs.map((job) => limit(() => copy(job).catch((error) => this.#fail(error)))));
    if (options.signal?.aborted)
      throw aborted(options.signal.reason, "The copy was stopped. What was copied is recorded.");
    if (this.#failure) throw this.#failure.error;
    return reportOf(chosen.flatMap((folder) => this.#reports.get(folder) ?? []));
  }

  /** A folder that has not changed since it was copied whole is not even opened. */
  #passOver(folder: Folder): boolean {
    const { mode, options } = this.#context;
    const { whole } = this.#index.find(folder) ?? {};
    const reaches =
      whole?.since === undefined || whole.since <= (options.since?.getTime() ?? Number.NEGATIVE_INFINITY);
    if (!whole || whole.stamp !== folder.stamp || !reaches || mode === "verify" || mode === "repair")
      return false;
    this.#done(folder, { folder: folder.name, ...noCounts(), present: whole.count });
    return true;
  }

  async #plan(all: readonly Folder[], changed: readonly Folder[]): Promise<FolderJob[]> {
    const { target, mode, options, signal } = this.#context;
    const writes = mode === "copy" || mode === "repair";
    const placement = await Placement.of(target, this.#index, all);
    // A folder is created and renamed before those inside it.
    const ordered = changed.toSorted((a, b) => a.path.length - b.path.length);
    if (writes) await this.#followRenames(all, ordered, placement);
    const jobs: FolderJob[] = [];
    for (const folder of ordered) {
      if (signal.aborted) break;
      const record = this.#index.find(folder) ?? this.#index.add(folder);
      const isNew = record.target === undefined;
      record.whole = undefined;
      try {
        const place = writes ? await placement.place(folder, record) : placement.find(folder, record);
        if (place && isNew && keyOf(place.path) !== keyOf(folder.path))
          options.onNotice?.(`${folder.name}: It goes to the folder ${place.name}.`);
        jobs.push({ folder, record, place });
      } catch (error) {
        if (!(error instanceof PostwireError) || stopsCopy(error)) throw error;
        this.#done(folder, { folder: folder.name, ...noCounts(), error });
      }
    }
    if (writes) await this.#index.save();
    return jobs;
  }

  /** Gives a renamed folder the record that it had. Each of its messages still has to prove that it is the same. */
  async #followRenames(
    all: readonly Folder[],
    changed: readonly Folder[],
    placement: Placement,
  ): Promise<void> {
    const identities = new Map(all.map(({ path, identity }) => [keyOf(path), identity]));
    for (const folder of changed.filter((each) => each.identity !== undefined && !this.#index.find(each))) {
      const gone = this.#index.records.filter(
        ({ identity, path }) => identity === folder.identity && identities.get(keyOf(path)) !== identity,
      );
      // Folders that were made in the same second can share an identity.
      const record = gone.length > 1 ? gone.find(({ path }) => path.at(-1) === folder.path.at(-1)) : gone[0];
      if (record) await placement.follow(record, folder);
    }
  }

  #done(folder: Folder, report: FolderReport): void {
    if (report.error && stopsCopy(report.error)) this.#fail(report.error);
    this.#reports.set(folder, report);
    this.#context.options.onFolder?.(report);
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#stop.abort(error);
  }
}
