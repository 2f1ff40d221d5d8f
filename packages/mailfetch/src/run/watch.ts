import { backoff, PostwireError, pause } from "@postwire/channel";
import { waitAfterOutage } from "../delivery/outage.ts";
import { isTransient } from "../errors.ts";
import type { ForeignState } from "../ledger/foreign-state.ts";
import type { Outage } from "../report.ts";
import type { RunContext } from "./context.ts";
import { Poll } from "./poll.ts";

/** The wait doubles with each failure in a row, up to this or the interval. */
const LONGEST_BACKOFF_MS = 30 * 60_000;
/** A login that may be failing for good is tried this many more times, and no more, so that no account gets locked. */
const MAX_LOGIN_RETRIES = 6;

/** Polls until the run is stopped, or fails in a way that waiting cannot mend. */
export async function watch(
  first: RunContext,
  interval: number,
  foreignState: ForeignState | undefined,
): Promise<void> {
  const { stop, tally, login } = first;
  // Only the mail that is there at the start is marked as seen.
  const later = { ...first, options: { ...first.options, markSeen: false } };
  let hasListed = false;
  let hasLoggedIn = false;
  let loginRetries = 0;
  let failures = 0;
  let outages = 0;
  while (!stop.aborted) {
    const poll: Poll = hasListed ? new Poll(later, undefined) : new Poll(first, foreignState);
    const { failure, outage, loggedIn, listed } = await poll.run();
    hasListed ||= listed;
    if (loggedIn) [hasLoggedIn, loginRetries] = [true, 0];
    if (outage && !stop.aborted) {
      await outlast(first, outage, waitAfterOutage(outage, outages++, interval), failure?.error);
      continue;
    }
    outages = 0;
    failures = !failure || failure.partial ? 0 : failures + 1;
    if (failure && !failure.partial) {
      const mayPass = isDoubtful(first, failure.error, hasLoggedIn)
        ? loginRetries++ < MAX_LOGIN_RETRIES
        : isTransient(failure.error);
      if (!mayPass) throw failure.error;
    }
    if (stop.aborted) return;
    const wait = login.pause || Math.max(backoff(failures, interval, LONGEST_BACKOFF_MS), interval);
    if (failure) {
      const { reason, advice } = failure.error as PostwireError;
      tally.notice(`${reason} ${(failure.partial && advice) || tryingAgain(wait)}`);
    }
    await (failures > 0 ? pause(wait, stop) : waitForMail(first, interval));
  }
}

/** New mail ends the wait, since it may show that only one message is at fault, unless the destination wants quiet. */
async function outlast(run: RunContext, { retryAfter }: Outage, wait: number, error: unknown): Promise<void> {
  const cause = error instanceof PostwireError ? error.reason : "The destination takes no mail.";
  run.tally.notice(`${cause} ${tryingAgain(wait)}`);
  await (retryAfter > 0 ? pause(wait, run.stop) : waitForMail(run, wait));
}

export function tryingAgain(wait: number): string {
  return `Trying again in ${Math.ceil(wait / 1000)} s.`;
}

/** Whether a failure to log in may be the credentials' fault, and may as well not be. */
function isDoubtful({ source, secrets }: RunContext, error: unknown, hasLoggedIn: boolean): boolean {
  if (!(error instanceof PostwireError)) return false;
  // At boot, a password manager or the network may not be up yet.
  if (error.code === "SECRET_COMMAND_FAILED") return !isTransient(error);
  const fault = source.faultOf(error);
  if (fault === "unexplained-login") return hasLoggedIn || isTransient(error);
  return fault !== undefined && error.kind === "login" && hasLoggedIn && secrets.usesToken;
}

/** If the server's announcements fail, this falls back to sleeping, and the next poll finds out what is wrong. */
async function waitForMail(
  { source, secrets, stop, login, tally }: RunContext,
  interval: number,
): Promise<void> {
  const wait = source.waitForMail?.bind(source);
  const deadline = Date.now() + interval;
  if (!wait) await pause(interval, stop);
  else {
    await secrets
      .logIn((credentials) => wait(credentials, interval, stop))
      .catch((error) => {
        if (!(error instanceof PostwireError)) throw error;
        login.obey(error);
        if (login.pause > 0) tally.notice(`${error.reason} ${tryingAgain(login.pause)}`);
        return pause(login.pause || Math.max(deadline - Date.now(), 0), stop);
      });
  }
  if (login.pause > 0) await pause(login.pause, stop);
}
