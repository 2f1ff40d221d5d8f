import { aborted, PostwireError, pause } from "@postwire/channel";
import { Secrets } from "../account/secrets.ts";
import { SharedLogin } from "../account/shared-login.ts";
import type { Delivery } from "../delivery/delivery.ts";
import { fileLedger } from "../ledger/file-ledger.ts";
import type { ForeignState } from "../ledger/foreign-state.ts";
import { History } from "../ledger/history.ts";
import type { RunOAuthOptions } from "../oauth/options.ts";
import type { RunOptions } from "../options.ts";
import { retentionOf } from "../plan/retention.ts";
import type { Report } from "../report.ts";
import { Selection } from "../rules/selection.ts";
import { sourceOf } from "../sources/sources.ts";
import type { RunContext } from "./context.ts";
import { abortLater, GRACE_MS } from "./grace.ts";
import { Poll } from "./poll.ts";
import { Tally } from "./tally.ts";
import { tryingAgain, watch } from "./watch.ts";

/** What differs between the ways to take mail. */
export interface Consumer {
  /** Where the ledger lives unless the options say otherwise. */
  stateFolder: string;
  openDelivery(run: { account: string; history: History; signal: AbortSignal }): Delivery | Promise<Delivery>;
  /** Ends the run early, and not as a failure. */
  enough?: AbortSignal;
}

/** A dry run downloads nothing, and opening the destination could create or mend it. */
const NO_DELIVERY: Delivery = { send: async () => false };

const LEDGER_RETRY_MS = 10_000;

/** One account's fetch, from taking its ledger to giving it back. */
export async function runFetch(options: RunOptions, consumer: Consumer): Promise<Report> {
  const { signal, dryRun = false, importState } = options;
  const source = await sourceOf(options);
  const account = options.accountId || source.account;
  const selection = new Selection(options);
  const foreignState = importState
    ? await (await import("../ledger/foreign-state.ts")).readForeignState(importState, [
        source.account,
        account,
      ])
    : undefined;
  const tally = new Tally(account, options);
  const stop = AbortSignal.any([signal, consumer.enough].filter((each) => each !== undefined));
  const { login = new SharedLogin() } = source;
  const files = fileLedger(options.state ?? consumer.stateFolder);
  const attempt = async (): Promise<void> => {
    const history = await History.open(options.ledger ?? files, account, dryRun, options.ledger && files);
    await runWith(
      { options, account, source, login, selection, history, tally, stop },
      consumer,
      foreignState,
    );
  };

  try {
    await (options.watch === undefined ? attempt() : outlastOutages(attempt, options.watch, tally, stop));
  } catch (error) {
    await source.close?.().catch(() => {});
    throw error;
  }
  await source.close?.();
  if (signal?.aborted && options.watch === undefined)
    throw aborted(signal.reason, "The fetch was stopped. What was delivered is recorded.");
  return tally.report;
}

/** Polls once or watches, and then closes the history. Losing the lease stops that with no grace, and fails it. */
async function runWith(
  parts: Omit<RunContext, "delivery" | "secrets" | "retention" | "giveUp">,
  consumer: Consumer,
  foreignState: ForeignState | undefined,
): Promise<void> {
  const { options, account, history, source, login } = parts;
  const { lease } = history;
  const stop = lease ? AbortSignal.any([parts.stop, lease.lost]) : parts.stop;
  const giveUp = abortLater(stop, () => (lease?.lost.aborted ? 0 : GRACE_MS));
  const oauth: RunOAuthOptions | undefined = options.oauth && { ...options.oauth, lease };
  let delivery = NO_DELIVERY;
  const close = async (): Promise<void> => {
    giveUp.cancel();
    await history.close().finally(() => delivery.close?.());
  };
  try {
    login.recall(history.login);
    source.remember?.(history);
    if (!source.remember || foreignState) await history.load();
    if (!options.dryRun) delivery = await consumer.openDelivery({ account, history, signal: giveUp.signal });
    const run: RunContext = {
      ...parts,
      delivery,
      stop,
      secrets: new Secrets(lease ? { ...options, oauth } : options),
      retention: retentionOf(options),
      giveUp: giveUp.signal,
    };
    if (options.watch !== undefined) await watch(run, options.watch, foreignState);
    else {
      const { failure } = await new Poll(run, foreignState).run();
      if (failure) throw failure.error;
    }
  } catch (error) {
    await close().catch(() => {});
    throw lease?.lost.aborted ? lease.lost.reason : error;
  }
  await close();
  lease?.lost.throwIfAborted();
}

/** A watch whose shared ledger has been away opens it again. What then locks the account may be its own old lease. */
async function outlastOutages(
  attempt: () => Promise<void>,
  interval: number,
  tally: Tally,
  stop: AbortSignal,
): Promise<void> {
  const wait = Math.min(interval, LEDGER_RETRY_MS);
  const passing = new Set(["LEASE_LOST", "DATABASE_UNREACHABLE"]);
  do {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof PostwireError && passing.has(error.code))) throw error;
      passing.add("LOCKED");
      if (!stop.aborted) tally.notice(`${error.reason} ${tryingAgain(wait)}`);
      await pause(wait, stop);
    }
  } while (!stop.aborted);
}
