import { onAbort, PostwireError, pause, reasonOf } from "@postwire/channel";
import { type MailWatch, type PollCounters, waitAfterOutage } from "@postwire/mailfetch";
import type { Database } from "../database/database.ts";
import { databaseError, isAway } from "../database/failure.ts";
import { ledgerIn } from "../ledger/postgres-ledger.ts";
import type { FleetAccount, Holder, WorkOptions } from "../options.ts";
import { Statuses } from "../status.ts";
import { AccountList } from "./account-list.ts";
import { Idlers } from "./idlers.ts";
import { poll, waitAfter } from "./poll.ts";
import { Schedule, type Turn } from "./schedule.ts";

const RETRY_MS = 1000;
/** After a stop, the database gets this long for the messages in flight, and then a lease, but no more than the limit. */
const STOP_MS = { least: 3000, most: 15_000 };
const HANG_UP_MS = 100;
/** The same notice is given no more often than this. */
const REPEAT_MS = 60_000;

/** One process's part in a fleet: it keeps every account in the schedule, and takes the turns that come to it. */
export class Worker {
  readonly #database: Database;
  readonly #holder: Holder;
  readonly #counters: PollCounters;
  readonly #options: WorkOptions;
  readonly #statuses: Statuses;
  readonly #accounts: AccountList;
  readonly #idlers: Idlers;
  /** From the end of a poll until the account's next turn is in the schedule, and can be brought forward. */
  readonly #watches = new WeakMap<Turn, MailWatch>();
  readonly #stop: AbortSignal;
  readonly #refresh: number;
  /** The keys of new and revised accounts that the schedule has not been checked for. */
  readonly #changed = new Set<string>();
  readonly #recentNotices = new Set<string>();

  constructor(database: Database, holder: Holder, counters: PollCounters, options: WorkOptions) {
    this.#database = database;
    this.#holder = holder;
    this.#counters = counters;
    this.#options = options;
    this.#statuses = new Statuses(database);
    this.#accounts = new AccountList(options.accounts, ledgerIn(database, holder), (text) =>
      this.#notice(text),
    );
    this.#refresh = options.refresh ?? holder.lease;
    this.#stop = options.signal ?? new AbortController().signal;
    this.#idlers = new Idlers(options.maxIdle ?? 500, this.#stop);
  }

  async run(): Promise<void> {
    const ended = new AbortController();
    const stopListening = onAbort(this.#stop, () => void this.#hangUpIfSlow(ended.signal));
    await this.#work().finally(() => {
      stopListening();
      ended.abort();
    });
  }

  /** A database that has gone silent would keep a stopped worker waiting. To hang up on it is as safe as to be killed. */
  async #hangUpIfSlow(ended: AbortSignal): Promise<void> {
    await pause(Math.min(STOP_MS.least + this.#holder.lease, STOP_MS.most), ended);
    while (!ended.aborted) {
      this.#database.hangUp();
      await pause(HANG_UP_MS, ended);
    }
  }

  async #work(): Promise<void> {
    await this.#readAccounts();
    const schedule = await this.#connect();
    if (!schedule) return;
    try {
      schedule.start();
      await this.#keepScheduled(schedule);
    } finally {
      await this.#idlers.end(() => true);
      await schedule.close();
    }
  }

  /** Waits for a database that is away, but not for one that refuses. Gives nothing if the worker is stopped first. */
  async #connect(): Promise<Schedule | undefined> {
    while (!this.#stop.aborted) {
      try {
        await this.#database.migrate();
        return await Schedule.open(this.#database, {
          lease: this.#holder.lease,
          jobs: this.#options.jobs ?? 16,
          take: (turn) => this.#take(turn),
          onAdded: (turn, advance) => this.#idle(turn, advance),
          onError: (error) => this.#noteTrouble(error),
        });
      } catch (error) {
        if (!isAway(error)) throw error;
        this.#noteTrouble(error);
        await pause(RETRY_MS, this.#stop);
      }
    }
    return undefined;
  }

  /** A worker that dies between one turn and adding the next leaves a gap, so the schedule is checked once a lease. */
  async #keepScheduled(schedule: Schedule): Promise<void> {
    let nextCheck = 0;
    let nextRead = performance.now() + this.#refresh;
    while (!this.#stop.aborted) {
      if (performance.now() >= nextRead) {
        await this.#readAccounts().catch((error) =>
          this.#notice(`The accounts stay as they were. ${messageOf(error)}`),
        );
        nextRead = performance.now() + this.#refresh;
      }
      if (this.#changed.size > 0 || performance.now() >= nextCheck) {
        const isFirst = nextCheck === 0;
        nextCheck = performance.now() + this.#holder.lease;
        await this.#fillGaps(schedule, isFirst).catch((error) => {
          this.#noteTrouble(error);
          nextCheck = performance.now() + RETRY_MS;
        });
      }
      await pause(Math.max(Math.min(nextCheck, nextRead) - performance.now(), 0), this.#stop);
    }
  }

  async #readAccounts(): Promise<void> {
    for (const key of await this.#accounts.refresh()) this.#changed.add(key);
    await this.#idlers.end((key) => this.#changed.has(key) || !this.#accounts.byKey.has(key));
  }

  async #fillGaps(schedule: Schedule, isFirst: boolean): Promise<void> {
    const { byKey } = this.#accounts;
    const scheduled = await schedule.keys();
    const missing = [...byKey.keys()].filter((key) => !scheduled.has(key));
    if (missing.length === 0 && this.#changed.size === 0 && !isFirst) return;
    const planned = await this.#statuses.planned();
    // A removed account loses its status only in a turn of its own.
    const unknown = [...planned.keys()].filter((key) => !scheduled.has(key) && !byKey.has(key));
    await schedule.add(
      [...missing, ...unknown].map((key) => ({ key, due: planned.get(key)?.due ?? 0 })),
      this.#stop,
    );
    for (const key of this.#changed) {
      const [account, plan] = [byKey.get(key), planned.get(key)];
      if (account && plan && plan.revision !== (account.revision ?? "")) await schedule.advance(key);
      this.#changed.delete(key);
    }
  }

  async #take(turn: Turn): Promise<Turn | undefined> {
    if (this.#stop.aborted) return turn;
    const account = this.#accounts.byKey.get(turn.key);
    try {
      if (!account) return await this.#passOn(turn);
      const next = await this.#poll(account, turn);
      const wasRevised = this.#accounts.byKey.get(turn.key)?.revision !== account.revision;
      return wasRevised ? { key: turn.key, due: 0 } : next;
    } catch (error) {
      this.#noteTrouble(error);
      return { ...turn, due: this.#soon() };
    }
  }

  /** Gives the account's next turn. */
  async #poll(account: FleetAccount, { key, outages = 0 }: Turn): Promise<Turn> {
    const started = Date.now();
    const { outcome, report, error, outage, watch } = await poll(account, this.#accounts, this.#stop);
    this.#counters.count(outcome, report, Date.now() - started);
    if (outcome === "handed-over") {
      if (this.#stop.aborted) return { key, due: 0 };
      this.#notice(isAway(error) ? messageOf(error) : `${account.name}: ${messageOf(error)}`);
      return { key, due: this.#soon() };
    }
    const interval = account.interval ?? this.#options.interval ?? 300_000;
    let due = started + interval;
    if (outage) due = Date.now() + waitAfterOutage(outage, outages, interval);
    else if (outcome === "failed")
      due = Date.now() + waitAfter(interval, (await this.#statuses.failuresOf(account.name)) + 1);
    await this.#statuses
      .record(account, { worker: this.#holder.name, started, due, report, error })
      .catch((cause) => this.#noteTrouble(cause));
    try {
      this.#options.onPoll?.({ account: account.name, report, error, wait: Math.max(due - Date.now(), 0) });
    } catch (cause) {
      this.#notice(`onPoll failed: ${messageOf(cause)}`);
    }
    const next: Turn = { key, due, outages: outage && outages + 1 };
    if (watch && !outage?.retryAfter) this.#watches.set(next, watch);
    return next;
  }

  #idle(turn: Turn, advance: () => Promise<void>): void {
    const watch = this.#watches.get(turn);
    this.#watches.delete(turn);
    if (watch)
      this.#idlers.start(turn.key, watch, turn.due, () =>
        advance().catch((error) => this.#noteTrouble(error)),
      );
  }

  /** Another worker may have a newer list. If for a while none takes the turn, the account has been removed. */
  async #passOn({ key, unknownSince = Date.now() }: Turn): Promise<Turn | undefined> {
    const patience = this.#refresh + 2 * this.#holder.lease;
    if (Date.now() - unknownSince < patience) return { key, due: this.#soon(), unknownSince };
    await this.#statuses.remove(key);
    return undefined;
  }

  #soon(): number {
    return Date.now() + this.#holder.lease / 10;
  }

  #noteTrouble(error: unknown): void {
    // What BullMQ says of a job that has gone to another worker, the poll reports in its own words.
    if (!/lock (for job|mismatch)|Missing key for job|not in the active state/i.test(messageOf(error)))
      this.#notice(messageOf(databaseError(error, this.#database.label)));
  }

  #notice(text: string): void {
    if (this.#recentNotices.has(text)) return;
    this.#recentNotices.add(text);
    setTimeout(() => this.#recentNotices.delete(text), REPEAT_MS).unref();
    this.#options.onNotice?.(text);
  }
}

function messageOf(error: unknown): string {
  return error instanceof PostwireError ? error.reason : (reasonOf(error).split("\n")[0] as string);
}
