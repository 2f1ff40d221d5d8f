import { PostwireError } from "@postwire/channel";
import { DeliveryRefused } from "../destinations/destination.ts";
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
 * A failure counts if it blames the message, if other mail gets through, or if it is the same as one that has counted.
 */
export class Attempts {
  readonly #history: History;
  readonly #most: number;
  readonly #limited: boolean;
  readonly #mayEndPoll: boolean;
  readonly #streaks = new Map<object, Streak>();
  /** The error with which the poll was ended. */
  #ending: { error: unknown } | undefined;

  /** Unless it `mayEndPoll`, the mail for a destination that refuses everything is refused without being offered. */
  constructor(history: History, most: number | undefined, mayEndPoll: boolean) {
    this.#mayEndPoll = mayEndPoll;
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
    const { key, reason, retryAfter, error: cause } = closedBy;
    const { at = 0, failed } = this.#history.entries.get(key) ?? {};
    if (retryAfter !== undefined && failed && Date.now() - at > MAX_HOLD_UP_MS)
      this.#write(key, { ...failed, resting: true });
    if (!this.#mayEndPoll) throw new DeliveryRefused(`The destination takes no mail. ${reason}`, { cause });
    // A `DeliveryRefused` would leave one message and let the poll go on.
    this.#end(new PostwireError("DELIVERY_REFUSED", reason, { kind: "temporary", cause }));
  }

  /** Throws if the message sits this poll out, because its last attempt brought the destination down. */
  checkRest(key: string): void {
    const { resting, ...failed } = this.#read(key) ?? { attempts: 0, reason: "" };
    if (!resting) return;
    this.#write(key, failed);
    throw new DeliveryRefused(`The destination went down at its last attempt, so other mail goes first.`);
  }

  succeeded(destination: object): void {
    const streak = this.#streakOf(destination);
    streak.hasWorked = true;
    streak.brokenBy = undefined;
    const doubts = streak.doubts.splice(0);
    streak.hasRecovered ||= doubts.length > 1 || doubts[0]?.blame === "destination";
    for (const doubt of doubts) if (doubt.blame === "unknown") this.#count(doubt.key, doubt);
  }

  /** For a message that is delivered. */
  forget(key: string): void {
    if (this.#read(key)) this.#history.defer({ forget: [key] });
  }

  /** Gives the refusal with which the message is left. Throws if no more mail should be tried in this poll. */
  async failed(destination: object, key: string, error: unknown): Promise<DeliveryRefused> {
    const failure = failureOf(error, this.#limited);
    if (!failure) throw error;
    const { blame, reason, isDown, isBroken } = failure;
    const { doubts } = this.#streakOf(destination);
    const before = this.#read(key);
    const isRefusal = error instanceof DeliveryRefused;
    if (blame === "message") {
      if (this.#limited) this.#count(key, failure);
    } else if (blame === "unknown" && before?.attempts && before.reason === reason) {
      this.#count(key, failure);
    } else {
      doubts.push({ ...failure, key, isKnown: before !== undefined });
      const isKept = before && (before.attempts > 0 || before.reason === reason);
      if (!isDown || isRefusal) this.#write(key, isKept ? before : { attempts: 0, reason });
    }
    if (isDown) this.#restCulprit(destination);
    this.#streakOf(destination).brokenBy = isBroken && before ? { ...failure, key } : undefined;
    await this.#history.save();

    const isEnough = (isBroken || blame === "destination") && doubts.filter(isNew).length >= MAX_NEW_FAILURES;
    if (isDown || isEnough) {
      if (!isRefusal) this.#end(error);
      this.#streakOf(destination).closedBy = doubts.at(-1);
    }
    return isRefusal ? error : new DeliveryRefused(reason, { cause: error });
  }

  /** Judges the failures that no success has followed. */
  endPoll(): PollOutage | undefined {
    const open: Doubt[] = [];
    for (const { hasWorked, doubts } of this.#streaks.values()) {
      const [only, second] = doubts;
      if (hasWorked && only?.blame === "unknown" && !second) this.#count(only.key, only);
      else open.push(...doubts);
    }
    const streaks = [...this.#streaks.values()];
    if (open.length === 0 && !streaks.some(({ hasRecovered }) => hasRecovered)) return undefined;
    const { error } = this.#ending ?? open.find(({ isBroken }) => isBroken) ?? {};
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
    if (doubts.some(({ key }) => key === brokenBy.key)) this.#count(brokenBy.key, brokenBy);
    this.#write(brokenBy.key, { ...(this.#read(brokenBy.key) as Failed), resting: true });
  }

  #streakOf(destination: object): Streak {
    if (!this.#streaks.has(destination)) this.#streaks.set(destination, { hasWorked: false, doubts: [] });
    return this.#streaks.get(destination) as Streak;
  }

  #count(key: string, { reason }: Failure): void {
    this.#write(key, { attempts: (this.#read(key)?.attempts ?? 0) + 1, reason });
  }

  #read(key: string): Failed | undefined {
    return this.#history.entries.get(key)?.failed;
  }

  /** As `unfinished`, the entry is never taken for delivered mail, by this release or an earlier one. */
  #write(key: string, failed: Failed): void {
    const old = this.#history.entries.get(key);
    if (old?.failed === failed && Date.now() - old.at < RENEW_MS) return;
    this.#history.defer({ put: [{ key, state: "delivered", at: Date.now(), unfinished: true, failed }] });
  }
}

function isNew({ isKnown }: Doubt): boolean {
  return !isKnown;
}
