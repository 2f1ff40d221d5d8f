import type { Staging } from "../destinations/destination.ts";
import { allOrThrow } from "../errors.ts";
import { addTo } from "../groups.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";

/** What a batch needs of a destination. */
export type Committer = Pick<Staging, "flush" | "commit">;

/** A message that waits to be recorded. */
export interface Pending {
  /** Where it is staged. */
  receipts: readonly [Committer, string][];
  /** Its entry with those receipts, and without. */
  recorded: Entry;
  committed: Entry;
  /** The key of an entry that this one replaces. */
  replaces?: string | undefined;
  onCommitted?: ((entry: Entry) => void) | undefined;
}

/** A batch costs four fsyncs, so it waits this long for more mail, unless it has enough or the download ends. */
const LINGER_MS = 100;
const ENOUGH = 256;
/** Beyond this, the download waits for the disk. */
const MAX_BATCH = 1000;

/**
 * Exactly once: stage, make that durable, record, commit. The record is the moment of delivery: before
 * it a crash drops the staged message, after it the next run commits it. While one batch is on its way
 * to the disk the next is downloaded, so a slower disk makes for larger batches.
 */
export class Batches {
  readonly #history: History;
  #waiting: Pending[] = [];
  #linger: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(history: History) {
    this.#history = history;
  }

  /** Waits until another message may be staged. Throws if a batch has failed. */
  async makeRoom(): Promise<void> {
    if (this.#waiting.length >= MAX_BATCH) await this.#running;
    if (this.#failure) throw this.#failure.error;
  }

  add(pending: Pending): void {
    this.#waiting.push(pending);
    this.#schedule();
  }

  /** Resolves once all that was added is committed. */
  async settle(): Promise<void> {
    for (this.#startBatch(); this.#running; this.#startBatch()) await this.#running;
    if (this.#failure) throw this.#failure.error;
  }

  #schedule(): void {
    if (this.#waiting.length >= ENOUGH) this.#startBatch();
    else if (this.#waiting.length > 0) this.#linger ??= setTimeout(() => this.#startBatch(), LINGER_MS);
  }

  #startBatch(): void {
    clearTimeout(this.#linger);
    this.#linger = undefined;
    if (this.#running || this.#failure || this.#waiting.length === 0) return;
    this.#running = this.#deliver(this.#waiting.splice(0))
      .catch((error) => {
        this.#failure = { error };
      })
      .then(() => {
        this.#running = undefined;
        if (!this.#failure) this.#schedule();
      });
  }

  async #deliver(batch: Pending[]): Promise<void> {
    const receipts = new Map<Committer, string[]>();
    for (const [staging, receipt] of batch.flatMap((pending) => pending.receipts))
      addTo(receipts, staging, receipt);
    await allOrThrow([...receipts.keys()].map((staging) => staging.flush()));
    await this.#history.save({
      put: batch.map(({ recorded }) => recorded),
      forget: batch.flatMap(({ replaces }) => replaces ?? []),
    });
    await allOrThrow([...receipts].map(([staging, some]) => staging.commit(some)));
    this.#history.defer({
      put: batch.flatMap((pending) => (pending.receipts.length > 0 ? pending.committed : [])),
    });
    for (const { committed, onCommitted } of batch) onCommitted?.(committed);
  }
}
