import { PostwireError } from "@postwire/channel";
import type { ConnectionOptions } from "../account/connection-options.ts";
import { isTransient } from "../errors.ts";
import type { History } from "../ledger/history.ts";
import type { Entry, Ledger } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";
import { runFetch } from "../run/run.ts";
import { Comparison } from "./comparison.ts";
import { FolderDelivery } from "./folder-delivery.ts";
import type { FolderRecord } from "./folder-index.ts";
import { FolderSource } from "./folder-source.ts";
import type { CopyOptions } from "./options.ts";
import { type FolderReport, FolderTally } from "./report.ts";
import type { Folder, Store, Target } from "./store.ts";

/** What all folders of a copy work with. */
export interface CopyContext {
  options: CopyOptions;
  /** A POP3 account has no folders, and is the engine's source as it is. */
  from: Store | ConnectionOptions;
  target: Target;
  stateFolder: string;
  /** Tells the state from that of other copies into the same target. */
  stateName: string;
  mode: "copy" | "repair" | "verify" | "dry-run";
  signal: AbortSignal;
}

/** One folder to copy. `place` is absent where the target lacks it, and nothing may be written. */
export interface FolderJob {
  folder: Folder;
  record: FolderRecord;
  place: Folder | undefined;
}

const SCRATCH_LEDGER: Ledger = {
  open: async () => ({
    async *entries(): AsyncIterable<Entry> {},
    put: async () => {},
    forget: async () => {},
    close: async () => {},
  }),
};

/** Runs the engine over one folder, and again for as long as a target that drops the connection takes some mail each time. */
export async function copyFolder(context: CopyContext, job: FolderJob): Promise<FolderReport> {
  let copied = 0;
  for (let mode = context.mode; ; mode = mode === "repair" ? "copy" : mode) {
    const report = await attempt({ ...context, mode }, job);
    const isWorthRetrying =
      report.copied > 0 && report.error?.code === "TARGET_LOST" && !context.signal.aborted;
    if (!isWorthRetrying)
      return { ...report, copied: copied + report.copied, present: Math.max(report.present - copied, 0) };
    copied += report.copied;
  }
}

async function attempt(context: CopyContext, { folder, record, place }: FolderJob): Promise<FolderReport> {
  const { options, from, target, stateFolder, stateName, mode, signal } = context;
  const since = options.since?.getTime();
  const told = new Set<string>();
  const notice = (text: string): void => {
    if (told.size < told.add(text).size) options.onNotice?.(`${folder.name}: ${text}`);
  };
  let delivery: FolderDelivery | Comparison | undefined;
  let history: History | undefined;
  const source =
    "folders" in from
      ? new FolderSource(record.ledger, from, folder, {
          since,
          // A copy that is being checked cannot stand in for its original.
          twinOf: mode === "copy" ? target.twinOf?.bind(target) : undefined,
        })
      : undefined;
  const tally = new FolderTally(folder.name, options.onMessage, (uid) => source?.stored.get(uid)?.id ?? uid);
  const { report } = tally;
  const run: RunOptions = {
    ...(source
      ? { url: "", source }
      : { ...(from as ConnectionOptions), accountId: record.ledger, since: options.since }),
    ledger: mode === "verify" ? SCRATCH_LEDGER : undefined,
    state: stateFolder,
    dryRun: mode === "dry-run",
    // What a new validity, or a POP3 server's new UIDs, have renamed is found again by its content.
    migrated: !source || record.identity !== folder.identity,
    signal,
    throttle: (poll) => poll().then(() => (signal.aborted ? undefined : delivery?.finish())),
    onNotice: notice,
    onProgress:
      options.onProgress && (({ done, total }) => options.onProgress?.({ folder: folder.name, done, total })),
    onMessage({ outcome, reason, ...mail }) {
      if (outcome === "refused") tally.count("refused", mail, reason);
      if (outcome === "would-fetch") tally.count("copied", mail);
    },
  };
  try {
    await runFetch(run, {
      stateFolder,
      async openDelivery(opened) {
        history = opened.history;
        const writing = {
          history,
          ledger: `${record.ledger} ${stateName}`,
          sharesFiles: mode === "copy",
          notice,
          signal: opened.signal,
        };
        if (mode === "repair") await forgetCopies(history);
        delivery =
          mode === "verify"
            ? new Comparison(history, tally, async () => place && target.open(place, signal))
            : new FolderDelivery(history, tally, source?.stored ?? new Map(), () =>
                target.write(place as Folder, writing),
              );
        return delivery;
      },
    });
    if (source?.complete === false) throw partial();
    record.identity = folder.identity;
  } catch (error) {
    if (!(error instanceof PostwireError)) throw error;
    report.error = error;
  }
  const isChosen = ({ date }: { date: number | undefined }): boolean =>
    !(date !== undefined && date < (since ?? date));
  const chosen = source
    ? [...source.stored].filter(([, message]) => isChosen(message)).map(([uid]) => uid)
    : history?.entries.keys();
  const recorded =
    mode === "dry-run" ? [...(chosen ?? [])] : [...(chosen ?? [])].filter((uid) => history?.entries.has(uid));
  report.present = Math.max(recorded.length - report.copied - report.missing - report.different, 0);
  const { stamp } = folder;
  const isWhole = stamp !== undefined && !report.error && report.refused === 0;
  record.whole = isWhole ? { stamp, count: recorded.length, since } : undefined;
  return report;
}

/** With no record of the copies, each message is looked for in the target by its content. */
async function forgetCopies(history: History): Promise<void> {
  await history.load();
  const committed = [...history.entries.values()].filter(
    ({ receipt, unfinished }) => !receipt && !unfinished,
  );
  await history.save({ forget: committed.map(({ key }) => key) });
}

function partial(): PostwireError {
  return new PostwireError("COPY_INCOMPLETE", "The source shows only a part of this folder.", {
    kind: "temporary",
  });
}

/** Whether a failure in one folder would meet every other folder too. */
export function stopsCopy(error: PostwireError): boolean {
  const concernsFolder = [
    "COPY_INCOMPLETE",
    "COPY_FOLDER_REFUSED",
    "IMAP_NO_FOLDER",
    "IMAP_REFUSED",
    "IMAP_BAD_REPLY",
    "NO_INPUT",
    "CUT_OFF",
  ];
  return (
    !concernsFolder.includes(error.code) ||
    (isTransient(error) && "limit" in error && error.limit !== undefined)
  );
}
