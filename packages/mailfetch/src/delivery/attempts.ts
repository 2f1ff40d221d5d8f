import { PostwireError } from "@postwire/channel";
import { DeliveryRefused, Unavailable } from "../destinations/destination.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { PollOutage } from "./delivery.ts";
import { type Failure, failureOf } from "./failure.ts";

/** What the ledger has on the failures of one message at one destination. */
type Failed = NonNullable<Entry["failed"]>;

/** A failure that may be the message's or the destination's. What happens to the next messages tells which. */
interface Doubt extends Failure {
  key: string;
  /** Whether an earlier poll has seen this message fail. */
  isKnown: boolean;
  /** Whether it has failed in this way before, while other mail got through. */
  isRepeat: boolean;
}

/** How one destination has done in this poll. */
interface Streak {
  hasWorked: boolean;
  /** The failures since its last success. */
  doubts: Doubt[];
  /** Set if its last attempt broke off at a message that had failed before. */
  brokenBy?: (Failure & { key: string }) | undefined;
  /** Set once its refusals show that it should be offered nothing more. */
  closedBy?: Doubt | undefined;
  /** Whether it failed for a while and then worked, which leaves mail to be tried again soon. */
  hasRecovered?: boolean | undefined;
  /** The keys of the messages that sit this poll out. */
  resting: string[];
  /** Set once it has answered with Retry-After, and tells whether that was the message's fault. */
  putOff?: { isBlamed: boolean } | undefined;
}

export interface AttemptRules {
  most: number | undefined;
  /** With routes, no destination's outage ends the poll, since the others may still take mail. */
  hasRoutes: boolean;
  /** A single run reports refusals, and does not fail for them. */
  isWatched: boolean;
}

/** After this many failures in a row, a poll leaves a destination alone. Those known from earlier polls do not count. */
const MAX_NEW_FAILURES = 3;
/** A message that has met Retry-After for this long may be the cause, and lets the mail behind it go first. */
const MAX_HOLD_UP_MS = 600_000;
/** The planner forgets an entry that has not been renewed for months. */
const RENEW_MS = 86_400_000;

/** Names a message at a destination. The content is part of it, since a server may give an old UID to new mail. */
export function attemptKey(id: string, { content, hash }: Entry, destination: string): string {
  return `\n\n\n${id} ${content ?? hash} ${destination}`;
}

/**
 * Tells a direct destination's outage from a bad message, for one poll, and counts each message's failures in the ledger.
 * A failure counts if it blames the message, or if other mail gets through behind it. Once that has happened, the same
 * failure counts again unless other mail fails too.
 */
export class Attempts {
  readonly #history: History;
  readonly #most: number;
  readonly #limited: boolean;
  readonly #hasRoutes: boolean;
  readonly #isWatched: boolean;
  readonly #streaks = new Map<object, Streak>();
  /** The error with which the poll was ended. */
  #ending: { error: unknown } | undefined;

  constructor(history: History, { most, hasRoutes, isWatched }: AttemptRules) {
    this.#hasRoutes = hasRoutes;
    this.#isWatched = isWatched;
    this.#history = history;
    this.#limited = most !== undefined;
    this.#most = most ?? Number.POSITIVE_INFINITY;
  }

  /** Why the message is not to be tried any more, if it has had all its attempts. */
  exhausted(key: string): string | undefined {
    const failed = this.#read(key);
    if (!failed || failed.attempts < this.#most) return undefined;
    this.#write(key, failed);
    return `It failed ${failed.attempts === 1 ? "once" : `${failed.attempts} times`}. ${failed.reason}`;
  }

  /** Throws if the destination is offered no more mail in this poll. */
  checkOpen(destination: object): void {
    const { closedBy } = this.#streakOf(destination);
    if (!closedBy) return;
    const { reason, error: cause } = closedBy;
    if (this.#hasRoutes || !this.#isWatched)
      throw new DeliveryRefused(`The destination takes no mail. ${reason}`, { cause });
    // A `DeliveryRefused` would leave one message and let the poll go on.
    this.#end(new PostwireError("DELIVERY_REFUSED", reason, { kind: "temporary", cause }));
  }

  /** Throws if the message sits this poll out, because its last attempt brought the destination down or closed it. */
  checkRest(destination: object, key: string): void {
    const { resting, ...failed } = this.#read(key) ?? { attempts: 0, reason: "" };
    if (!resting) return;
    this.#write(key, failed);
    this.#streakOf(destination).resting.push(key);
    throw new DeliveryRefused(
      "The destination took no mail after its last attempt, so other mail goes first.",
    );
  }

  succeeded(destination: object): void {
    const streak = this.#streakOf(destination);
    streak.hasWorked = true;
    streak.brokenBy = undefined;
    const doubts = streak.doubts.splice(0);
    const others = doubts.filter(({ isRepeat }) => !isRepeat);
    streak.hasRecovered ||= others.length > 1 || others[0]?.blame === "destination";
    for (const { key, blame, error, reason, isRepeat } of doubts) {
      if (blame === "unknown" || isRepeat) this.#count(key, reason);
      // An outage that has just ended looks the same, so this one is free.
      else if (error instanceof Unavailable)
        this.#write(key, { attempts: this.#read(key)?.attempts ?? 0, reason }, true);
    }
  }

  /** For a message that is delivered. */
  forget(key: string): void {
    if (this.#read(key)) this.#history.defer({ forget: [key] });
  }

  /** Gives the refusal with which the message is left. Throws if no more mail should be tried in this poll. */
  async failed(destination: object, key: string, error: unknown, isLast = false): Promise<DeliveryRefused> {
    const failure = failureOf(error, this.#limited);
    if (!failure) throw error;
    const { blame, reason, isDown, isBroken } = failure;
    const { doubts } = this.#streakOf(destination);
    const earlier = this.#history.entries.get(key);
    const before = earlier?.failed;
    const isRefusal = error instanceof DeliveryRefused;
    if (blame === "message") {
      if (this.#limited) this.#count(key, reason);
    } else {
      const wasBlamed =
        blame === "unknown" ? before?.attempts : error instanceof Unavailable && earlier?.singledOut;
      doubts.push({
        ...failure,
        key,
        isKnown: before !== undefined,
        isRepeat: Boolean(wasBlamed) && before?.reason === reason,
      });
      // The entry's time tells how long the message has held up mail, whatever the words of each Retry-After.
      const isKept =
        before && (before.attempts > 0 || before.reason === reason || failure.retryAfter !== undefined);
      if (!isDown || isRefusal) this.#write(key, isKept ? before : { attempts: 0, reason });
    }
    if (failure.retryAfter !== undefined) this.#putOff(this.#streakOf(destination), earlier, reason, isLast);
    if (isDown) this.#restCulprit(destination);
    this.#streakOf(destination).brokenBy = isBroken && before ? { ...failure, key } : undefined;
    // Judged now, a message that has had its last attempt need not wait for another poll.
    if (isLast) this.#countRepeats(doubts);
    await this.#history.save();

    const isEnough = (isBroken || blame === "destination") && doubts.filter(isNew).length >= MAX_NEW_FAILURES;
    if (isDown || isEnough) {
      if (!isRefusal && !this.#hasRoutes) this.#end(error);
      this.#streakOf(destination).closedBy = doubts.at(-1);
    }
    return isRefusal ? error : new DeliveryRefused(reason, { cause: error });
  }

  /** For a route's staged destination that fails for now. Gives the refusal with which the message is left. */
  wentDown(destination: object, key: string, error: PostwireError): DeliveryRefused {
    const streak = this.#streakOf(destination);
    const failure = {
      error,
      reason: error.reason,
      blame: "destination",
      isBroken: false,
      isDown: true,
    } as const;
    streak.closedBy = { ...failure, key, isKnown: false, isRepeat: false };
    streak.doubts.push(streak.closedBy);
    return new DeliveryRefused(error.reason, { cause: error });
  }

  /** Judges the failures that no success has followed. */
  endPoll(): PollOutage | undefined {
    const open: Doubt[] = [];
    for (const streak of this.#streaks.values()) {
      const { hasWorked, doubts } = streak;
      this.#judgeResting(streak);
      this.#countRepeats(doubts);
      const [only, second] = doubts;
      if (hasWorked && only?.blame === "unknown" && !second) this.#count(only.key, only.reason);
      else open.push(...doubts);
    }
    const streaks = [...this.#streaks.values()];
    if (open.length === 0 && !streaks.some(({ hasRecovered }) => hasRecovered)) return undefined;
    const { error } = this.#ending ?? open.find(({ error }) => !(error instanceof DeliveryRefused)) ?? {};
    return { error, retryAfter: Math.max(...streaks.map(({ closedBy }) => closedBy?.retryAfter ?? 0)) };
  }

  #end(error: unknown): never {
    this.#ending = { error };
    throw error;
  }

  /** A message that twice breaks the connection and leaves nothing listening would keep all later mail out. */
  #restCulprit(destination: object): void {
    const { brokenBy, doubts } = this.#streakOf(destination);
    if (!brokenBy) return;
    if (doubts.some(({ key }) => key === brokenBy.key)) this.#count(brokenBy.key, brokenBy.reason);
    this.#write(brokenBy.key, { ...(this.#read(brokenBy.key) as Failed), resting: true });
  }

  /** No other mail may be offered behind a Retry-After, so only a poll without this message can tell whose fault it is. */
  #putOff(streak: Streak, earlier: Entry | undefined, reason: string, isLast: boolean): void {
    // Mail that went before it may have used up a quota.
    const isBlamed = Boolean(earlier?.singledOut) && earlier?.failed?.reason === reason && !streak.hasWorked;
    streak.putOff = { isBlamed };
    if (!earlier) return;
    const { key, at } = earlier;
    const attempts = (earlier.failed?.attempts ?? 0) + (isBlamed ? 1 : 0);
    // A new outage, or a quota that was used up exactly, looks the same. So each count needs other mail to get through anew.
    if (isBlamed) this.#write(key, { attempts, reason }, false);
    const holdsUpMail = !isLast || streak.resting.length > 0;
    if (holdsUpMail && (attempts > 0 || Date.now() - at > MAX_HOLD_UP_MS))
      this.#write(key, { attempts, reason, resting: true });
  }

  /** What the destination did without the resting messages tells whether they were the cause. */
  #judgeResting(streak: Streak): void {
    const { hasWorked, putOff, resting } = streak;
    for (const key of resting.splice(0)) {
      const { failed, singledOut } = this.#history.entries.get(key) ?? {};
      if (!failed) continue;
      if (hasWorked && !putOff) {
        streak.hasRecovered ||= !singledOut;
        this.#write(key, { ...failed }, true);
      } else if (putOff && !hasWorked) {
        // Two such messages would otherwise take turns at keeping all later mail out.
        this.#write(key, { ...failed, resting: true }, putOff.isBlamed && singledOut);
      }
    }
  }

  #streakOf(destination: object): Streak {
    if (!this.#streaks.has(destination))
      this.#streaks.set(destination, { hasWorked: false, doubts: [], resting: [] });
    return this.#streaks.get(destination) as Streak;
  }

  /** Where nothing fails but what has failed so before, nothing shows an outage. */
  #countRepeats(doubts: Doubt[]): void {
    if (doubts.every(({ isRepeat }) => isRepeat))
      for (const { key, reason } of doubts.splice(0)) this.#count(key, reason);
  }

  #count(key: string, reason: string): void {
    this.#write(key, { attempts: (this.#read(key)?.attempts ?? 0) + 1, reason });
  }

  #read(key: string): Failed | undefined {
    return this.#history.entries.get(key)?.failed;
  }

  /** As `unfinished`, the entry is never taken for delivered mail, by this release or an earlier one. */
  #write(key: string, failed: Failed, isSingledOut?: boolean): void {
    const old = this.#history.entries.get(key);
    const singledOut =
      (isSingledOut ?? (old?.failed?.reason === failed.reason && old.singledOut)) || undefined;
    if (old?.failed === failed && Date.now() - old.at < RENEW_MS) return;
    this.#history.defer({
      put: [{ key, state: "delivered", at: Date.now(), unfinished: true, failed, singledOut }],
    });
  }
}

function isNew({ isKnown }: Doubt): boolean {
  return !isKnown;
}
