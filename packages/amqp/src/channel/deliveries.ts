import type { Command } from "../codec/methods.ts";

/** `buffered` waits for its consumer's loop, `held` is with the application, and `acked` is about to be written. */
type State = "buffered" | "held" | "acked";

/** Hears that the application no longer holds a message. Unless it is `done` with it, the message comes again. */
export type OnRelease = (done: boolean) => void;

export interface DeliveryWire {
  send(command: Command<"basic.ack" | "basic.reject">): void;
  /** Asks for a call of `flush` before the next write. */
  requestFlush(): void;
  /** The application settled a message, or came too late to. */
  settled(inTime: boolean): void;
}

/**
 * The unacknowledged messages of one life of one channel. A tag is settled only while it is listed here,
 * so it is never sent twice, nor on a later channel that gave the same number to another message.
 */
export class Deliveries {
  readonly #wire: DeliveryWire;
  /** In the order of the tags. */
  readonly #states = new Map<number, State>();
  /** In a transaction: what a rollback makes unacknowledged again. */
  readonly #uncommitted: Map<number, State> | undefined;
  readonly #watchers = new Map<number, OnRelease>();
  #acked: number[] = [];
  #ended = false;

  constructor(wire: DeliveryWire, transactional: boolean) {
    this.#wire = wire;
    this.#uncommitted = transactional ? new Map() : undefined;
  }

  add(tag: number): void {
    this.#states.set(tag, "buffered");
  }

  /** Passes a message to the application. False if the broker has taken it back meanwhile. */
  handOver(tag: number, onRelease?: OnRelease): boolean {
    if (!this.#states.has(tag)) return false;
    this.#states.set(tag, "held");
    if (onRelease) this.#watchers.set(tag, onRelease);
    return true;
  }

  /** Requeues a message that the application never saw. */
  giveBack(tag: number): void {
    if (this.#states.has(tag)) this.#settleOne(tag, "requeue");
  }

  /** `multiple` covers earlier messages too, but only those that the application has seen. */
  settle(tag: number, verdict: "ack" | "requeue" | "discard", multiple: boolean): boolean {
    if (this.#ended) this.#wire.settled(false);
    if (this.#states.get(tag) !== "held") return false;
    if (multiple) {
      for (const [earlier, state] of this.#states) {
        if (earlier >= tag) break;
        if (state === "held") this.#settleOne(earlier, verdict);
      }
    }
    this.#settleOne(tag, verdict);
    this.#wire.settled(true);
    return true;
  }

  /** Writes the acknowledgements. Those that have no unsettled message before them go as one frame. */
  flush(): void {
    if (this.#acked.length === 0) return;
    let last = 0;
    for (const [tag, state] of this.#states) {
      if (state !== "acked") break;
      last = tag;
    }
    if (last > 0) this.#wire.send({ name: "basic.ack", deliveryTag: last, multiple: true });
    for (const tag of this.#acked) {
      this.#states.delete(tag);
      if (tag > last) this.#wire.send({ name: "basic.ack", deliveryTag: tag });
    }
    this.#acked = [];
  }

  /** For a commit. */
  keepSettled(): void {
    for (const tag of this.#uncommitted?.keys() ?? []) this.#release(tag, true);
    this.#uncommitted?.clear();
  }

  /**
   * For a rollback, after which the broker takes all that the transaction settled for unsettled.
   * Gives the tags that the application never saw, which must be given back again once it is done.
   */
  undoSettled(): number[] {
    if (!this.#uncommitted) return [];
    const undone = [...this.#uncommitted];
    const all = [...this.#states, ...undone].sort(([a], [b]) => a - b);
    this.#uncommitted.clear();
    this.#states.clear();
    for (const [tag, state] of all) this.#states.set(tag, state);
    return undone.flatMap(([tag, state]) => (state === "buffered" ? tag : []));
  }

  /** The broker has requeued them all. */
  forgetAll(): void {
    this.#states.clear();
    this.#acked = [];
    for (const tag of this.#watchers.keys()) this.#release(tag, false);
  }

  end(): void {
    this.#ended = true;
    this.forgetAll();
  }

  #release(tag: number, done: boolean): void {
    const onRelease = this.#watchers.get(tag);
    this.#watchers.delete(tag);
    onRelease?.(done);
  }

  #settleOne(tag: number, verdict: "ack" | "requeue" | "discard"): void {
    if (!this.#uncommitted) this.#release(tag, verdict !== "requeue");
    if (verdict === "ack" && !this.#uncommitted) {
      this.#states.set(tag, "acked");
      if (this.#acked.push(tag) === 1) this.#wire.requestFlush();
      return;
    }
    this.#uncommitted?.set(tag, this.#states.get(tag) as State);
    this.#states.delete(tag);
    if (verdict === "ack") this.#wire.send({ name: "basic.ack", deliveryTag: tag });
    else this.#wire.send({ name: "basic.reject", deliveryTag: tag, requeue: verdict === "requeue" });
  }
}
