import { usageError } from "../arguments.ts";
import { expandPath } from "../expand-path.ts";
import type { RunValues } from "../flags/fetch.ts";
import { parseCount } from "../quantities.ts";
import { type Selection, selectAccounts } from "./accounts.ts";
import { runAccounts } from "./run-accounts.ts";
import { settingsOf } from "./settings.ts";

/** Runs `postwire fetch`, and gives its exit status. */
export async function runFetch(
  { config, jobs = "16", fleet, lease, metrics, "max-idle": idle, ...rest }: RunValues,
  operands: string[],
): Promise<number> {
  const flags = settingsOf(rest);
  const limit = parseCount(jobs, "--jobs", 1);
  const quiet = Boolean(flags.quiet);
  const path = config && expandPath(config);
  const select = (): Promise<Selection> => selectAccounts(operands, flags, path);
  if (fleet !== undefined) {
    const { work } = await import("../fleet/work.ts");
    const maxIdle = idle === undefined ? undefined : parseCount(idle, "--max-idle");
    return work({ fleet, lease, metrics, jobs: limit, maxIdle, quiet }, path, select);
  }
  if (idle !== undefined) throw usageError("--max-idle needs --fleet.");
  const selection = await select();
  if (metrics === undefined) return runAccounts(selection, { jobs: limit, lease });
  if (!selection.accounts.some(({ settings }) => settings.watch))
    throw usageError("--metrics needs --watch or --fleet.");
  const { withMetrics } = await import("../metrics/metrics-server.ts");
  const monitor = new (await import("../metrics/watch-monitor.ts")).WatchMonitor();
  return withMetrics(monitor, metrics, quiet, () => runAccounts(selection, { jobs: limit, lease, monitor }));
}
