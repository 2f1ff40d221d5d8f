import {
  checkOptions,
  invalidArgument,
  is,
  LONGEST_TIMER,
  type OptionRule,
  type OptionTable,
} from "@postwire/channel";
import { CONNECTION_OPTIONS, type ConnectionOptions } from "./account/connection-options.ts";
import { type Destination, isDestination } from "./destinations/destination.ts";
import type { Ledger } from "./ledger/ledger.ts";
import type { MailEvent, PollEvent, Progress } from "./report.ts";
import type { MailSource } from "./sources/source.ts";

/** What to fetch, what to delete, and where to keep count. Times are milliseconds. */
export interface RunOptions extends ConnectionOptions {
  /** Where the record of delivered mail is kept. Default: a file in `state`. */
  ledger?: Ledger | undefined;
  /** The folder for state. Default: inside a Maildir, beside an mbox, else `$XDG_STATE_HOME/postwire`. */
  state?: string | undefined;
  /** The account's name in the ledger. Default `user@host`. */
  accountId?: string | undefined;
  /** A source of one's own, for another protocol. `url` and the options for connecting are then not used. */
  source?: MailSource | undefined;
  /** The IMAP folders to fetch, each by its name or by an attribute such as `\Junk`. Default INBOX. */
  folder?: string | readonly string[] | undefined;
  /** Over IMAP, fetch every folder but the one that mail is moved to. */
  allFolders?: boolean | undefined;
  /** Leave out the folders that match one of these patterns, and those inside them. `*` stands for any text. */
  exclude?: string | readonly string[] | undefined;
  /** Take only mail that arrived at this time or later. Over POP3, its header tells. */
  since?: Date | undefined;
  /** Over IMAP, set `\Seen` on each message once it is delivered. */
  markRead?: boolean | undefined;
  /** Over IMAP, take only mail that has not been read. */
  unseen?: boolean | undefined;
  /** Over IMAP, move delivered mail to this folder: at once, or when `deleteAfter` says. */
  moveTo?: string | undefined;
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
  /** The environment that `filter` starts from. Default: this process's. */
  env?: NodeJS.ProcessEnv | undefined;
  /** How often a message may fail at a direct destination, by its own fault, before it is given up. Default: no limit. */
  maxAttempts?: number | undefined;
  /** A Maildir's path, or a destination, for the mail that is given up. `maxAttempts` is then 10 by default. */
  failedTo?: string | Destination | undefined;
  /** A state file of mpop, fetchmail or getmail, whose messages count as seen. */
  importState?: string | undefined;
  /** Record new messages as seen, without fetching them. Under `watch`, only the first poll does. */
  markSeen?: boolean | undefined;
  /** On Gmail, retrieve and discard seen mail that fills its window. Gmail may then archive or delete its copy. */
  releaseSeen?: boolean | undefined;
  /** The server has changed its UIDs: download each unknown message, and deliver only new content. */
  migrated?: boolean | undefined;
  /** Report what would happen, and change nothing. */
  dryRun?: boolean | undefined;
  /** Fetch again after this long, until `signal` aborts. Passing failures are retried with backoff. */
  watch?: number | undefined;
  /** Runs each poll, when it sees fit. With it, accounts that are watched side by side can take turns. */
  throttle?: ((poll: () => Promise<void>) => Promise<void>) | undefined;
  /** Called after each poll: once in a run, or many times under `watch`. */
  onPoll?: ((event: PollEvent) => void) | undefined;
  /** Called as bytes arrive and as messages are settled. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Called for what happens to each message. */
  onMessage?: ((event: MailEvent) => void) | undefined;
  /** Called with what a person should know but that does not fail the run. */
  onNotice?: ((text: string) => void) | undefined;
}

export const NAMES: OptionRule = {
  expected: "a name or a list of names",
  accepts: (value) => [value].flat().every((name) => typeof name === "string" && name !== ""),
};
export const DATE: OptionRule = {
  expected: "a valid Date",
  accepts: (value) => value instanceof Date && !Number.isNaN(value.getTime()),
};

const OPTIONS: OptionTable<RunOptions> = {
  ...CONNECTION_OPTIONS,
  ledger: is.unchecked,
  state: is.unchecked,
  accountId: is.unchecked,
  source: is.unchecked,
  folder: is.unchecked,
  allFolders: is.boolean,
  exclude: NAMES,
  since: DATE,
  markRead: is.boolean,
  unseen: is.nullOr(is.boolean),
  moveTo: is.unchecked,
  delete: is.nullOr(is.boolean),
  deleteAfter: is.number(0),
  deleteSeen: is.nullOr(is.boolean),
  maxSize: is.number(0),
  limit: is.number(0),
  match: is.unchecked,
  skip: is.unchecked,
  filter: is.unchecked,
  filterDrop: is.number(1, 255),
  env: is.unchecked,
  maxAttempts: is.integer(1),
  failedTo: {
    expected: "a Maildir's path or a destination",
    accepts: (to) => typeof to === "string" || isDestination(to),
  },
  importState: is.unchecked,
  markSeen: is.nullOr(is.boolean),
  releaseSeen: is.nullOr(is.boolean),
  migrated: is.nullOr(is.boolean),
  dryRun: is.nullOr(is.boolean),
  watch: is.number(1, LONGEST_TIMER),
  throttle: is.unchecked,
  onPoll: is.unchecked,
  onProgress: is.unchecked,
  onMessage: is.unchecked,
  onNotice: is.unchecked,
};

/** Some of these options delete mail, so a value of the wrong type is never coerced. `owner` names the function. */
export function checkRunOptions(owner: string, options: RunOptions): void {
  checkOptions(owner, options, { ...OPTIONS, to: is.unchecked }, { unknown: "warn" });
  if (options.delete && options.deleteAfter !== undefined) {
    throw invalidArgument("delete and deleteAfter contradict each other; give one.");
  }
  if (options.delete && options.moveTo !== undefined)
    throw invalidArgument("delete and moveTo contradict each other; give one.");
  if (options.allFolders && options.folder !== undefined)
    throw invalidArgument("allFolders and folder contradict each other; give one.");
  if (options.exclude !== undefined && !options.allFolders)
    throw invalidArgument("exclude needs allFolders.");
  if (options.ledger !== undefined && typeof options.ledger?.open !== "function") {
    throw invalidArgument("ledger must be a Ledger, such as fileLedger(folder).");
  }
  if (options.filterDrop !== undefined && !options.filter)
    throw invalidArgument("filterDrop needs a filter.");
}
