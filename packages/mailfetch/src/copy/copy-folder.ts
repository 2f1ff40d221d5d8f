import { PostwireError } from "@postwire/channel";
import type { ConnectionOptions } from "../account/connection-options.ts";
import type { Delivery } from "../delivery/delivery.ts";
import type { History } from "../ledger/history.ts";
import type { Entry, Ledger } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";
import { runFetch } from "../run/run.ts";
import { Comparison } from "./comparison.ts";
import type { CopyContext } from "./context.ts";
import { FolderDelivery } from "./folder-delivery.ts";
import type { FolderRecord } from "./folder-index.ts";
import { FolderSource } from "./folder-source.ts";
import { type FolderReport, FolderTally } from "./report.ts";
import type { Folder } from "./store.ts";

/** One folder to copy. `place` is absent where the target lacks it, and nothing may be written. */
export interface FolderJob {
  folder: Folder;
  record: FolderRecord;
  place: Folder | undefined;
}

/** A comparison starts from nothing, and leaves nothing. */
const SCRATCH_LEDGER: Ledger = {
  open: async () => ({
    async *entries(): AsyncIterable<Entry> {},
    put: async () => {},
    forget: async () => {},
    close: async () => {},
  }),
};

/** How many connections in a row a target may drop without taking any mail. */
const MAX_FRUITLESS_ATTEMPTS = 10;

/** Takes one folder through the engine. */
export class FolderCopy {
  readonly #context: CopyContext;
  readonly #job: FolderJob;
  /** Absent for POP3. */
  readonly #source: FolderSource | undefined;
  readonly #tally: FolderTally;
  readonly #notices = new Set<string>();
  /** For each connection that the target dropped, the UID of the message that it had yet to answer. */
  readonly #dropped: string[] = [];
  #history: History | undefined;
  readonly #keywords = new Map<string, string>();
  #delivery: (Delivery & { finish(): Promise<void> }) | undefined;

  constructor(context: CopyContext, job: FolderJob) {
    const { options, from, target, mode } = context;
    const { folder, record } = job;
    this.#context = context;
    this.#job = job;
    if ("folders" in from)
      this.#source = new FolderSource(record.ledger, from, folder, {
        since: options.since?.getTime(),
        // A copy that is being checked cannot stand in for its original.
        twinOf: mode === "copy" ? target.twinOf?.bind(target) : undefined,
        // Another folder may have taken the source's only connection by now, and be waiting for the target's.
        beforeReopening: async () => {
          if (target.login) await this.#delivery?.close?.();
        },
      });
    const idOf = (uid: string): string => this.#source?.stored.get(uid)?.id ?? uid;
    this.#tally = new FolderTally(folder.name, options.onMessage, idOf);
  }

  async run(): Promise<FolderReport> {
    const { folder, record } = this.#job;
    const { report } = this.#tally;
    try {
      await this.#outlastDrops();
      this.#checkWhole();
      record.identity = folder.identity;
    } catch (error) {
      if (!(error instanceof PostwireError)) throw error;
      report.error = error;
    }
    const count = this.#countRecorded();
    report.present = Math.max(count - report.copied - report.missing - report.different, 0);
    if (folder.stamp !== undefined && !report.error && report.refused === 0)
      record.whole = { stamp: folder.stamp, count, since: this.#context.options.since?.getTime() };
    return report;
  }

  /** Runs the engine again whenever the target drops the connection while it is being given mail. */
  async #outlastDrops(): Promise<void> {
    const { stateFolder, signal } = this.#context;
    const { report } = this.#tally;
    for (let fruitless = 0; ; ) {
      const [copied, drops] = [report.copied, this.#dropped.length];
      report.refused = 0;
      try {
        await runFetch(this.#runOptions(), { stateFolder, openDelivery: (run) => this.#openDelivery(run) });
        return;
      } catch (error) {
        const wasAtWork = report.copied > copied || this.#dropped.length > drops;
        fruitless = report.copied > copied ? 0 : fruitless + 1;
        const isLost = error instanceof PostwireError && error.code === "TARGET_LOST";
        if (!isLost || !wasAtWork || fruitless >= MAX_FRUITLESS_ATTEMPTS || signal.aborted) throw error;
      }
    }
  }

  #runOptions(): RunOptions {
    const { options, from, stateFolder, mode, signal } = this.#context;
    const { folder, record } = this.#job;
    const { since, onProgress } = options;
    const source = this.#source;
    return {
      ...(source ? { url: "", source } : { ...(from as ConnectionOptions), accountId: record.ledger, since }),
      ledger: mode === "verify" ? SCRATCH_LEDGER : undefined,
      state: stateFolder,
      dryRun: mode === "dry-run",
      // Under a new UIDVALIDITY, or a POP3 server's new UIDs, old mail is known by its content.
      migrated: !source || record.identity !== folder.identity,
      signal,
      // This hook runs while the ledger is still open.
      throttle: (poll) => poll().then(() => (signal.aborted ? undefined : this.#delivery?.finish())),
      onNotice: (text) => this.#notice(text),
      onProgress: onProgress && (({ done, total }) => onProgress({ folder: folder.name, done, total })),
      onMessage: ({ outcome, reason, ...mail }) => {
        if (outcome === "refused") this.#tally.count("refused", mail, reason);
        if (outcome === "would-fetch") this.#tally.count("copied", mail);
      },
    };
  }

  async #openDelivery(run: { history: History; signal: AbortSignal }): Promise<Delivery> {
    const { target, mode, stateName } = this.#context;
    const { record, place } = this.#job;
    const { history, signal } = run;
    if (mode === "repair" && !this.#history) await forgetCopies(history);
    this.#history = history;
    const writing = {
      history,
      ledger: `${record.ledger} ${stateName}`,
      sharesFiles: mode === "copy",
      keywords: this.#keywords,
      notice: (text: string) => this.#notice(text),
      signal,
    };
    this.#delivery =
      mode === "verify"
        ? new Comparison(history, this.#tally, async () => place && target.open(place, this.#context.signal))
        : new FolderDelivery(history, this.#tally, {
            listed: this.#source?.stored ?? new Map(),
            dropped: this.#dropped,
            open: () => target.write(place as Folder, writing),
            // If both servers allow few connections, two folders could each hold one and wait for the other's.
            opensEarly: !(this.#source?.login && target.login),
          });
    return this.#delivery;
  }

  /** Reports what is lacking although the engine has met no failure. */
  #checkWhole(): void {
    for (const message of this.#source?.withheld.values() ?? [])
      this.#tally.count("refused", message, "The server sent a notice in its place.");
    if (this.#source?.complete === false)
      throw new PostwireError("COPY_INCOMPLETE", "The source shows only a part of this folder.", {
        kind: "temporary",
      });
    if (this.#context.mode === "verify" && !this.#job.place && this.#tally.report.missing === 0)
      throw new PostwireError("COPY_NO_FOLDER", "The target lacks this folder.");
  }

  /** How many of the chosen messages have been dealt with, in this run or before. */
  #countRecorded(): number {
    const entries = this.#history?.entries;
    if (!this.#source) return entries?.size ?? 0;
    return this.#source.chosen.filter((uid) => this.#context.mode === "dry-run" || entries?.has(uid)).length;
  }

  #notice(text: string): void {
    if (!this.#notices.has(text)) this.#context.options.onNotice?.(`${this.#job.folder.name}: ${text}`);
    this.#notices.add(text);
  }
}

/** With no record of the copies, each message is looked for in the target by its content. */
async function forgetCopies(history: History): Promise<void> {
  await history.load();
  const committed = [...history.entries.values()].filter(
    ({ receipt, unfinished }) => !receipt && !unfinished,
  );
  await history.save({ forget: committed.map(({ key }) => key) });
}
