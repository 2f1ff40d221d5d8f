import { appendFileSync } from "node:fs";
import { PostwireError, reasonOf } from "@postwire/channel";
import { FILE_MODE } from "@postwire/disk";
import type { MailEvent, Outcome, PollEvent, Report, RunOptions } from "@postwire/mailfetch";
import { describeFailure, exitStatusOf } from "../failure.ts";
import { formatSize } from "../quantities.ts";
import { recordPoll } from "../status/status-file.ts";
import { jsonLine, printable, say } from "../terminal.ts";
import type { Account } from "./accounts.ts";
import { hintsFor } from "./hints.ts";
import type { SharedProgress } from "./progress.ts";
import { describeReport } from "./summary.ts";

const NOTHING: Report = { delivered: 0, skipped: 0, refused: 0, deleted: 0, seen: 0, dropped: 0, bytes: 0 };
const MAX_SHOWN_UID = 100;

/** Tells what happens to one account: in words on standard error, as JSON on standard output, in the log, and in its status. */
export class Reporter {
  readonly #account: Account;
  readonly #progress: SharedProgress;
  readonly #planned: Partial<Record<Outcome, number>> = {};
  #latest = NOTHING;
  #logFile: string | undefined;
  #recordedError: unknown;
  #failure = "";

  constructor(account: Account, progress: SharedProgress) {
    this.#account = account;
    this.#progress = progress;
    this.#logFile = account.settings["dry-run"] ? undefined : account.settings.log;
  }

  /** The callbacks for the account's run. */
  get callbacks(): Pick<RunOptions, "onProgress" | "onMessage" | "onNotice" | "onPoll"> {
    const { quiet, json, trace } = this.#account.settings;
    const showsBar = !quiet && !json && !trace && process.stderr.isTTY;
    return {
      onProgress: (progress) => {
        this.#latest = progress;
        if (showsBar) this.#progress.update(this, progress);
      },
      onMessage: (event) => this.#message(event),
      onNotice: (text) => this.warn(text),
      onPoll: (event) => this.#poll(event),
    };
  }

  warn(text: string): void {
    this.#tell(`${this.#account.name}: ${text}`);
  }

  /** Ends a run that did not fail. Gives its status. */
  finish(status: number): number {
    this.#summarise(status, undefined);
    return status;
  }

  /** Ends a run that failed. Gives its status, which is by default the error's. */
  fail(error: unknown, status: number = exitStatusOf(error)): number {
    const [cause = "", ...advice] = describeFailure(error, hintsFor(error));
    this.#failure = cause;
    for (const line of [`postwire: ${this.#account.name}: ${cause}`, ...advice]) this.#tell(line);
    // A run that overlaps another, or is stopped, says nothing about the account.
    const isNoNews = error instanceof PostwireError && (error.code === "LOCKED" || error.code === "ABORTED");
    if (error !== this.#recordedError && !isNoNews) this.#record({ error });
    this.#summarise(status, error);
    return status;
  }

  remind(): void {
    this.#tell(
      `postwire: ${this.#account.name}: Not fetched until this is mended and Postwire is restarted: ${this.#failure}`,
    );
  }

  #summarise(status: number, error: unknown): void {
    const { name, settings } = this.#account;
    const { delivered, skipped, refused, deleted, seen, dropped, bytes } = this.#latest;
    const report = { delivered, skipped, refused, deleted, seen, dropped, bytes };
    if (settings.json) {
      const code = error instanceof PostwireError ? error.code : "INTERNAL";
      const failure = error instanceof Error && { error: { code, message: error.message } };
      this.#printJson("summary", { ...report, status, ...failure });
    } else if (!settings.quiet && (error === undefined || delivered > 0)) {
      this.#say(`${name}: ${describeReport(report, settings["dry-run"] ? this.#planned : undefined)}`);
    }
  }

  #poll(event: PollEvent): void {
    if (event.error === undefined || event.report.delivered > 0)
      this.#log(`${this.#account.name}: ${describeReport(event.report)}`);
    this.#record(event);
  }

  #message(event: MailEvent): void {
    const { name, settings } = this.#account;
    const { outcome, id, size, reason, from, subject } = event;
    const uid = event.uid === undefined || event.uid.length > MAX_SHOWN_UID ? id : event.uid;
    const planned = outcome.startsWith("would-");
    if (planned) this.#planned[outcome] = (this.#planned[outcome] ?? 0) + 1;
    if (settings.json) this.#printJson("message", event);
    if (outcome === "refused") this.warn(`message ${uid} stays on the server. ${reason}`);
    const isShown =
      (planned || (settings.watch && outcome === "delivered")) && !settings.quiet && !settings.json;
    // Skipped mail would be logged again at every poll, and a refusal has just been.
    const isLogged = this.#logFile !== undefined && outcome !== "skipped" && outcome !== "refused";
    if (!isShown && !isLogged) return;
    const about = `${from ? ` from ${from}` : ""}${subject ? `: ${subject}` : ""}`;
    const line = `${name}: ${outcome.replaceAll("-", " ")} ${uid} (${formatSize(size)})${about}`;
    if (isShown) this.#say(line);
    if (isLogged) this.#log(line);
  }

  #record(poll: Partial<PollEvent>): void {
    if (this.#account.settings["dry-run"]) return;
    this.#recordedError = poll.error;
    try {
      recordPoll(this.#account, poll);
    } catch (error) {
      // After a failure, whatever keeps the status from being written has most likely been reported.
      if (poll.error === undefined) this.warn(`Cannot record the status: ${reasonOf(error)}.`);
    }
  }

  #printJson(type: string, fields: object): void {
    process.stdout.write(
      jsonLine({ type, time: new Date().toISOString(), account: this.#account.name, ...fields }),
    );
  }

  #tell(line: string): void {
    this.#say(line);
    this.#log(line);
  }

  /** What a long-running fetch prints is a log too, so it has the time. */
  #say(line: string): void {
    const { watch, "dry-run": dryRun } = this.#account.settings;
    say(printable(watch && !dryRun ? `${timestamp()} ${line}` : line));
  }

  /** The file is opened for each line, so that it can be rotated at any time. A log that fails does not stop the mail. */
  #log(line: string): void {
    const file = this.#logFile;
    if (file === undefined) return;
    try {
      appendFileSync(file, `${timestamp()} ${printable(line)}\n`, { mode: FILE_MODE });
    } catch (error) {
      this.#logFile = undefined;
      this.warn(`Cannot write to ${file}: ${reasonOf(error)}. Nothing more is logged.`);
    }
  }
}

export function timestamp(): string {
  return `${new Date().toISOString().slice(0, 19)}Z`;
}
