import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { ConnectionOptions } from "../account/connection-options.ts";
import { DATE, NAMES } from "../options.ts";
import type { CopyEvent, FolderReport } from "./report.ts";

/** What to copy, and where to. */
export interface CopyOptions {
  /** An IMAP or POP3 account, or the path of a Maildir or an mbox. */
  from: ConnectionOptions | string;
  /** An IMAP account, or the path of a Maildir, which is created if absent. */
  to: ConnectionOptions | string;
  /** Copy only these folders, each by its name or by an attribute such as `\Sent`. Default: all. */
  folder?: string | readonly string[] | undefined;
  /** Leave out the folders that match one of these patterns, and those inside them. `*` stands for any text. */
  exclude?: string | readonly string[] | undefined;
  /** Copy only mail that arrived at this time or later. */
  since?: Date | undefined;
  /** Count what is not known to be in the target, and change nothing. */
  dryRun?: boolean | undefined;
  /** Compare both sides by content, and change nothing. */
  verify?: boolean | undefined;
  /** Compare both sides by content, and add again what is missing or differs. */
  repair?: boolean | undefined;
  /** The folder for state. Default: inside a target Maildir, else `$XDG_STATE_HOME/postwire`. */
  state?: string | undefined;
  /** Stops the copy. What has arrived is recorded first. */
  signal?: AbortSignal | undefined;
  /** Called as a folder's messages arrive. Several folders may be under way at once. */
  onProgress?: ((progress: { folder: string; done: number; total: number }) => void) | undefined;
  /** Called for each message that is copied, refused, missing or different. */
  onMessage?: ((event: CopyEvent) => void) | undefined;
  /** Called when a folder is done, or the copy fails in it. */
  onFolder?: ((report: FolderReport) => void) | undefined;
  /** Called with what could not be carried over, and whatever else a person should know. */
  onNotice?: ((text: string) => void) | undefined;
}

const SIDE = {
  expected: "a path, or an account with a url",
  accepts: (value: unknown) => (typeof value === "string" ? value !== "" : Object(value).url !== undefined),
};

const OPTIONS: OptionTable<CopyOptions> = {
  from: SIDE,
  to: SIDE,
  folder: NAMES,
  exclude: NAMES,
  since: DATE,
  dryRun: is.boolean,
  verify: is.boolean,
  repair: is.boolean,
  state: is.string,
  signal: is.unchecked,
  onProgress: is.function,
  onMessage: is.function,
  onFolder: is.function,
  onNotice: is.function,
};

export function checkCopyOptions(options: CopyOptions): void {
  checkOptions("copyMail", options, OPTIONS);
  if (options?.from === undefined || options.to === undefined)
    throw invalidArgument("copyMail needs from and to.");
  for (const side of [options.from, options.to])
    if (typeof side === "string" && /^(imap|pop3)s?:\/\//i.test(side))
      throw invalidArgument("Give an account as { url, password }. A string is a path.");
}
