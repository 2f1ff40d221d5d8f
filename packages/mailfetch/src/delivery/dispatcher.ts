import { excerpt, type PostwireError } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import { DeliveryRefused, type Destination, type Mail } from "../destinations/destination.ts";
import { maildir } from "../destinations/maildir.ts";
import { isTransient } from "../errors.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";
import { unfinishedKey } from "../plan/names.ts";
import { Attempts, attemptKey } from "./attempts.ts";
import { Batches } from "./batches.ts";
import type { Delivery, Outgoing, PollOutage } from "./delivery.ts";
import { type Handover, unfinishedEntry, withReceipts } from "./receipts.ts";
import { recover } from "./recovery.ts";
import { Router, routesOf } from "./routes.ts";
import type { Target, Targets } from "./targets.ts";

export interface DispatcherParts {
  history: History;
  targets: Targets;
  options: Pick<RunOptions, "maxAttempts" | "failedTo" | "onNotice" | "watch">;
}

/** Where there is a place for mail that is given up, and no limit was named. */
const DEFAULT_ATTEMPTS = 10;

/** Hands each message to its destinations, and records it once they have it. */
export class Dispatcher implements Delivery {
  readonly #parts: DispatcherParts;
  readonly #own: Target;
  readonly #router: Router<Target>;
  readonly #failedTo: Target | undefined;
  #batches: Batches;
  #attempts: Attempts;
  /** While this is so, any message may be one of those, and must be hashed before it is handed over. */
  #someAreUnfinished = false;

  private constructor(parts: DispatcherParts, own: Target, router: Router<Target>, failedTo?: Target) {
    this.#parts = parts;
    this.#own = own;
    this.#router = router;
    this.#failedTo = failedTo;
    this.#batches = new Batches(parts.history);
    this.#attempts = this.#newAttempts();
  }

  static async open(to: Destination, parts: DispatcherParts): Promise<Dispatcher> {
    const { routes, otherwise } = routesOf(to);
    try {
      const own = await parts.targets.open(otherwise);
      const opened = [];
      for (const route of routes) opened.push({ ...route, to: await parts.targets.open(route.to) });
      const { failedTo } = parts.options;
      const lastResort = typeof failedTo === "string" ? maildir(failedTo) : failedTo;
      return new Dispatcher(
        parts,
        own,
        new Router(opened, own),
        lastResort && (await parts.targets.open(lastResort)),
      );
    } catch (error) {
      await parts.targets.close().catch(() => {});
      throw error;
    }
  }

  async recover(): Promise<Entry[]> {
    const { history, targets } = this.#parts;
    this.#batches = new Batches(history);
    this.#attempts = this.#newAttempts();
    const delivered = await recover(history, targets, this.#own);
    this.#someAreUnfinished = [...history.entries.values()].some(({ unfinished }) => unfinished);
    return delivered;
  }

  async send(outgoing: Outgoing): Promise<boolean> {
    await this.#batches.makeRoom();
    const { mail, named, toEntry, onDelivered } = outgoing;
    const targets = this.#router.hasRoutes ? await this.#router.pick(mail, named) : [this.#own];
    if (targets.length > 1 || this.#someAreUnfinished || this.#failedTo) {
      await Spool.borrow((spool) => this.#sendCopies(outgoing, spool, targets));
    } else {
      const handover = await this.#attempt(targets[0] as Target, mail, outgoing);
      const pending = withReceipts(await toEntry(), [handover], [], this.#own);
      pending.onCommitted = onDelivered;
      this.#batches.add(pending);
      await this.#recordIfDirect([handover]);
    }
    return true;
  }

  settle(): Promise<void> {
    return this.#batches.settle();
  }

  endPoll(): PollOutage | undefined {
    return this.#attempts.endPoll();
  }

  close(): Promise<void> {
    return this.#parts.targets.close();
  }

  /** If a destination fails, the ledger notes which have the message, so that only the others are tried again. */
  async #sendCopies(
    { mail, isLast, toEntry, onDelivered }: Outgoing,
    spool: Spool,
    targets: readonly Target[],
  ): Promise<void> {
    await spool.fill(mail.body);
    const entry = await toEntry();
    const unfinished = this.#parts.history.entries.get(unfinishedKey(entry));
    const earlier = unfinished?.copies?.map(({ to }) => to) ?? [];
    const handovers: Handover[] = [];
    let spent: string | undefined;
    let failure: { error: unknown } | undefined;
    for (const target of targets.filter(({ name }) => !earlier.includes(name))) {
      try {
        const handover = await this.#attemptUnlessSpent(
          target,
          { ...mail, body: spool.open() },
          entry,
          isLast,
        );
        if (typeof handover === "string") spent ??= handover;
        else handovers.push(handover);
      } catch (error) {
        failure = { error };
        if (!(error instanceof DeliveryRefused)) break;
      }
    }
    const haveIt = (): string[] => [...earlier, ...handovers.map(({ target }) => target.name)];
    // A route may have put a copy where the failed mail goes.
    const isKept = this.#failedTo !== undefined && haveIt().includes(this.#failedTo.name);
    if (spent !== undefined && !failure && !isKept) {
      await this.#giveUp({ ...mail, body: spool.open() }, spent).then(
        (handover) => handovers.push(handover),
        (error) => {
          failure = { error };
        },
      );
    }
    if (!failure) {
      for (const target of targets) this.#attempts.forget(keyAt(target, mail, entry));
      const pending = withReceipts(entry, handovers, earlier, this.#own);
      this.#batches.add({ ...pending, replaces: unfinished?.key, onCommitted: onDelivered });
      // An identical message behind this one must not find the same entry.
      return unfinished ? this.#batches.settle() : this.#recordIfDirect(handovers);
    }
    const have = haveIt();
    this.#someAreUnfinished ||= have.length > 0;
    if (have.length > 0)
      this.#batches.add(withReceipts(unfinishedEntry(entry, have), handovers, earlier, this.#own));
    await this.#batches.settle();
    throw failure.error;
  }

  /** Gives the reason in place of a handover if the message has now had all its attempts. */
  async #attemptUnlessSpent(
    target: Target,
    mail: Mail,
    entry: Entry,
    isLast?: boolean,
  ): Promise<Handover | string> {
    const key = keyAt(target, mail, entry);
    const spent = this.#attempts.exhausted(key);
    if (spent !== undefined) return spent;
    this.#attempts.checkRest(target, key);
    return this.#attempt(target, mail, { toEntry: async () => entry, isLast }).catch(
      (error) => (error instanceof DeliveryRefused && this.#attempts.exhausted(key)) || Promise.reject(error),
    );
  }

  async #giveUp(mail: Mail, reason: string): Promise<Handover> {
    if (!this.#failedTo) throw new DeliveryRefused(`${reason} It is not tried again.`);
    const handover = await this.#attempt(this.#failedTo, mail);
    this.#parts.options.onNotice?.(
      `Message ${excerpt(mail.uid ?? mail.id)} goes to the failed mail. ${reason}`,
    );
    return handover;
  }

  /** A failure is judged and counted only if `judged` is given. */
  async #attempt(
    target: Target,
    mail: Mail,
    judged?: Pick<Outgoing, "toEntry" | "isLast">,
  ): Promise<Handover> {
    const isStaged = "staging" in target;
    this.#attempts.checkOpen(target);
    // A direct delivery cannot be taken back if the ledger then refuses its record.
    if (!isStaged) await this.#parts.history.lease?.confirm();
    try {
      if (isStaged) return { target, receipt: await target.staging.stage(mail) };
      await target.direct.deliver(mail);
    } catch (error) {
      const isRouteDown = this.#router.hasRoutes && isTransient(error) && !(error instanceof DeliveryRefused);
      if (!judged || mail.signal?.aborted || (isStaged && !isRouteDown)) throw error;
      // If it was the download that failed, toEntry rejects.
      const key = keyAt(target, mail, await judged.toEntry());
      throw isStaged
        ? this.#attempts.wentDown(target, key, error as PostwireError)
        : await this.#attempts.failed(target, key, error, judged.isLast);
    }
    this.#attempts.succeeded(target);
    return { target };
  }

  #newAttempts(): Attempts {
    const { maxAttempts, failedTo, watch } = this.#parts.options;
    return new Attempts(this.#parts.history, {
      most: maxAttempts ?? (failedTo ? DEFAULT_ATTEMPTS : undefined),
      hasRoutes: this.#router.hasRoutes,
      isWatched: watch !== undefined,
    });
  }

  /** A direct destination has the message already, and only the one in flight may come to it again. */
  async #recordIfDirect(handovers: readonly Handover[]): Promise<void> {
    if (handovers.some(({ target }) => "direct" in target)) await this.#batches.settle();
  }
}

/** A destination without a name of its own has another in each run, which would start its counts over. */
function keyAt(target: Target, { id }: Mail, entry: Entry): string {
  return attemptKey(id, entry, "direct" in target && target.direct.name === undefined ? "" : target.name);
}
