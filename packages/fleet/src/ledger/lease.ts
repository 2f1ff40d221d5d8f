import { PostwireError, pause } from "@postwire/channel";
import type { Lease } from "@postwire/mailfetch";
import { type Database, keyOf } from "../database/database.ts";
import { isAway } from "../database/failure.ts";
import type { Holder } from "../options.ts";

const RETRY_MS = 200;
const EXPIRY = "clock_timestamp() + $3 * interval '1 millisecond'";

const TAKE = `INSERT INTO postwire.account AS account (key, name, expires, holder) VALUES ($1, $2, ${EXPIRY}, $4)
  ON CONFLICT (key) DO UPDATE SET epoch = account.epoch + 1, holder = $4, expires = ${EXPIRY}, last_write = 0
  WHERE account.expires <= clock_timestamp()
  RETURNING epoch, in_use`;
const IS_HELD = "key = $1 AND epoch = $2 AND expires > clock_timestamp()";
const RENEW = `UPDATE postwire.account SET expires = ${EXPIRY} WHERE ${IS_HELD} RETURNING id`;
const RELEASE = "UPDATE postwire.account SET expires = '-infinity' WHERE key = $1 AND epoch = $2";

/**
 * Makes a change that happens only while the lease holds. It reads the account's id from `held`, and its values from $6 on.
 * The row's lock puts the change wholly before or after a takeover. Writes are numbered, so that one which was
 * given up and sent again cannot arrive after its successor.
 */
export function fenced(change: string): string {
  return `WITH held AS (
      UPDATE postwire.account SET expires = ${EXPIRY}, last_write = $4, in_use = in_use OR $5
      WHERE ${IS_HELD} AND last_write <= $4 RETURNING id
    ), change AS (${change})
    SELECT id FROM held`;
}

interface Grant {
  account: string;
  issuer: string;
  epoch: number;
  isNew: boolean;
  duration: number;
  askedAt: number;
}

/** One process's hold on one account. The database decides whether it holds; the local clock only ends it sooner. */
export class AccountLease implements Lease {
  readonly issuer: string;
  readonly epoch: number;
  readonly lost: AbortSignal;
  /** Whether no run has recorded anything for the account yet. */
  readonly isNew: boolean;
  readonly #database: Database;
  readonly #account: string;
  readonly #key: Buffer;
  readonly #duration: number;
  readonly #loss = new AbortController();
  #deadline = 0;
  #renewal: NodeJS.Timeout | undefined;
  #writes = 0;
  #isReleased = false;

  private constructor(database: Database, grant: Grant) {
    this.issuer = grant.issuer;
    this.epoch = grant.epoch;
    this.lost = this.#loss.signal;
    this.isNew = grant.isNew;
    this.#database = database;
    this.#account = grant.account;
    this.#key = keyOf(grant.account);
    this.#duration = grant.duration;
    this.#extend(grant.askedAt);
  }

  /** It never waits for another holder. */
  static async take(database: Database, account: string, { lease, name }: Holder): Promise<AccountLease> {
    const issuer = `postgres:${await database.migrate()}`;
    const askedAt = performance.now();
    const [row] = await database.query<{ epoch: string; in_use: boolean }>(TAKE, [
      keyOf(account),
      JSON.stringify(account),
      lease,
      name,
    ]);
    if (row)
      return new AccountLease(database, {
        account,
        issuer,
        epoch: Number(row.epoch),
        isNew: !row.in_use,
        duration: lease,
        askedAt,
      });
    const message = `Another fetch has ${account} in ${database.label}.\nTry again when it is done, or when its lease has run out.`;
    throw new PostwireError("LOCKED", message, { kind: "temporary" });
  }

  confirm(): Promise<void> {
    return this.#whileHeld(RENEW, []);
  }

  /** Runs a statement made by {@link fenced}. After a write that `isPartOfCopy`, the account still counts as new. */
  write(statement: string, values: unknown[], isPartOfCopy = false): Promise<void> {
    return this.#whileHeld(statement, [++this.#writes, !isPartOfCopy, ...values]);
  }

  /** If the database is away, the lease runs out by itself. */
  async release(): Promise<void> {
    if (this.#isReleased) return;
    this.#isReleased = true;
    clearTimeout(this.#renewal);
    if (performance.now() >= this.#deadline) this.#lose();
    await this.#ask(RELEASE, [this.#key, this.epoch]).catch(() => {});
  }

  /** While the database is away, this tries again for as long as the lease lasts. */
  async #whileHeld(statement: string, values: unknown[]): Promise<void> {
    let outage: unknown;
    while (!this.lost.aborted && performance.now() < this.#deadline) {
      const askedAt = performance.now();
      try {
        const rows = await this.#ask(statement, [this.#key, this.epoch, this.#duration, ...values]);
        if (rows.length === 0) break;
        this.#extend(askedAt);
        // An answer that has waited for a frozen process may no longer be true.
        if (performance.now() < this.#deadline) return;
      } catch (error) {
        if (!isAway(error)) throw error;
        outage = error;
        await pause(RETRY_MS, this.lost);
      }
    }
    if (!this.#isReleased) this.#lose(outage);
    throw this.lost.reason ?? this.#lossError(outage);
  }

  /** Gives no rows if the database has not answered by the end of the lease. */
  #ask(statement: string, values: unknown[]): Promise<unknown[]> {
    return new Promise((resolve, reject) => {
      const check = (): void => {
        const left = this.#deadline - performance.now();
        if (left > 0) timer = setTimeout(check, left);
        else resolve([]);
      };
      let timer = setTimeout(check, this.#deadline - performance.now());
      this.#database
        .query(statement, values)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  /** The lease counts from before the question, so it ends here no later than in the database. */
  #extend(askedAt: number): void {
    this.#deadline = Math.max(this.#deadline, askedAt + this.#duration);
    clearTimeout(this.#renewal);
    if (this.#isReleased || this.lost.aborted) return;
    const renew = (): unknown => this.confirm().catch((error) => this.#isReleased || this.#lose(error));
    this.#renewal = setTimeout(renew, this.#duration / 3).unref();
  }

  #lose(cause?: unknown): void {
    clearTimeout(this.#renewal);
    this.#loss.abort(this.#lossError(cause));
  }

  #lossError(cause: unknown): PostwireError {
    const why = cause instanceof Error ? ` ${cause.message}` : "";
    const message = `The lease on ${this.#account} has run out, so this fetch stopped.${why}\nThe next fetch goes on from what was recorded.`;
    return new PostwireError("LEASE_LOST", message, { kind: "temporary", cause });
  }
}
