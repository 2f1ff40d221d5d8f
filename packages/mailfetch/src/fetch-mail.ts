import { invalidArgument } from "@postwire/channel";
import { Dispatcher } from "./delivery/dispatcher.ts";
import { Targets } from "./delivery/targets.ts";
import { type Destination, isDestination } from "./destinations/destination.ts";
import { stateFolderOf } from "./ledger/state-folder.ts";
import type { RunOAuthOptions } from "./oauth/options.ts";
import { checkRunOptions, type RunOptions } from "./options.ts";
import type { Report } from "./report.ts";
import { runFetch } from "./run/run.ts";

/** What to fetch, and where to. */
export interface FetchOptions extends RunOptions {
  /** `maildir()`, `mbox()`, `exec()`, `lmtp()`, `post()`, `route()`, or one's own. */
  to: Destination;
}

/**
 * Moves an account's new mail to a destination. A message that the destination refuses is counted and
 * stays on the server; any other failure rejects, after recording what was delivered until then.
 */
export async function fetchMail(options: FetchOptions): Promise<Report> {
  const { to } = options;
  if (!isDestination(to))
    throw invalidArgument('fetchMail needs a destination, such as to: maildir("Mail").');
  checkRunOptions("fetchMail", options);
  const stateFolder = stateFolderOf(to);
  const { state = stateFolder, onNotice } = options;
  const oauth: RunOAuthOptions | undefined = options.oauth && { ...options.oauth, state, onNotice };
  return runFetch(
    { ...options, oauth },
    {
      stateFolder,
      openDelivery: ({ account, history, signal }) =>
        Dispatcher.open(to, {
          history,
          options,
          targets: new Targets(account, options, stateFolder, signal, history.lease),
        }),
    },
  );
}
