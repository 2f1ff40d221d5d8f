import { backoff, onAbort, PostwireError } from "@postwire/channel";
import {
  fetchMail,
  type MailWatch,
  type Outage,
  openMailWatch,
  type PollEvent,
  type PollOutcome,
  type Report,
} from "@postwire/mailfetch";
import type { FleetAccount } from "../options.ts";
import type { AccountList } from "./account-list.ts";

export interface PollResult {
  outcome: PollOutcome;
  report?: Report | undefined;
  error?: unknown;
  outage?: Outage | undefined;
  /** Set after a poll that worked, if the server may announce new mail. */
  watch?: MailWatch | undefined;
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
  let last: PollEvent | undefined;
  // Whatever a fetch attaches to its signal goes with the poll, and does not pile up on the worker's.
  const own = new AbortController();
  const stopListening = onAbort(signal, () => own.abort());
  try {
    const { options, guarded } = await accounts.prepare(account);
    const onPoll = (event: PollEvent): void => {
      last = event;
      options.onPoll?.(event);
    };
    const watch = await openMailWatch(options);
    const source = watch?.source ?? options.source;
    await guarded.run(() => fetchMail({ ...options, source, signal: own.signal, onPoll }));
    return { ...last, outcome: "ok", watch };
  } catch (error) {
    const isHandedOver = signal.aborted || (error instanceof PostwireError && HANDOVERS.includes(error.code));
    return { ...last, outcome: isHandedOver ? "handed-over" : "failed", error };
  } finally {
    stopListening();
  }
}

/** The wait doubles with each failure in a row, up to half an hour or the interval. */
export function waitAfter(interval: number, failures: number): number {
  return Math.max(backoff(failures, interval, LONGEST_BACKOFF_MS), interval);
}
