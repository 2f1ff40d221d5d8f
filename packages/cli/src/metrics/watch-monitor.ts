import { afterPoll, type FetchOptions, formatMetric, PollCounters } from "@postwire/mailfetch";
import type { Account } from "../fetch/accounts.ts";
import type { Monitored } from "./metrics-server.ts";

interface Watched {
  name: string;
  interval: number;
  isFailing: boolean;
  /** When its poll last ended or got further. */
  activeAt: number;
}

/** An account is overdue once it has missed a whole poll, and this long besides. */
const GRACE_MS = 10_000;

/** The metrics and the health of the accounts that this process watches. */
export class WatchMonitor implements Monitored {
  readonly #counters = new PollCounters();
  readonly #accounts = new Map<Account, Watched>();

  /** Gives the options with callbacks that also report here. */
  follow(key: Account, options: FetchOptions): FetchOptions {
    const { watch: interval = Number.POSITIVE_INFINITY, throttle = (poll) => poll() } = options;
    const account: Watched = { name: key.name, interval, isFailing: false, activeAt: Date.now() };
    this.#accounts.set(key, account);
    let started = Date.now();
    return {
      ...options,
      throttle: (poll) =>
        throttle(() => {
          started = Date.now();
          return poll();
        }),
      onProgress(progress) {
        account.activeAt = Date.now();
        options.onProgress?.(progress);
      },
      onPoll: (event) => {
        account.activeAt = Date.now();
        account.isFailing = afterPoll({ failures: 0 }, event).failures > 0;
        this.#counters.count(event.error === undefined ? "ok" : "failed", event.report, Date.now() - started);
        options.onPoll?.(event);
      },
    };
  }

  /** For an account that has failed for good, perhaps before its first poll. */
  giveUp(key: Account): void {
    this.#accounts.set(key, { name: key.name, interval: Infinity, isFailing: true, activeAt: 0 });
  }

  async metrics(): Promise<string> {
    const accounts = [...this.#accounts.values()];
    const failing = accounts.filter(({ isFailing }) => isFailing);
    const lag = accounts.reduce((most, account) => Math.max(most, lagOf(account)), 0);
    return [
      formatMetric("postwire_accounts", "Accounts of this run.", accounts.length),
      formatMetric("postwire_accounts_failing", "Accounts whose last poll failed.", failing.length),
      formatMetric("postwire_lag_seconds", "How long ago the most overdue account was due.", lag / 1000),
      this.#counters,
    ].join("");
  }

  async problems(): Promise<string[]> {
    return [...this.#accounts.values()].flatMap((account) => {
      if (account.isFailing) return `${account.name}: failing`;
      return lagOf(account) > account.interval + GRACE_MS ? `${account.name}: overdue` : [];
    });
  }
}

function lagOf({ activeAt, interval }: Watched): number {
  return Date.now() - activeAt - interval;
}
