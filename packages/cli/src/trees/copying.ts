import type { CopyProgress, MoveOptions } from "@postwire/files";
import { usageError, type Values } from "../arguments.ts";
import { standardInput, writeOutput } from "../files.ts";
import { ProgressBar } from "../progress-bar.ts";
import { formatSize, parseCount } from "../quantities.ts";
import { withStopSignal } from "../stop-signal.ts";
import { type Action, defineAction } from "./action.ts";
import { checkIsNamed, type Job, lastNameOf } from "./job.ts";
import { checkIsNotScpForm } from "./scp-form.ts";

export const COPIES_FLAG = {
  copies: { value: "N", help: "SeaweedFS: keep each file on this many servers" },
} as const;
export const TARGET_FLAG = {
  "target-directory": { short: "t", value: "DIR", help: "Put all operands into this directory" },
} as const;
export const TRANSFER_FLAGS = {
  copies: COPIES_FLAG.copies as typeof COPIES_FLAG.copies,
  jobs: { value: "N", help: "The most files at a time (default: by the trees)" },
  quiet: { short: "q", help: "Show no progress" },
} as const;
const MOVE_FLAGS = { ...TARGET_FLAG, ...TRANSFER_FLAGS } as const;
const COPY_FLAGS = {
  recursive: { short: "r", help: "Copy directories with all that is in them" },
  ...MOVE_FLAGS,
} as const;

export function copiesOf({ copies }: Values<typeof COPIES_FLAG>): number | undefined {
  return copies === undefined ? undefined : parseCount(copies, "--copies", 1, 10);
}

/** Splits `SOURCE... TARGET`, and says whether the sources go into the target or become it. */
export async function targetOf(
  job: Job,
  operands: string[],
  { "target-directory": directory }: Values<typeof TARGET_FLAG>,
  expands = true,
): Promise<{ sources: string[]; target: string; into: boolean }> {
  const typed = directory === undefined ? operands.slice(0, -1) : operands;
  const target = directory ?? operands.at(-1);
  if (typed.length === 0 || target === undefined) throw usageError("Name a source and a target.");
  checkIsNotScpForm(target, "target");
  const [sources, isDirectory] = await Promise.all([
    expands ? job.expand(typed) : typed,
    target !== "-" && job.tree.test(target, "directory"),
  ]);
  const several = directory !== undefined || typed.length > 1 || sources.length !== 1;
  // A slash at the end promises a directory, which one source that is a directory may become.
  const promised =
    !isDirectory &&
    !several &&
    target.endsWith("/") &&
    !(await job.tree.test(sources[0] as string, "directory"));
  return { sources, target, into: isDirectory || several || promised };
}

async function copy(job: Job, flags: Values<typeof COPY_FLAGS>, operands: string[]): Promise<void> {
  const { tree } = job;
  const { sources, target, into } = await targetOf(job, operands, flags);
  if (target === "-") return job.inOrder(sources, (path) => writeOutput(tree.read(path)));
  if (sources.includes("-")) {
    if (into) throw usageError("Standard input has no name, so the target must be a file.");
    const input = standardInput();
    return transfer(job, flags, ({ copies, signal }) => tree.write(target, input, { copies, signal }));
  }
  // As in cp, `directory/.` stands for what is in the directory.
  const merged = sources.filter((source) => !into || lastNameOf(source) === ".");
  const named = sources.filter((source) => into && lastNameOf(source) !== ".");
  await transfer(job, flags, async (options) => {
    const { recursive } = flags;
    if (named.length > 0) await tree.copy(named, target, { ...options, recursive });
    for (const source of merged) await tree.copy(source, target, { ...options, recursive });
  });
}

/** Runs a transfer with progress, and lets a first Ctrl-C remove the files that are not whole. */
export function withProgress<Result>(
  job: Job,
  flags: Values<typeof TRANSFER_FLAGS>,
  run: (options: MoveOptions) => Promise<Result>,
  observe?: (progress: CopyProgress) => void,
): Promise<Result> {
  const bar = new ProgressBar(!flags.quiet);
  const settings = {
    copies: copiesOf(flags),
    concurrency: flags.jobs === undefined ? undefined : parseCount(flags.jobs, "--jobs", 1),
  };
  const onProgress = (progress: CopyProgress): void => {
    const { files, totalFiles, bytes, totalBytes } = progress;
    observe?.(progress);
    bar.update(
      totalBytes > 0 ? bytes / totalBytes : files / totalFiles,
      `${files} of ${totalFiles}, ${formatSize(bytes)}`,
    );
  };
  return withStopSignal((signal) => run({ ...settings, onProgress, onError: job.report, signal })).finally(
    () => bar.clear(),
  );
}

/** A copy or a move, which with `--json` prints what it carried. */
async function transfer(
  job: Job,
  flags: Values<typeof TRANSFER_FLAGS>,
  run: (options: MoveOptions) => Promise<void>,
): Promise<void> {
  let last = { files: 0, bytes: 0 };
  await withProgress(job, flags, run, ({ files, bytes }) => {
    last = { files, bytes };
  });
  if (job.json) await job.print([last], () => []);
}

export const CP: Action = defineAction({
  usage: "[-r] [-t DIR] SOURCE... TARGET",
  flags: COPY_FLAGS,
  run: copy,
});

export const PUT: Action = defineAction({
  usage: "[-r] [LOCAL...] TARGET",
  flags: COPY_FLAGS,
  run: (job, flags, operands) =>
    copy(job, flags, operands.length === 1 && !flags["target-directory"] ? ["-", ...operands] : operands),
});

export const GET: Action = defineAction({
  usage: "[-r] SOURCE... [LOCAL]",
  flags: COPY_FLAGS,
  run(job, flags, operands) {
    // The last of several remote files is one more to get, never one to overwrite.
    const lacksTarget = operands.length === 1 || /^[^/:]+(?:::|:\/\/)/.test(operands.at(-1) ?? "");
    return copy(job, flags, lacksTarget && !flags["target-directory"] ? [...operands, "."] : operands);
  },
});

export const MV: Action = defineAction({
  usage: "[-t DIR] SOURCE... TARGET",
  flags: MOVE_FLAGS,
  async run(job, flags, operands) {
    if (operands.includes("-"))
      throw usageError("mv takes no standard input or output. Write a file named - as ./-.");
    const { sources, target, into } = await targetOf(job, operands, flags);
    sources.forEach(checkIsNamed);
    await transfer(job, flags, (options) =>
      job.tree.rename(into ? sources : (sources[0] as string), target, options),
    );
  },
});
