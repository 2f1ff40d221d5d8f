import { PostwireError, pause, restate } from "@postwire/channel";
import { isTransient } from "../errors.ts";
import type { ForeignState } from "../ledger/foreign-state.ts";
import { labelOf, namedIn } from "../plan/names.ts";
import type { Outage } from "../report.ts";
import type { RunContext } from "./context.ts";
import { abortLater, GRACE_MS } from "./grace.ts";
import { LoopGuard } from "./loop-guard.ts";
import { firstState, fold, type PollState, type SessionResult } from "./poll-state.ts";
import { Reconnection } from "./reconnection.ts";
import { Session } from "./session.ts";

/** How a poll went. */
export interface PollResult {
  /** It is `partial` if it concerns only some of the mail, and the rest was dealt with. */
  failure?: { error: unknown; partial?: boolean } | undefined;
  outage?: Outage | undefined;
  loggedIn: boolean;
  /** Whether a listing was matched to the ledger, so that what is done only once has been done. */
  listed: boolean;
}

/** How long a last connection gets to commit the deletions of a run that was stopped. */
const LAST_SESSION_MS = 5000;

/** Fetches all that is new, over as many sessions as that takes. It owns what one session passes on to the next. */
export class Poll {
  readonly #run: RunContext;
  readonly #reconnection = new Reconnection();
  readonly #loopGuard = new LoopGuard();
  #state: PollState;

  constructor(run: RunContext, foreignState: ForeignState | undefined) {
    this.#run = run;
    this.#state = firstState(run.options.limit, foreignState);
  }

  /** It never rejects. */
  async run(): Promise<PollResult> {
    const { options, tally, stop, history, login, delivery } = this.#run;
    const { throttle = (poll) => poll(), onPoll } = options;
    const before = { ...tally.report };
    const hadWorked = history.hasWorked;
    let failure: PollResult["failure"];
    try {
      await throttle(() => this.#poll());
      if (!stop.aborted) failure = this.#state.trouble;
    } catch (error) {
      failure = { error: hadWorked ? this.#inHindsight(error) : error };
    }
    const down = delivery.endPoll?.();
    if (down?.error !== undefined && !stop.aborted) failure ??= { error: down.error };
    // A failure of the mail server has its own waits.
    const isMailServers = failure && !failure.partial && failure.error !== down?.error;
    const outage = down && !isMailServers ? { retryAfter: down.retryAfter } : undefined;
    const listed = this.#state.mostListed !== undefined;
    await history.endPoll(login.memo, listed).catch((error) => {
      failure ??= { error };
    });
    const loggedIn = this.#state.logins > 0;
    if (failure || !stop.aborted || loggedIn)
      onPoll?.({ report: tally.since(before), error: failure?.error, ...(outage && { outage }) });
    return { failure, outage, loggedIn, listed };
  }

  /** Once an account has worked, a refusal or a reply that we do not understand is taken to pass. */
  #inHindsight(error: unknown): unknown {
    const isUnexplained = error instanceof PostwireError && this.#run.source.isUnexplained?.(error);
    return isUnexplained && !isTransient(error) ? restate(error, { kind: "temporary" }) : error;
  }

  async #poll(): Promise<void> {
    const { delivery, tally, stop } = this.#run;
    for (const entry of (await delivery.recover?.()) ?? [])
      tally.delivered(namedIn(entry), entry.size ?? 0, entry.hash);
    while (!stop.aborted) {
      const before = this.#state;
      const session = new Session(this.#run, before);
      const cutOff = abortLater(stop, () => (session.loggedIn ? GRACE_MS : 0));
      const result = await this.#play(session, cutOff.signal).finally(cutOff.cancel);
      const delay = result.failure ? this.#afterFailure(result, before) : this.#afterSuccess(result);
      if (delay === undefined) break;
      if (delay > 0) await pause(delay, stop);
    }
    if (stop.aborted && this.#state.owesDeletions) await this.#commitDeletions();
  }

  async #play(session: Session, signal: AbortSignal): Promise<SessionResult> {
    const { retention, tally, login, source } = this.#run;
    const result = await session.run(signal);
    // A destination may name a time to stay away too.
    if (source.faultOf(result.failure?.error)) login.obey(result.failure?.error);
    for (const text of result.notices) if (!this.#state.notices.has(text)) tally.notice(text);
    this.#state = fold(this.#state, result, retention);
    return result;
  }

  /** Gives the time to wait before the next session, if there is to be one. */
  #afterSuccess({ ended, listed = [], taken }: SessionResult): number | undefined {
    if (ended === "done" || (ended === "window" && this.#state.allowance <= 0)) return undefined;
    const repeats = this.#loopGuard.check(listed.length, taken);
    if (repeats) this.#state = { ...this.#state, trouble: { error: repeats, partial: true } };
    return repeats ? undefined : 0;
  }

  /** Likewise, but throws if the poll has failed. `before` is the state that the session started from. */
  #afterFailure(
    { failure, listed, taken, trouble, loggedIn }: SessionResult,
    before: PollState,
  ): number | undefined {
    const { source, stop, tally, login } = this.#run;
    const { logins, moved, recognised, left } = this.#state;
    const { error, culprit } = failure as NonNullable<SessionResult["failure"]>;
    const fault = source.faultOf(error);
    const wasGivenUp = error instanceof PostwireError && error.code === "ABORTED";
    if (stop.aborted && (fault || wasGivenUp || !loggedIn)) return undefined;
    // Another connection of this login was told to pause, and so this one was dropped.
    if (wasGivenUp && login.pause > 0) throw login.throttled();
    // Some servers want a rest between logins, and all that was listed is done.
    if (before.finishedListing !== undefined && !loggedIn && (fault || isTransient(error))) return undefined;
    // A first login that fails is for the caller to retry.
    if (logins === 0 || !(error instanceof PostwireError)) throw error;
    const repeats = listed && this.#loopGuard.check(listed.length, taken);
    if (repeats) throw repeats;
    // The messages that may have caused it are now left, so the next session gets past them.
    if (fault === "out-of-step" && trouble) return 0;
    if (fault !== "disconnected" && fault !== "busy" && fault !== "unexplained-login") throw error;

    const { delay, leave } = this.#reconnection.after({
      progress: moved + recognised.size,
      culprit: culprit && labelOf(culprit),
      timedOut: error.code === "TIMEOUT",
    });
    if (culprit && leave) {
      tally.count("refused", culprit, { reason: error.message });
      const trouble = { error, partial: !isTransient(error) };
      this.#state = { ...this.#state, left: new Set(left).add(labelOf(culprit)), trouble };
    }
    if (delay !== undefined) return delay;
    // The password worked a moment ago, so such a refusal is a server that still holds our last session's lock.
    throw fault === "unexplained-login" ? restate(error, { kind: "temporary" }) : error;
  }

  /** A stopped run downloads nothing more, so this session only deletes. What it cannot, the next run will. */
  async #commitDeletions(): Promise<void> {
    const deadline = AbortSignal.timeout(LAST_SESSION_MS);
    while (!deadline.aborted && this.#run.login.pause === 0) {
      const { failure } = await this.#play(new Session(this.#run, this.#state), deadline);
      const fault = failure && this.#run.source.faultOf(failure.error);
      if (failure && !fault && !deadline.aborted) throw failure.error;
      if (fault !== "busy") return;
      // The server has yet to see that the last connection is gone.
      await pause(250, deadline);
    }
  }
}
