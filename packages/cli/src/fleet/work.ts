import { Fleet } from "@postwire/fleet";
import type { Selection } from "../fetch/accounts.ts";
import { timestamp } from "../fetch/reporter.ts";
import { withMetrics } from "../metrics/metrics-server.ts";
import { withStopSignal } from "../stop-signal.ts";
import { printable, say } from "../terminal.ts";
import { AccountFile } from "./account-file.ts";
import { databaseUrl, leaseOptions } from "./database.ts";

export interface WorkerFlags {
  fleet: string;
  lease: string | undefined;
  metrics: string | undefined;
  jobs: number;
  maxIdle: number | undefined;
  quiet: boolean;
}

/** How often the file is looked at. */
const REFRESH_MS = 2000;

/** Runs as one of a fleet's workers until a signal comes. `path` is the file that `select` reads, unless that is the default. */
export async function work(
  flags: WorkerFlags,
  path: string | undefined,
  select: () => Promise<Selection>,
): Promise<number> {
  const fleet = new Fleet(databaseUrl(flags.fleet, "--fleet"), leaseOptions(flags.lease));
  const file = new AccountFile(path, select);
  const run = (): Promise<void> =>
    withStopSignal((signal) =>
      fleet.work({
        signal,
        jobs: flags.jobs,
        maxIdle: flags.maxIdle,
        refresh: REFRESH_MS,
        accounts: () => file.accounts(),
        onPoll: (poll) => file.report(poll),
        onNotice: (text) => say(printable(`${timestamp()} ${text}`)),
      }),
    );
  try {
    await (flags.metrics === undefined ? run() : withMetrics(fleet, flags.metrics, flags.quiet, run));
  } finally {
    await fleet.close();
  }
  return 0;
}
