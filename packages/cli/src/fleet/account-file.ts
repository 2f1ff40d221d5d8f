import { hash } from "node:crypto";
import { stat } from "node:fs/promises";
import { PostwireError, takeTurns } from "@postwire/channel";
import type { FleetAccount, FleetPoll } from "@postwire/fleet";
import type { Conflict, FetchOptions } from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import { describeFailure } from "../failure.ts";
import { parseInterval } from "../fetch/account-flag.ts";
import { type Account, defaultConfigPath, type Selection } from "../fetch/accounts.ts";
import { hintsFor } from "../fetch/hints.ts";
import { fetchOptions } from "../fetch/options.ts";
import { SharedProgress } from "../fetch/progress.ts";
import { Reporter } from "../fetch/reporter.ts";
import { guardAccounts } from "../fetch/shared-mailboxes.ts";
import { withoutDatabasePassword } from "./database.ts";

/** A worker's accounts, read again whenever their file has changed. */
export class AccountFile {
  readonly #path: string;
  readonly #select: () => Promise<Selection>;
  readonly #progress = new SharedProgress();
  readonly #oneAtATime = takeTurns();
  #version: string | undefined;
  #accounts = new Map<string, FleetAccount>();
  #reporters = new Map<string, Reporter>();

  constructor(path: string | undefined, select: () => Promise<Selection>) {
    this.#path = path ?? defaultConfigPath();
    this.#select = select;
  }

  /** A file with a mistake rejects once, and the accounts stay as they were. */
  async accounts(): Promise<Iterable<FleetAccount>> {
    const file = await stat(this.#path).catch(() => undefined);
    const version = `${file?.ino} ${file?.size} ${file?.ctimeMs}`;
    if (version !== this.#version) {
      this.#version = version;
      this.#apply(await this.#select());
    }
    return this.#accounts.values();
  }

  report({ account, report, error, wait }: FleetPoll): void {
    const reporter = this.#reporters.get(account);
    if (report) reporter?.callbacks.onPoll?.({ report, error });
    if (error === undefined) return;
    const [cause, ...advice] = describeFailure(error, hintsFor(error));
    reporter?.warn([cause, ...advice, `Trying again in ${Math.ceil(wait / 1000)} s.`].join(" "));
  }

  #apply(selection: Selection): void {
    const accounts = withoutDatabasePassword(selection.accounts);
    for (const account of accounts) checkFit(account);
    const others = withoutDatabasePassword(selection.others);
    const guarded = guardAccounts({ accounts, others }, { ledger: { name: "fleet" }, watch: undefined });
    const conflicts = new Map(accounts.map((account) => [account, guarded.get(account)?.conflict()]));
    for (const conflict of conflicts.values())
      if (conflict?.over === "records" && conflict.error) throw conflict.error;
    const shared = new Map<string, FleetAccount>();
    const reporters = new Map<string, Reporter>();
    for (const account of accounts) {
      const { name, settings } = account;
      const reporter = new Reporter(account, this.#progress);
      const revision = hash("sha256", JSON.stringify(settings)).slice(0, 16);
      const interval = parseInterval(settings.watch as string, "--watch");
      const options = this.#optionsOf(account, reporter, conflicts.get(account), accounts.length === 1);
      shared.set(name, { name, revision, interval, options });
      reporters.set(name, reporter);
    }
    [this.#accounts, this.#reporters] = [shared, reporters];
  }

  /** The options are made for each poll, except on a terminal, where a password may have to be typed for them. */
  #optionsOf(
    account: Account,
    reporter: Reporter,
    conflict: Conflict | undefined,
    alone: boolean,
  ): () => Promise<FetchOptions> {
    if (conflict?.warning) reporter.warn(conflict.warning);
    let kept: FetchOptions | undefined;
    return async () => {
      if (conflict?.error) throw conflict.error;
      if (process.stdin.isTTY) kept ??= await this.#oneAtATime(() => fetchOptions(account, alone));
      const { onMessage, onNotice } = reporter.callbacks;
      return { ...(kept ?? (await fetchOptions(account, alone))), watch: undefined, onMessage, onNotice };
    };
  }
}

function checkFit({ name, settings, configured }: Account): void {
  if (!settings.watch)
    throw usageError(`--fleet needs --watch, or watch in the file, to say how often ${name} is polled.`);
  if (settings["dry-run"]) throw usageError("--dry-run does not go with --fleet. Try it with --ledger.");
  if (settings["import-state"])
    throw usageError("--import-state does not go with --fleet. Run it once with --ledger.");
  if (settings["mark-seen"])
    throw usageError("--mark-seen does not go with --fleet. Run it once with --ledger.");
  if (settings.ledger)
    throw usageError("Give --fleet or --ledger, not both: a fleet's ledger is in its database.");
  if (![settings, ...(settings.routes ?? [])].some(({ mbox }) => mbox)) return;
  const message = `The account ${name} delivers to an mbox, which workers cannot share safely.\nDeliver into a Maildir.`;
  throw new PostwireError("CONFIG", message, { kind: configured ? "configuration" : "usage" });
}
