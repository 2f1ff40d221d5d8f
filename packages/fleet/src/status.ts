import { afterPoll, type Report } from "@postwire/mailfetch";
import { type Database, keyOf } from "./database/database.ts";
import type { FleetAccount } from "./options.ts";

/** How an account's polls have gone, on all workers. Times are in ISO 8601, by the workers' clocks. */
export interface AccountStatus {
  /** The account's `name`. */
  account: string;
  /** Which worker polled it last. */
  worker: string;
  /** When it is to be polled next. */
  due: string;
  /** When a poll last ended with no error and no refused message. */
  lastSuccess?: string | undefined;
  /** It stays after later successes. */
  lastError?: { time: string; code: string; message: string } | undefined;
  /** How many polls in a row have failed. */
  failures: number;
  /** What the last poll did. */
  last?: Report | undefined;
  /** What all polls did together. */
  total?: Report | undefined;
}

/** A poll that has ended. Times are milliseconds since 1970. */
export interface PollRecord {
  worker: string;
  started: number;
  due: number;
  report: Report | undefined;
  error: unknown;
}

interface Row {
  name: string;
  worker: string;
  due: Date;
  failures: number;
  last_success: Date | null;
  last_error: string | null;
  last: Report | null;
  total: Report;
}

// The last line keeps a worker that wakes from overwriting what a later poll recorded.
const RECORD = `INSERT INTO postwire.status AS old
    (key, name, revision, worker, started, due, failures, last_success, last_error, last, total)
  VALUES ($1, $2, $3, $4, $5, $6, ($8::text IS NOT NULL)::integer, $7, $8, $9, coalesce($9::jsonb, '{}'))
  ON CONFLICT (key) DO UPDATE SET revision = $3, worker = $4, started = $5, due = $6, last = $9,
    failures = CASE WHEN $8 IS NULL THEN 0 ELSE old.failures + 1 END,
    last_success = coalesce($7, old.last_success),
    last_error = coalesce($8, old.last_error),
    total = old.total || (
      SELECT coalesce(jsonb_object_agg(key, value::bigint + coalesce((old.total ->> key)::bigint, 0)), '{}')
      FROM jsonb_each_text($9))
  WHERE old.started < $5`;

/** The table of statuses. */
export class Statuses {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async all(): Promise<AccountStatus[]> {
    if (!(await this.#database.hasTables())) return [];
    const rows = await this.#database.query<Row>(
      "SELECT name, worker, due, failures, last_success, last_error, last, total FROM postwire.status ORDER BY name",
    );
    return rows.map((row) => ({
      account: JSON.parse(row.name),
      worker: row.worker,
      due: row.due.toISOString(),
      lastSuccess: row.last_success?.toISOString(),
      lastError: row.last_error === null ? undefined : JSON.parse(row.last_error),
      failures: row.failures,
      last: row.last ?? undefined,
      total: "delivered" in row.total ? row.total : undefined,
    }));
  }

  /** When each account is due, by its key in hex, and for which revision that was planned. */
  async planned(): Promise<Map<string, { due: number; revision: string }>> {
    const rows = await this.#database.query<{ key: string; due: Date; revision: string }>(
      "SELECT encode(key, 'hex') AS key, due, revision FROM postwire.status",
    );
    return new Map(
      rows.map(({ key, due, revision }) => [key, { due: due.getTime(), revision: JSON.parse(revision) }]),
    );
  }

  async failuresOf(name: string): Promise<number> {
    const [row] = await this.#database.query<{ failures: number }>(
      "SELECT failures FROM postwire.status WHERE key = $1",
      [keyOf(name)],
    );
    return row?.failures ?? 0;
  }

  async record(
    { name, revision = "" }: FleetAccount,
    { worker, started, due, report, error }: PollRecord,
  ): Promise<void> {
    const { lastSuccess, lastError } = afterPoll({ failures: 0 }, { report, error });
    await this.#database.query(RECORD, [
      keyOf(name),
      JSON.stringify(name),
      JSON.stringify(revision),
      worker,
      new Date(started),
      new Date(due),
      lastSuccess ?? null,
      lastError ? JSON.stringify(lastError) : null,
      report ? JSON.stringify(report) : null,
    ]);
  }

  async remove(key: string): Promise<void> {
    await this.#database.query("DELETE FROM postwire.status WHERE key = decode($1, 'hex')", [key]);
  }

  /** How many accounts there are and how many fail, and for how many seconds the longest overdue has waited. */
  async summary(): Promise<{ accounts: number; failing: number; lag: number }> {
    const [row] = !(await this.#database.hasTables())
      ? []
      : await this.#database.query<{ accounts: number; failing: number; due: Date | null }>(
          "SELECT count(*)::integer AS accounts, count(*) FILTER (WHERE failures > 0)::integer AS failing, min(due) AS due FROM postwire.status",
        );
    const { accounts = 0, failing = 0, due } = row ?? {};
    return { accounts, failing, lag: due ? Math.max(Date.now() - due.getTime(), 0) / 1000 : 0 };
  }
}
