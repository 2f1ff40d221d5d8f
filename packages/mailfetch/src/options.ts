import { invalidArgument } from "@postwire/channel";
import type { ConnectionOptions } from "./account/connect.ts";
import type { Ledger } from "./ledger/ledger.ts";
import type { MailEvent, Progress } from "./run/tally.ts";

/** What to fetch, what to delete, and where to keep count. Times are milliseconds. */
export interface RunOptions extends ConnectionOptions {
  /** Where the record of delivered mail is kept. Default: a file in `state`. */
  ledger?: Ledger | undefined;
  /** The folder for state. Default: inside a Maildir, beside an mbox, else `$XDG_STATE_HOME/postwire`. */
  state?: string | undefined;
  /** The account's name in the ledger. Default `user@host`. */
  accountId?: string | undefined;
  /** Delete what this run or an earlier one delivered. */
  delete?: boolean | undefined;
  /** Delete what was delivered at least this long ago. */
  deleteAfter?: number | undefined;
  /** Let `delete` and `deleteAfter` cover mail that was only marked as seen or imported. */
  deleteSeen?: boolean | undefined;
  /** Leave messages whose listed size, in bytes, is larger. */
  maxSize?: number | undefined;
  /** Take at most this many new messages. */
  limit?: number | undefined;
  /** Take only messages that meet one of these `HEADER: REGEX` rules. Case is ignored. */
  match?: string | readonly string[] | undefined;
  /** Leave messages that meet one of these `HEADER: REGEX` rules. */
  skip?: string | readonly string[] | undefined;
  /** A shell command that gets each message and prints what is to be delivered. */
  filter?: string | undefined;
  /** The exit status by which `filter` says that a message is handled and not to be delivered. */
  filterDrop?: number | undefined;
  /** A state file of mpop, fetchmail or getmail, whose messages count as seen. */
  importState?: string | undefined;
  /** Record new messages as seen, without fetching them. */
  markSeen?: boolean | undefined;
  /** The server has changed its UIDs: download each unknown message, and deliver only new content. */
  migrated?: boolean | undefined;
  /** Report what would happen, and change nothing. */
  dryRun?: boolean | undefined;
  /** Fetch again after this long, until `signal` aborts. Passing failures are retried with backoff. */
  watch?: number | undefined;
  /** Called as bytes arrive and as messages are settled. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Called for what happens to each message. */
  onMessage?: ((event: MailEvent) => void) | undefined;
  /** Called with what a person should know but that does not fail the run. */
  onNotice?: ((text: string) => void) | undefined;
}

const RANGES = {
  deleteAfter: [0, Infinity],
  maxSize: [0, Infinity],
  limit: [0, Infinity],
  filterDrop: [1, 255],
  watch: [1, 2 ** 31 - 1],
} as const;

const SWITCHES = ["delete", "deleteSeen", "markSeen", "migrated", "dryRun"] as const;

/** Some of these options delete mail, so a value of the wrong type is never coerced. */
export function checkOptions(options: RunOptions): void {
  for (const [name, [least, most]] of Object.entries(RANGES)) {
    const value: unknown = options[name as keyof typeof RANGES];
    if (value === undefined || (typeof value === "number" && value >= least && value <= most)) continue;
    throw invalidArgument(`${name} must be a number from ${least} to ${most}.`);
  }
  const mistyped = SWITCHES.find((name) => typeof (options[name] ?? false) !== "boolean");
  if (mistyped) throw invalidArgument(`${mistyped} must be true or false.`);
  if (options.delete && options.deleteAfter !== undefined) {
    throw invalidArgument("delete and deleteAfter contradict each other; give one.");
  }
  if (options.ledger !== undefined && typeof options.ledger?.open !== "function") {
    throw invalidArgument("ledger must be a Ledger, such as fileLedger(folder).");
  }
  if (options.filterDrop !== undefined && !options.filter)
    throw invalidArgument("filterDrop needs a filter.");
}
