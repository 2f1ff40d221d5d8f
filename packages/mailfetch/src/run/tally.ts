import type { RunOptions } from "../options.ts";
import { idOf, type Named } from "../plan/names.ts";
import type { MailEvent, Outcome, Report } from "../report.ts";
import type { Listed } from "../sources/source.ts";

/** What else is known of a message. An ambiguous one has its final id only with its `hash`. */
type Details = Pick<MailEvent, "reason" | "from" | "subject"> & {
  hash?: string | undefined;
  /** Spares making it again. */
  id?: string | undefined;
};

/** Counts, and tells the caller. */
export class Tally {
  readonly report: Report = {
    delivered: 0,
    skipped: 0,
    refused: 0,
    deleted: 0,
    seen: 0,
    dropped: 0,
    bytes: 0,
  };
  readonly #account: string;
  readonly #options: RunOptions;
  #download = { done: 0, total: 0, doneBytes: 0, totalBytes: 0 };

  constructor(account: string, options: RunOptions) {
    this.#account = account;
    this.#options = options;
  }

  count(outcome: Outcome, message: Named, { hash, id, reason, ...header }: Details = {}): void {
    if (outcome in this.report) this.report[outcome as keyof Report]++;
    const { uid, size = 0, folder, flags, date } = message;
    this.#options.onMessage?.({
      outcome,
      id: id ?? idOf(this.#account, message, hash),
      uid: uid || undefined,
      size,
      reason,
      ...header,
      ...(folder !== undefined && { folder, flags, date: date === undefined ? undefined : new Date(date) }),
    });
    this.#tell();
  }

  delivered(message: Named, bytes: number, hash: string | undefined, id?: string): void {
    this.report.bytes += bytes;
    this.count("delivered", message, { hash, id });
  }

  /** What was counted since `report` stood at `before`. */
  since(before: Report): Report {
    const difference = { ...this.report };
    for (const name of Object.keys(before) as (keyof Report)[]) difference[name] -= before[name];
    return difference;
  }

  /** These are what is left to download. With `afresh`, what was downloaded before no longer counts. */
  expect(messages: readonly Listed[], afresh: boolean): void {
    const { done, doneBytes } = afresh ? { done: 0, doneBytes: 0 } : this.#download;
    const totalBytes = messages.reduce((sum, { size = 0 }) => sum + size, doneBytes);
    this.#download = { done, doneBytes, total: done + messages.length, totalBytes };
    this.#tell();
  }

  received(bytes: number, messageEnded: boolean): void {
    this.#download.doneBytes += bytes;
    if (messageEnded) this.#download.done++;
    this.#tell();
  }

  notice(text: string): void {
    this.#options.onNotice?.(text);
  }

  #tell(): void {
    const { delivered, skipped, refused, deleted, seen, dropped, bytes } = this.report;
    const { done, total, doneBytes, totalBytes } = this.#download;
    // Spelled out, because spreading two objects for each chunk cost a twentieth of a whole fetch.
    this.#options.onProgress?.({
      delivered,
      skipped,
      refused,
      deleted,
      seen,
      dropped,
      bytes,
      done,
      total,
      doneBytes,
      totalBytes,
    });
  }
}
