import { backoff, onAbort, PostwireError } from "@postwire/channel";
import { fetchMail, type PollEvent, type Report } from "@postwire/mailfetch";
import type { PollOutcome } from "../metrics.ts";
import type { FleetAccount } from "../options.ts";
import type { AccountList } from "./account-list.ts";

export interface PollResult {
  outcome: PollOutcome;
  report?: Report | undefined;
  error?: unknown;
}

/** These say nothing about the account. */
const HANDOVERS = ["LOCKED", "LEASE_LOST", "DATABASE_UNREACHABLE"];
const LONGEST_BACKOFF_MS = 30 * 60_000;

/** Polls an account once. It never rejects. */
export async function poll(
  account: FleetAccount,
  accounts: AccountList,
  signal: AbortSignal,
): Promise<PollResult> {
  let report: Report | undefined;
  // Whatever a fetch attaches to its signal goes with the poll, and does not pile up on the worker's.
  const own = new AbortController();
  const stopListening = onAbort(signal, () => own.abort());
  try {
    const { options, guarded } = await accounts.prepare(account);
    const onPoll = (event: PollEvent): void => {
      report = event.report;
      options.onPoll?.(event);
    };
    await guarded.run(() => fetchMail({ ...options, signal: own.signal, onPoll }));
    return { outcome: "ok", report };
  } catch (error) {
    const isHandedOver = signal.aborted || (error instanceof PostwireError && HANDOVERS.includes(error.code));
    return { outcome: isHandedOver ? "handed-over" : "failed", report, error };
  } finally {
    stopListening();
  }
}

/** The wait doubles with each failure in a row, up to half an hour or the interval. */
export function waitAfter(interval: number, failures: number): number {
  return Math.max(backoff(failures, interval, LONGEST_BACKOFF_MS), interval);
}
