import { invalidArgument } from "@postwire/channel";
import { type Entry, isCommitted, type Lease, type Ledger, type LedgerSession } from "./ledger.ts";
import type { LoginMemo, MemoKeeper, Position } from "./memo.ts";

/** Entries to add or replace, and keys to forget. */
export interface Changes {
  put?: readonly Entry[];
  forget?: readonly string[];
}

const ENTRIES_PER_CALL = 2000;

/** An account's ledger in memory. Changes reach the ledger in the order of the calls, one at a time. */
export class History {
  /** Empty until `load` has been called. Until then, none awaits recovery. */
  readonly entries: ReadonlyMap<string, Entry>;
  /** How far each folder has been dealt with. The source keeps them up to date. */
  readonly positions: Map<string, Position>;
  /** What earlier runs learnt of the login. */
  readonly login: LoginMemo | undefined;
  readonly #entries = new Map<string, Entry>();
  readonly #session: LedgerSession & Partial<MemoKeeper>;
  readonly #readOnly: boolean;
  readonly #toPut = new Map<string, Entry>();
  readonly #toForget = new Set<string>();
  #writing: Promise<void> = Promise.resolve();
  #loaded = false;
  #hasPolled: boolean;
  #closed = false;

  private constructor(session: LedgerSession & Partial<MemoKeeper>, readOnly: boolean) {
    this.positions = new Map(Object.entries(session.memo?.positions ?? {}));
    this.login = session.memo?.login;
    this.#hasPolled = session.memo?.worked === true;
    this.entries = this.#entries;
    this.#session = session;
    this.#readOnly = readOnly;
  }

  static async open(ledger: Ledger, account: string, readOnly: boolean, previous?: Ledger): Promise<History> {
    const history = new History(await ledger.open(account, { readOnly, previous }), readOnly);
    try {
      if (!history.#session.memo?.settled) await history.load();
      return history;
    } catch (error) {
      await history.#session.close();
      throw error;
    }
  }

  get lease(): Lease | undefined {
    return this.#session.lease;
  }

  /** Whether a poll of this account has succeeded before, as far as anything shows. */
  get hasWorked(): boolean {
    return this.#hasPolled || this.#entries.size > 0;
  }

  async load(): Promise<void> {
    if (this.#loaded) return;
    for await (const entry of this.#session.entries()) this.#entries.set(entry.key, entry);
    this.#loaded = true;
  }

  /** Makes all changes durable, and leaves a memo for the next run. */
  async endPoll(login: LoginMemo, worked: boolean): Promise<void> {
    this.#hasPolled ||= worked;
    await this.save();
    let settled = this.positions.size > 0;
    for (const entry of this.#entries.values()) settled &&= isCommitted(entry);
    const positions = Object.fromEntries(this.positions);
    this.#session.keepMemo?.({ worked: this.hasWorked, login, positions, settled });
  }

  /** Resolves once these changes, and all earlier ones, are durable. */
  save(changes: Changes = {}): Promise<void> {
    this.defer(changes);
    const [put, forget] = [[...this.#toPut.values()], [...this.#toForget]];
    this.#toPut.clear();
    this.#toForget.clear();
    if (this.#closed)
      return Promise.reject(invalidArgument("The run has ended, so nothing more can be recorded."));
    if (this.#readOnly) return this.#writing;
    // One failure fails every later write, so nothing is recorded on top of a record in doubt.
    this.#writing = this.#writing.then(async () => {
      // An entry is forgotten only after the one that takes its place is durable.
      for (const some of inCalls(put)) await this.#session.put(some);
      for (const some of inCalls(forget)) await this.#session.forget(some);
    });
    return this.#writing;
  }

  /** For changes that a crash may lose. They ride with the next `save`, and so cost no fsync of their own. */
  defer({ put = [], forget = [] }: Changes): void {
    for (const entry of put) {
      this.#entries.set(entry.key, entry);
      this.#toPut.set(entry.key, entry);
      this.#toForget.delete(entry.key);
    }
    for (const key of forget) {
      this.#entries.delete(key);
      this.#toPut.delete(key);
      this.#toForget.add(key);
    }
  }

  async close(): Promise<void> {
    const flushed = this.save();
    this.#closed = true;
    await flushed.finally(() => this.#session.close());
  }
}

function* inCalls<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += ENTRIES_PER_CALL)
    yield items.slice(start, start + ENTRIES_PER_CALL);
}
