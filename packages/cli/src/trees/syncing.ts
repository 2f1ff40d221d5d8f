import { usageError } from "../arguments.ts";
import { printable, say } from "../terminal.ts";
import { type Action, defineAction } from "./action.ts";
import { TRANSFER_FLAGS, withProgress } from "./copying.ts";
import { checkIsNotScpForm } from "./scp-form.ts";

export const SYNC: Action = defineAction({
  usage: "[--delete] [--exclude PATTERN]... [--checksum] [--dry-run] SOURCE TARGET",
  flags: {
    delete: { help: "At the end, and only if nothing failed, remove what SOURCE lacks" },
    "allow-empty": { help: "Let --delete empty TARGET if SOURCE is empty" },
    exclude: { value: "PATTERN", multiple: true, help: "Neither copy nor remove names that match" },
    checksum: { help: "Compare the content of files of equal size, whatever their times" },
    "dry-run": { short: "n", help: "Change nothing, and print what would be done" },
    verbose: { short: "v", help: "Print what was done" },
    ...TRANSFER_FLAGS,
  },
  async run(job, flags, operands) {
    const [source, target] = operands;
    if (source === undefined || target === undefined || operands.length > 2)
      throw usageError("sync takes two directories, a source and a target.");
    checkIsNotScpForm(source, "source");
    checkIsNotScpForm(target, "target");
    const { exclude, checksum, "dry-run": dryRun, "allow-empty": allowEmpty } = flags;
    const result = await withProgress(job, flags, (options) =>
      job.tree.sync(source, target, {
        ...options,
        delete: flags.delete,
        allowEmpty,
        exclude,
        checksum,
        dryRun,
      }),
    );
    const { copied, removed } = result;
    if (job.json || dryRun || flags.verbose)
      await job.print([result], () => [
        ...copied.map((path) => `copy ${printable(path)}`),
        ...removed.map((path) => `remove ${printable(path)}`),
      ]);
    if (flags.delete && job.status !== 0 && removed.length === 0)
      say("postwire: Because of these failures, nothing was removed.");
  },
});
