// A target that keeps no times dates a copy by its arrival. A change that was made to the source while the copy was
// under way is older than that, so no later run would find it.
import { Copier, type Job, targetOf } from "../transfer/copy.ts";
import { statAll } from "../transfer/directories.ts";
import { report } from "../transfer/pairs.ts";
import { isUnchanged } from "../transfer/times.ts";
import type { SyncOptions } from "../tree.ts";
import { letAge } from "./compare.ts";
import type { Sides } from "./survey.ts";

const MAX_ROUNDS = 2;

/** Copies again those of the `copied` files that have changed since they were listed. One that keeps changing is a failure. */
export async function catchUp(
  sides: Sides,
  jobs: Job[],
  copied: Set<string>,
  options: SyncOptions,
  round = 0,
): Promise<void> {
  const { source, target } = sides;
  const files = jobs.flatMap((job) =>
    job.levels
      .flat()
      .flatMap((item) => (item.info.type === "file" && copied.has(item.path) ? { job, item } : [])),
  );
  const now = await statAll(
    source.store,
    files.map(({ item }) => item.path),
  );
  const again = files.flatMap(({ job, item }): Job[] => {
    const info = now.get(item.path);
    if (info?.type !== "file" || isUnchanged(item.info, info)) return [];
    const from = { ...job.from, path: item.path, info };
    return [{ from, to: { ...job.to, path: targetOf(job, item), info: undefined }, levels: [[from]] }];
  });
  if (again.length === 0) return;
  if (round === MAX_ROUNDS) {
    for (const { from } of again) report(options, source.store.failure("FILES_CHANGED", from.path));
    return;
  }
  await letAge(
    sides,
    again.map(({ from }) => from),
    options.signal,
  );
  const copier = new Copier(target.store, { ...options, onProgress: undefined }, "sync");
  await copier.run(again);
  await catchUp(sides, again, copier.copied, options, round + 1);
}
