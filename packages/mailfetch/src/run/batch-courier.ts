import type { Staging } from "../destinations/destination.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { Courier, Parcel } from "./courier.ts";

interface Staged {
  parcel: Parcel;
  entry: Entry;
  receipt: string;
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
export class BatchCourier implements Courier {
  readonly #staging: Staging;
  readonly #history: History;
  #waiting: Staged[] = [];
  #linger: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(staging: Staging, history: History) {
    this.#staging = staging;
    this.#history = history;
  }

  async recover(): Promise<void> {
    this.#waiting = [];
    this.#failure = undefined;
    const unsettled = unsettledIn(this.#history);
    const here = unsettled.filter(({ place }) => place === this.#staging.id);
    await this.#staging.recover(here.map(({ receipt }) => receipt as string));
    this.#history.defer(here.map(({ receipt: _receipt, place: _place, ...entry }) => entry));
  }

  async send(parcel: Parcel): Promise<boolean> {
    if (this.#waiting.length >= MAX_BATCH) await this.#running;
    if (this.#failure) throw this.#failure.error;
    const receipt = await this.#staging.stage(parcel.mail);
    const entry = await parcel.seal();
    this.#waiting.push({ parcel, entry, receipt });
    this.#schedule();
    return true;
  }

  async settle(): Promise<void> {
    for (this.#startBatch(); this.#running; this.#startBatch()) await this.#running;
    if (this.#failure) throw this.#failure.error;
  }

  close(): Promise<void> {
    return this.#staging.close();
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

  async #deliver(batch: Staged[]): Promise<void> {
    await this.#staging.flush();
    await this.#history.put(
      batch.map(({ entry, receipt }) => ({ receipt, place: this.#staging.id, ...entry })),
    );
    await this.#staging.commit(batch.map(({ receipt }) => receipt));
    this.#history.defer(batch.map(({ entry }) => entry));
    for (const { parcel, entry } of batch) parcel.delivered(entry);
  }
}

/** Entries that were recorded and are not known to be committed. */
export function unsettledIn(history: History): Entry[] {
  return [...history.entries.values()].filter(({ receipt }) => receipt !== undefined);
}
