import { PostwireError } from "@postwire/channel";
import type { Credentials } from "./account/secrets.ts";
import type { RunOptions } from "./options.ts";
import type { MailSource, Source } from "./sources/source.ts";
import { sourceOf } from "./sources/sources.ts";

/** Lets a scheduler of one's own wait for new mail after a fetch, with no hold on the ledger. */
export interface MailWatch {
  /** Give it to one `fetchMail`, as its `source`. */
  readonly source: MailSource;
  /**
   * After that fetch, gives true once there is reason for another, such as mail that it did not list. It gives false after
   * `timeout` milliseconds, when `signal` aborts, or if the server cannot be asked.
   */
  wait(timeout: number, signal: AbortSignal): Promise<boolean>;
}

/** A timer may fire a little early. */
const TIMER_SLACK_MS = 5;

/** Gives nothing for an account whose protocol announces no mail, or that has a `source` of its own. */
export async function openMailWatch(options: RunOptions): Promise<MailWatch | undefined> {
  const inner: Source | undefined = options.source ? undefined : await sourceOf(options);
  if (!inner?.waitForMail) return undefined;
  // Asking for credentials again could spend a refresh token, which only the holder of the account may do.
  let used: Credentials | undefined;
  const source: Source = {
    account: inner.account,
    login: inner.login,
    open(credentials, signal) {
      used = credentials;
      return inner.open(credentials, signal);
    },
    faultOf: (error) => inner.faultOf(error),
    isUnexplained: (error) => inner.isUnexplained?.(error) ?? false,
    remember: (memory) => inner.remember?.(memory),
  };
  return {
    source,
    async wait(timeout, signal) {
      inner.remember?.(undefined);
      const deadline = performance.now() + timeout;
      try {
        if (used) await inner.waitForMail?.(used, timeout, signal);
        return used !== undefined && !signal.aborted && performance.now() < deadline - TIMER_SLACK_MS;
      } catch (error) {
        if (!(error instanceof PostwireError)) throw error;
        inner.login?.obey(error);
        return false;
      } finally {
        await inner.close?.();
      }
    },
  };
}
