import { formatMetric, PollCounters } from "@postwire/mailfetch";
import { Database } from "./database/database.ts";
import { checkWorkOptions, type FleetOptions, type Holder, holderOf, type WorkOptions } from "./options.ts";
import { type AccountStatus, Statuses } from "./status.ts";
import { Worker } from "./worker/worker.ts";

/** An account stays due while it is polled, so some lag is usual. */
const LEAST_LAG_MS = 60_000;

/** The workers that share one PostgreSQL database, as one process sees them. It connects when it is first used. */
export class Fleet {
  readonly #database: Database;
  readonly #holder: Holder;
  #counters: PollCounters | undefined;

  constructor(url: string | URL, options: FleetOptions = {}) {
    this.#database = new Database(url);
    this.#holder = holderOf("Fleet", options);
  }

  /** Polls accounts as one of the workers, until `signal` aborts. It outlasts failing accounts and a database that is away. */
  async work(options: WorkOptions): Promise<void> {
    checkWorkOptions(options);
    this.#counters ??= new PollCounters();
    await new Worker(this.#database, this.#holder, this.#counters, options).run();
  }

  /** The status of each account that has been polled, by name. */
  status(): Promise<AccountStatus[]> {
    return new Statuses(this.#database).all();
  }

  /** The fleet's state, and this process's counts if it is a worker, in Prometheus's text format. */
  async metrics(): Promise<string> {
    const summary = await new Statuses(this.#database).summary().catch(() => undefined);
    const up = formatMetric("postwire_database_up", "Whether the database answered.", summary ? 1 : 0);
    const shared = summary && [
      formatMetric("postwire_accounts", "Accounts of the fleet that have been polled.", summary.accounts),
      formatMetric("postwire_accounts_failing", "Accounts whose last poll failed.", summary.failing),
      formatMetric("postwire_lag_seconds", "How long ago the most overdue account was due.", summary.lag),
    ];
    return [up, ...(shared ?? []), this.#counters ?? ""].join("");
  }

  /** What is wrong with the fleet, a line for each thing: a database that is away, failing accounts, or overdue ones. */
  async problems(): Promise<string[]> {
    const summary = await new Statuses(this.#database).summary().catch(() => undefined);
    if (!summary) return ["The database does not answer."];
    const { accounts, failing, lag } = summary;
    const isLate = lag * 1000 > Math.max(2 * this.#holder.lease, LEAST_LAG_MS);
    return [
      ...(failing > 0 ? [`${failing} of ${accounts} accounts are failing.`] : []),
      ...(isLate ? [`An account is overdue by ${Math.round(lag)} s.`] : []),
    ];
  }

  /** Closes the connections, once `work` has ended. */
  close(): Promise<void> {
    return this.#database.close();
  }

  /** As `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
