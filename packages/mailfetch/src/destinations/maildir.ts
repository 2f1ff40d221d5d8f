// File calls run on the main thread. A worker thread saves at most 7% in bulk, and its start would slow every small poll.
import { existsSync, renameSync } from "node:fs";
import { join, resolve } from "node:path";
import { invalidArgument } from "@postwire/channel";
import { errnoOf, makeFolders, syncFolder } from "@postwire/disk";
import { onDisk } from "../errors.ts";
import { toLf } from "../message/line-ends.ts";
import type { StagedDestination, Staging } from "./destination.ts";
import { realPathOf } from "./real-path.ts";
import { StagingFolder } from "./staging-folder.ts";

/** Delivers into a Maildir, which is created if absent, exactly once. Line ends become LF; nothing else changes. */
export function maildir(path: string): StagedDestination {
  if (!path) throw invalidArgument("maildir needs the path of a folder.");
  const root = resolve(path);
  // Not in tmp/, which other programs sweep, and with no leading dot, which would make it a mail folder.
  const stateFolder = join(root, "postwire-state");
  return {
    name: `maildir:${realPathOf(root)}`,
    stateFolder,
    open: (account, context) =>
      onDisk(root, async () => {
        await makeFolders(...["cur", "new", "tmp"].map((name) => join(root, name)));
        const staged = await StagingFolder.open(stateFolder, account, context);
        return stagingOf(root, staged);
      }),
  };
}

function stagingOf(root: string, staged: StagingFolder): Staging {
  const inbox = join(root, "new");
  const commit = async (names: string[]): Promise<void> => {
    for (const name of names) {
      try {
        renameSync(staged.pathOf(name), `${inbox}/${name}`);
      } catch (error) {
        // A recorded file leaves the staging folder only by this rename, so one that is gone was delivered.
        if (errnoOf(error) !== "ENOENT" || existsSync(staged.pathOf(name))) throw error;
      }
    }
    await Promise.all([syncFolder(inbox), syncFolder(staged.path)]);
  };
  return {
    id: staged.id,
    stage: (mail) => onDisk(root, () => staged.write(mail.body.through(toLf()))),
    flush: () => onDisk(root, () => staged.flush()),
    commit: (names) => onDisk(root, () => commit(names)),
    gave: (name) => staged.hasHeld(name),
    uncommitted: (names) => staged.present(names),
    recover: (recorded) =>
      onDisk(root, async () => {
        const left = staged.keepOnly(recorded);
        // With none left, the killed run's renames may still not be durable.
        if (recorded.length > 0) await commit(left);
      }),
    close: () => staged.close(),
  };
}
