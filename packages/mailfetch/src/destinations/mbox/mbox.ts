import { closeSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { checkOptions, invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";
import { fileNameFor, makeFolders, readAt } from "@postwire/disk";
import { onDisk } from "../../errors.ts";
import { toLf } from "../../message/line-ends.ts";
import type { StagedDestination, Staging } from "../destination.ts";
import { envelopeSender } from "../envelope-sender.ts";
import { followLinks, realPathOf } from "../real-path.ts";
import { StagingFolder } from "../staging-folder.ts";
import { renameMboxFields } from "./mbox-fields.ts";
import { keepingAccessTime, openMbox } from "./mbox-file.ts";
import { withLockedMbox } from "./mbox-lock.ts";
import { mboxrd } from "./mboxrd.ts";
import { SharedJournals } from "./shared-journals.ts";

/** Options of {@link mbox}. */
export interface MboxOptions {
  /** How long to wait for another program's lock, in milliseconds. Default 30,000. */
  lockTimeout?: number | undefined;
}

const OPTIONS: OptionTable<MboxOptions> = { lockTimeout: is.unchecked };

/** Appends to an mboxrd file, which is created if absent, exactly once. */
export function mbox(file: string, options: MboxOptions = {}): StagedDestination {
  checkOptions("mbox", options, OPTIONS, { unknown: "warn" });
  const { lockTimeout = 30_000 } = options;
  if (!file) throw invalidArgument("mbox needs the path of a file.");
  // Two names of one mbox must share its ledger and its locks.
  const path = followLinks(resolve(file));
  const stateFolder = `${path}.postwire-state`;
  return {
    name: `mbox:${realPathOf(path)}`,
    stateFolder,
    open: (account, context) =>
      onDisk(path, async (): Promise<Staging> => {
        const { state, epoch, routed, notice, signal } = context;
        if (epoch !== undefined) throw cannotBeShared(path);
        await makeFolders(dirname(path));
        checkIsMbox(path);
        // A route's mbox may be opened again from its name alone, which has the real path.
        const folderName = `${fileNameFor(routed ? realPathOf(path) : path)}.mbox`;
        const folder = state === undefined ? stateFolder : resolve(state, folderName);
        const staged = await StagingFolder.open(folder, account, context);
        const journal = new SharedJournals(path, folder, notice);
        const deliver = (pick: () => string[]): Promise<void> =>
          withLockedMbox(
            path,
            { lockFolder: join(folder, "mbox.lock"), timeout: lockTimeout, signal },
            async (descriptor) => {
              await journal.mend(descriptor);
              const files = staged.present(pick()).map((name) => staged.pathOf(name));
              if (files.length > 0) await journal.append(descriptor, files);
            },
          );
        return {
          id: staged.id,
          stage: ({ body }) =>
            onDisk(folder, async () => {
              const framing = mboxrd(await envelopeSender(body), new Date());
              return staged.write(body.through(toLf()).through(renameMboxFields()).through(framing));
            }),
          flush: () => onDisk(folder, () => staged.flush()),
          commit: (names) => onDisk(path, () => deliver(() => names)),
          uncommitted: (names) => staged.present(names),
          recover: (recorded) =>
            onDisk(path, async () => {
              if (recorded.length > 0 || journal.unfinished) await deliver(() => staged.keepOnly(recorded));
              else staged.keepOnly([]);
            }),
          close: () => staged.close(),
        };
      }),
  };
}

/** A run that has lost its lease could go on writing in the middle of another's message. */
function cannotBeShared(path: string): PostwireError {
  const message = `The mbox ${path} cannot be used with a ledger that several machines share.\nDeliver into a Maildir.`;
  return new PostwireError("CONFIG", message, { kind: "configuration" });
}

/** Finds a mistyped or unwritable path before any mail is staged for it. */
function checkIsMbox(path: string): void {
  const descriptor = openMbox(path);
  try {
    const start = keepingAccessTime(descriptor, () => readAt(descriptor, 0, 64))
      .toString("latin1")
      .replace(/^(\xef\xbb\xbf)?[\s\0]*/, "");
    // A crash may have left less than a whole word.
    if ("From ".startsWith(start.slice(0, 5).replace(/[\n\0].*/s, "")) || start.includes("From ")) return;
    throw new PostwireError("NOT_AN_MBOX", `${path} is not an mbox: it does not start with a From line.`);
  } finally {
    closeSync(descriptor);
  }
}
