import { backoff, type JobLimit, jobLimit, PostwireError } from "@postwire/channel";
import { type FetchOptions, fetchMail, type GuardedAccount, type Report } from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import { EXIT_STATUS, overallStatus } from "../failure.ts";
import type { WatchMonitor } from "../metrics/watch-monitor.ts";
import { withStopSignal } from "../stop-signal.ts";
import { parseInterval } from "./account-flag.ts";
import type { Account, Selection } from "./accounts.ts";
import { fetchOptions } from "./options.ts";
import { SharedProgress } from "./progress.ts";
import { Reporter } from "./reporter.ts";
import { guardAccounts } from "./shared-mailboxes.ts";

interface RunFlags {
  jobs: number;
  lease: string | undefined;
  monitor?: WatchMonitor;
}

/** An account that is ready to be fetched, or has failed already. */
interface Job {
  account: Account;
  reporter: Reporter;
  guarded: GuardedAccount | undefined;
  options: Promise<FetchOptions>;
}

const LONGEST_REMINDER_GAP_MS = 3_600_000;

/** Fetches accounts side by side, `jobs` at a time, and gives the exit status. One that fails stops no other. */
export async function runAccounts(selection: Selection, { jobs, lease, monitor }: RunFlags): Promise<number> {
  const usesDatabase = selection.accounts.some(({ settings }) => settings.ledger);
  if (lease !== undefined && !usesDatabase) throw usageError("--lease needs --fleet or --ledger.");
  const database = usesDatabase
    ? (await import("../fleet/database.ts")).withLedgers(selection, lease)
    : undefined;
  const { accounts, others } = { ...selection, ...database };
  const guarded = accounts.length + others.length > 1 ? guardAccounts({ accounts, others }) : undefined;
  const progress = new SharedProgress();
  const prepared: Job[] = [];
  // One after another, since each may prompt for a password.
  for (const account of accounts) {
    const reporter = new Reporter(account, progress);
    const { error, warning } = guarded?.get(account)?.conflict() ?? {};
    if (warning) reporter.warn(warning);
    const options = error
      ? Promise.reject(error)
      : fetchOptions(account, accounts.length === 1, database?.ledgerOf(account));
    await options.catch(() => {});
    prepared.push({ account, reporter, options, guarded: guarded?.get(account) });
  }

  const limit = jobLimit(jobs);
  const reminders: (() => void)[] = [];
  const run = async (job: Job, signal: AbortSignal): Promise<number> => {
    const status = await fetchOne(job, limit, signal, monitor);
    if (status !== 0) monitor?.giveUp(job.account);
    if (status !== 0 && job.account.settings.watch) reminders.push(startReminders(job));
    return status;
  };
  const statuses = await withStopSignal((signal) => Promise.all(prepared.map((job) => run(job, signal))));
  for (const stop of reminders) stop();
  return overallStatus(statuses);
}

async function fetchOne(
  { account, reporter, options, guarded }: Job,
  limit: JobLimit,
  signal: AbortSignal,
  monitor: WatchMonitor | undefined,
): Promise<number> {
  try {
    const own = await options;
    // A watched account keeps its lock between polls, and gives up only its place among the jobs.
    const plain = { ...own, ...reporter.callbacks, signal, throttle: own.watch ? limit : undefined };
    const all = monitor?.follow(account, plain) ?? plain;
    const fetch = (): Promise<Report> => (all.watch ? fetchMail(all) : limit(() => fetchMail(all)));
    const { refused } = await (guarded ? guarded.run(fetch) : fetch());
    return reporter.finish(refused > 0 && !all.watch ? EXIT_STATUS.temporary : 0);
  } catch (error) {
    const inFile = account.configured && error instanceof PostwireError && error.kind === "usage";
    return reporter.fail(error, inFile ? EXIT_STATUS.configuration : undefined);
  }
}

/** While other accounts are still watched, one that has given up says so again, at growing intervals. Gives what ends that. */
function startReminders({ account, reporter }: Job): () => void {
  let timer: NodeJS.Timeout;
  const remindAfter = (reminders: number): void => {
    const remind = (): void => {
      reporter.remind();
      remindAfter(reminders + 1);
    };
    timer = setTimeout(remind, backoff(reminders, intervalOf(account), LONGEST_REMINDER_GAP_MS));
  };
  remindAfter(0);
  return () => clearTimeout(timer);
}

function intervalOf({ settings }: Account): number {
  try {
    return parseInterval(settings.watch ?? "", "--watch");
  } catch {
    // That very mistake is what the account failed of.
    return LONGEST_REMINDER_GAP_MS;
  }
}
