import { PostwireError } from "@postwire/channel";
import type { MailEvent, Outcome, Progress, Report, RunOptions } from "@postwire/mailfetch";
import { ProgressBar } from "../progress-bar.ts";
import { formatSize } from "../quantities.ts";
import { jsonLine, printable, say } from "../terminal.ts";
import type { Account } from "./accounts.ts";

const NOTHING: Report = { delivered: 0, skipped: 0, refused: 0, deleted: 0, seen: 0, dropped: 0, bytes: 0 };

/** One progress bar for all the accounts of a run. */
export class SharedProgress {
  readonly #bar = new ProgressBar();
  readonly #accounts = new Map<Reporter, Progress>();

  update(account: Reporter, progress: Progress): void {
    this.#accounts.set(account, progress);
    const sum = { done: 0, total: 0, doneBytes: 0, totalBytes: 0 };
    for (const each of this.#accounts.values()) {
      sum.done += each.done;
      sum.total += each.total;
      sum.doneBytes += each.doneBytes;
      sum.totalBytes += each.totalBytes;
    }
    if (sum.done >= sum.total) this.#bar.clear();
    else
      this.#bar.update(
        sum.doneBytes / sum.totalBytes,
        `${sum.done}/${sum.total} messages, ${formatSize(sum.doneBytes)}`,
      );
  }
}

/** Tells what happens to one account: in words on standard error, or as JSON on standard output. */
export class Reporter {
  readonly #account: Account;
  readonly #progress: SharedProgress;
  readonly #planned: Partial<Record<Outcome, number>> = {};
  #latest = NOTHING;

  constructor(account: Account, progress: SharedProgress) {
    this.#account = account;
    this.#progress = progress;
  }

  get callbacks(): Pick<RunOptions, "onProgress" | "onMessage" | "onNotice"> {
    const { quiet, json, trace } = this.#account.settings;
    const showsBar = !quiet && !json && !trace && process.stderr.isTTY;
    return {
      onProgress: (progress) => {
        this.#latest = progress;
        if (showsBar) this.#progress.update(this, progress);
      },
      onMessage: (event) => this.#message(event),
      onNotice: (text) => this.#say(text),
    };
  }

  /** `error` is what ended the run, if anything did. */
  finish(status: number, error?: unknown): void {
    const { name, settings } = this.#account;
    const { delivered, skipped, refused, deleted, seen, dropped, bytes } = this.#latest;
    if (settings.json) {
      const code = error instanceof PostwireError ? error.code : "INTERNAL";
      const failure = error instanceof Error && { error: { code, message: error.message } };
      const report = { delivered, skipped, refused, deleted, seen, dropped, bytes };
      process.stdout.write(jsonLine({ type: "summary", account: name, ...report, status, ...failure }));
      return;
    }
    const {
      "would-fetch": toFetch = 0,
      "would-delete": toDelete = 0,
      "would-mark-seen": toMark = 0,
    } = this.#planned;
    const counts = {
      skipped,
      refused,
      dropped,
      "marked seen": seen,
      deleted,
      "to mark seen": toMark,
      "to delete": toDelete,
    };
    const others = Object.entries(counts).flatMap(([what, count]) => (count > 0 ? `${count} ${what}` : []));
    if (settings.quiet || (error && delivered === 0)) return;
    const fetched = delivered > 0 ? [`${messages(delivered)} delivered (${formatSize(bytes)})`] : [];
    const parts = settings["dry-run"]
      ? [`dry run, ${messages(toFetch)} to fetch`, ...others]
      : [...fetched, ...others];
    this.#say(parts.join(", ") || "no new mail");
  }

  #message(event: MailEvent): void {
    const { name, settings } = this.#account;
    const { outcome, uid, id, size, reason } = event;
    const planned = outcome.startsWith("would-");
    if (planned) this.#planned[outcome] = (this.#planned[outcome] ?? 0) + 1;
    if (settings.json) process.stdout.write(jsonLine({ type: "message", account: name, ...event }));
    if (outcome === "refused") this.#say(`message ${uid ?? id} stays on the server. ${reason}`);
    else if ((planned || (settings.watch && outcome === "delivered")) && !settings.quiet && !settings.json) {
      this.#say(`${outcome.replaceAll("-", " ")} ${uid ?? id} (${formatSize(size)})`);
    }
  }

  #say(text: string): void {
    say(printable(`${this.#account.name}: ${text}`));
  }
}

function messages(count: number): string {
  return `${count} message${count === 1 ? "" : "s"}`;
}
