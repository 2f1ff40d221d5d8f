import { resolve } from "node:path";
import { invalidArgument } from "@postwire/channel";
import type { Destination, StagedDestination } from "./destinations/destination.ts";
import type { History } from "./ledger/history.ts";
import type { RunOptions } from "./options.ts";
import { BatchCourier } from "./run/batch-courier.ts";
import { type Courier, directCourier } from "./run/courier.ts";
import { runFetch } from "./run/run.ts";
import type { Report } from "./run/tally.ts";

/** What to fetch, and where to. */
export interface FetchOptions extends RunOptions {
  /** `maildir()`, `mbox()`, `exec()`, `lmtp()`, `post()`, or one's own. */
  to: Destination;
}

/**
 * Moves an account's new mail to a destination. A message that the destination refuses is counted and
 * stays on the server; any other failure rejects, after recording what was delivered until then.
 */
export async function fetchMail(options: FetchOptions): Promise<Report> {
  const { to } = options;
  if (typeof to !== "object" || to === null || !("open" in to || "deliver" in to)) {
    throw invalidArgument('fetchMail needs a destination, such as to: maildir("Mail").');
  }
  if (!("open" in to))
    return runFetch(options, { openCourier: (_account, history) => directCourier(to, history) });
  return runFetch(options, {
    stateFolder: to.stateFolder,
    openCourier: (account, history) => openStaged(to, options, account, history),
  });
}

async function openStaged(
  to: StagedDestination,
  options: RunOptions,
  account: string,
  history: History,
): Promise<Courier> {
  const { state, ledger, onNotice = () => {} } = options;
  const name = ledger ? (ledger.name ?? "") : state && resolve(state);
  return new BatchCourier(await to.open(account, { state, ledger: name, notice: onNotice }), history);
}
