import type { RunOptions } from "../options.ts";
import type { Listed } from "./listing.ts";

/** What a run did. */
export interface Report {
  /** In the destination, and recorded. */
  delivered: number;
  /** New, and left on the server because it was not chosen. */
  skipped: number;
  /** Left on the server because the destination, the filter or the server refused it. */
  refused: number;
  /** Confirmed by the server. */
  deleted: number;
  /** Recorded by `markSeen` or `importState`. */
  seen: number;
  /** Handled by the filter. */
  dropped: number;
  /** The size of the delivered messages, as downloaded. */
  bytes: number;
}

/** A report so far, and how much of the present download is done. */
export interface Progress extends Report {
  /** Messages downloaded. */
  done: number;
  /** Messages to download, as far as is known. */
  total: number;
  /** Bytes downloaded. */
  doneBytes: number;
  /** Bytes to download, by the server's hints. */
  totalBytes: number;
}

/** What happened to a message, or under `dryRun` would. */
export type Outcome =
  | "delivered"
  | "skipped"
  | "refused"
  | "deleted"
  | "seen"
  | "dropped"
  | "would-fetch"
  | "would-delete"
  | "would-mark-seen";

/** One thing that happened to one message. */
export interface MailEvent {
  /** A message that is delivered and then deleted has an event for each. */
  outcome: Outcome;
  /** As in `Mail`. */
  id: string;
  /** As in `Mail`. */
  uid?: string | undefined;
  /** As the server listed it, or 0. */
  size: number;
  /** Why it was skipped or refused. */
  reason?: string | undefined;
}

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
  readonly #options: RunOptions;
  #download = { done: 0, total: 0, doneBytes: 0, totalBytes: 0 };

  constructor(options: RunOptions) {
    this.#options = options;
  }

  count(outcome: Outcome, message: Listed, reason?: string): void {
    if (outcome in this.report) this.report[outcome as keyof Report]++;
    const { id, uid, size = 0 } = message;
    this.#options.onMessage?.({ outcome, id, uid: uid || undefined, size, reason });
    this.#tell();
  }

  delivered(message: Listed, bytes: number): void {
    this.report.bytes += bytes;
    this.count("delivered", message);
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
