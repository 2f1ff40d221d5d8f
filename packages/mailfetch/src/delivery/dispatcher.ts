import { Spool } from "@postwire/disk";
import { DeliveryRefused, type Destination, type Mail } from "../destinations/destination.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import { unfinishedKey } from "../plan/names.ts";
import { Batches } from "./batches.ts";
import type { Delivery, Outgoing } from "./delivery.ts";
import { type Handover, unfinishedEntry, withReceipts } from "./receipts.ts";
import { recover } from "./recovery.ts";
import { Router, routesOf } from "./routes.ts";
import type { Target, Targets } from "./targets.ts";

export interface DispatcherParts {
  history: History;
  targets: Targets;
}

/** Hands each message to its destinations, and records it once they have it. */
export class Dispatcher implements Delivery {
  readonly #parts: DispatcherParts;
  readonly #own: Target;
  readonly #router: Router<Target>;
  #batches: Batches;
  /** While this is so, any message may be one of those, and must be hashed before it is handed over. */
  #someAreUnfinished = false;

  private constructor(parts: DispatcherParts, own: Target, router: Router<Target>) {
    this.#parts = parts;
    this.#own = own;
    this.#router = router;
    this.#batches = new Batches(parts.history);
  }

  static async open(to: Destination, parts: DispatcherParts): Promise<Dispatcher> {
    const { routes, otherwise } = routesOf(to);
    try {
      const own = await parts.targets.open(otherwise);
      const opened = [];
      for (const route of routes) opened.push({ ...route, to: await parts.targets.open(route.to) });
      return new Dispatcher(parts, own, new Router(opened, own));
    } catch (error) {
      await parts.targets.close().catch(() => {});
      throw error;
    }
  }

  async recover(): Promise<Entry[]> {
    const { history, targets } = this.#parts;
    this.#batches = new Batches(history);
    const delivered = await recover(history, targets, this.#own);
    this.#someAreUnfinished = [...history.entries.values()].some(({ unfinished }) => unfinished);
    return delivered;
  }

  async send(outgoing: Outgoing): Promise<boolean> {
    await this.#batches.makeRoom();
    const { mail, toEntry, onDelivered } = outgoing;
    const targets = this.#router.hasRoutes ? await this.#router.pick(mail) : [this.#own];
    if (targets.length > 1 || this.#someAreUnfinished) {
      await Spool.borrow((spool) => this.#sendCopies(outgoing, spool, targets));
    } else {
      const handover = await this.#handOver(targets[0] as Target, mail);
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

  close(): Promise<void> {
    return this.#parts.targets.close();
  }

  /** If a destination fails, the ledger notes which have the message, so that only the others are tried again. */
  async #sendCopies(
    { mail, toEntry, onDelivered }: Outgoing,
    spool: Spool,
    targets: readonly Target[],
  ): Promise<void> {
    await spool.fill(mail.body);
    const entry = await toEntry();
    const unfinished = this.#parts.history.entries.get(unfinishedKey(entry));
    const earlier = unfinished?.copies?.map(({ to }) => to) ?? [];
    const handovers: Handover[] = [];
    let failure: { error: unknown } | undefined;
    for (const target of targets.filter(({ name }) => !earlier.includes(name))) {
      try {
        handovers.push(await this.#handOver(target, { ...mail, body: spool.open() }));
      } catch (error) {
        failure = { error };
        if (!(error instanceof DeliveryRefused)) break;
      }
    }
    if (!failure) {
      const pending = withReceipts(entry, handovers, earlier, this.#own);
      this.#batches.add({ ...pending, replaces: unfinished?.key, onCommitted: onDelivered });
      // An identical message behind this one must not find the same entry.
      return unfinished ? this.#batches.settle() : this.#recordIfDirect(handovers);
    }
    const have = [...earlier, ...handovers.map(({ target }) => target.name)];
    this.#someAreUnfinished ||= have.length > 0;
    if (have.length > 0)
      this.#batches.add(withReceipts(unfinishedEntry(entry, have), handovers, earlier, this.#own));
    await this.#batches.settle();
    throw failure.error;
  }

  async #handOver(target: Target, mail: Mail): Promise<Handover> {
    if ("staging" in target) return { target, receipt: await target.staging.stage(mail) };
    // A direct delivery cannot be taken back if the ledger then refuses its record.
    await this.#parts.history.lease?.confirm();
    await target.direct.deliver(mail);
    return { target };
  }

  /** A direct destination has the message already, and only the one in flight may come to it again. */
  async #recordIfDirect(handovers: readonly Handover[]): Promise<void> {
    if (handovers.some(({ target }) => "direct" in target)) await this.#batches.settle();
  }
}
