import { hostname } from "node:os";
import { checkOptions, invalidArgument, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import type { FetchOptions, Report } from "@postwire/mailfetch";

/** How a process holds accounts. */
export interface FleetOptions {
  /** How long an account stays with a process that has gone silent, in milliseconds. Default 30,000; at least 100. */
  lease?: number | undefined;
  /** What statuses and errors call this process. Default `HOST:PID`. */
  name?: string | undefined;
}

/** A mailbox that the workers share. */
export interface FleetAccount {
  /** Names it in the schedule and the status, on every worker. */
  name: string;
  /** As for `fetchMail`, but without `watch`, `ledger`, `signal` and `importState`. A function is called for each poll. */
  options: FetchOptions | (() => FetchOptions | Promise<FetchOptions>);
  /** Goes before the worker's `interval`. */
  interval?: number | undefined;
  /** Any text that changes with the account's settings. The account is then polled at once, even if it is backing off. */
  revision?: string | undefined;
}

/** What a worker polls, and how. Times are milliseconds. */
export interface WorkOptions {
  /** Gives all the fleet's accounts. It is called at the start, and then every `refresh`. */
  accounts(): Iterable<FleetAccount> | AsyncIterable<FleetAccount> | Promise<Iterable<FleetAccount>>;
  /** From the start of an account's poll to the start of its next. Default 300,000. */
  interval?: number | undefined;
  /** How many accounts this worker polls at a time. Default 16. */
  jobs?: number | undefined;
  /** For how many IMAP accounts this worker waits on IDLE between their polls. Default 500; 0 turns that off. */
  maxIdle?: number | undefined;
  /** Default: the lease. */
  refresh?: number | undefined;
  /** Ends the work. Each poll finishes its message in flight, and the rest of it goes to another worker. */
  signal?: AbortSignal | undefined;
  /** Called after each poll that ran to its end or failed. */
  onPoll?: ((poll: FleetPoll) => void) | undefined;
  /** Called with what a person should know, such as that the database is away. */
  onNotice?: ((text: string) => void) | undefined;
}

/** How one poll ended. */
export interface FleetPoll {
  /** The account's `name`. */
  account: string;
  /** Absent if it failed before it could connect. */
  report?: Report | undefined;
  /** What it failed with, if it did. */
  error?: unknown;
  /** Milliseconds until the account is due again. */
  wait: number;
}

/** {@link FleetOptions}, with the defaults filled in. */
export interface Holder {
  lease: number;
  name: string;
}

const POSITIVE = is.number(1, LONGEST_TIMER);

const FLEET_OPTIONS: OptionTable<FleetOptions> = {
  lease: is.number(100, 86_400_000),
  name: { expected: "a text", accepts: (name) => typeof name === "string" && /^[^\0]+$/.test(name) },
};

const WORK_OPTIONS: OptionTable<WorkOptions> = {
  accounts: is.unchecked,
  interval: POSITIVE,
  jobs: POSITIVE,
  maxIdle: is.number(0),
  refresh: POSITIVE,
  signal: is.unchecked,
  onPoll: is.unchecked,
  onNotice: is.unchecked,
};

const ACCOUNT_FIELDS: OptionTable<FleetAccount> = {
  name: is.unchecked,
  options: is.unchecked,
  interval: POSITIVE,
  revision: is.unchecked,
};

export function holderOf(owner: string, options: FleetOptions): Holder {
  checkOptions(owner, options, FLEET_OPTIONS);
  const { lease = 30_000, name = `${hostname()}:${process.pid}` } = options;
  return { lease: Math.round(lease), name };
}

export function checkWorkOptions(options: WorkOptions): void {
  checkOptions("work", options, WORK_OPTIONS);
  if (typeof options?.accounts !== "function")
    throw invalidArgument("accounts must be a function that gives the accounts.");
}

export function checkAccount(account: FleetAccount): void {
  checkOptions("An account", account, ACCOUNT_FIELDS, { prefix: `${account?.name}'s ` });
  if (typeof account?.name !== "string" || !account.options)
    throw invalidArgument("An account needs a name and options.");
}
