import { invalidArgument } from "@postwire/channel";
import type { Entry, Ledger, LedgerSession } from "./ledger.ts";

const ENTRIES_PER_CALL = 2000;

/** An account's ledger in memory. Changes reach the ledger in the order of the calls, one at a time. */
export class History {
  readonly entries: ReadonlyMap<string, Entry>;
  readonly #entries = new Map<string, Entry>();
  readonly #session: LedgerSession;
  readonly #readOnly: boolean;
  readonly #deferred = new Map<string, Entry>();
  readonly #superseded = new Set<string>();
  #writing: Promise<void> = Promise.resolve();
  #closed = false;

  private constructor(session: LedgerSession, readOnly: boolean) {
    this.entries = this.#entries;
    this.#session = session;
    this.#readOnly = readOnly;
  }

  static async open(ledger: Ledger, account: string, readOnly: boolean): Promise<History> {
    const history = new History(await ledger.open(account, { readOnly }), readOnly);
    try {
      for await (const entry of history.#session.entries()) history.#entries.set(entry.key, entry);
      return history;
    } catch (error) {
      await history.#session.close();
      throw error;
    }
  }

  /** Resolves once these entries, and all earlier changes, are durable. */
  put(entries: readonly Entry[] = []): Promise<void> {
    this.defer(entries);
    const changed = [...this.#deferred.values()];
    this.#deferred.clear();
    const stored = this.#write(changed, (some) => this.#session.put(some));
    return this.#superseded.size > 0 ? this.forget([...this.#superseded]) : stored;
  }

  /** For changes that a crash may lose. They ride with the next `put`, and so cost no fsync. */
  defer(entries: readonly Entry[]): void {
    for (const entry of entries) {
      this.#entries.set(entry.key, entry);
      this.#deferred.set(entry.key, entry);
      this.#superseded.delete(entry.key);
    }
  }

  /** Forgets an entry, but only after the deferred one that takes its place is durable. */
  deferForget(key: string): void {
    this.#entries.delete(key);
    this.#deferred.delete(key);
    this.#superseded.add(key);
  }

  forget(keys: string[]): Promise<void> {
    for (const key of keys) {
      this.#entries.delete(key);
      this.#deferred.delete(key);
      this.#superseded.delete(key);
    }
    return this.#write(keys, (some) => this.#session.forget(some));
  }

  async close(): Promise<void> {
    const flushed = this.put();
    this.#closed = true;
    await flushed.finally(() => this.#session.close());
  }

  // One failure fails every later write, so nothing is recorded on top of a record in doubt.
  #write<T>(items: T[], call: (some: T[]) => Promise<void>): Promise<void> {
    if (this.#closed)
      return Promise.reject(invalidArgument("The run has ended, so nothing more can be recorded."));
    if (this.#readOnly) return this.#writing;
    this.#writing = this.#writing.then(async () => {
      for (let start = 0; start < items.length; start += ENTRIES_PER_CALL) {
        await call(items.slice(start, start + ENTRIES_PER_CALL));
      }
    });
    return this.#writing;
  }
}
