import { invalidArgument } from "@postwire/channel";
import { type AccountAddress, parseAccountUrl } from "../account/address.ts";
import { tlsModeOf } from "../account/connection-options.ts";
import type { RunOptions } from "../options.ts";
import { Pop3Source } from "./pop3/source.ts";
import type { Source } from "./source.ts";

type SourceMaker = (options: RunOptions) => Source | Promise<Source>;

const SOURCES: Record<AccountAddress["protocol"], SourceMaker> = {
  pop3(options) {
    // Ignored, any of these would fetch or keep other mail than was meant.
    const { folder, allFolders, unseen, markRead, moveTo } = options;
    if (folder !== undefined || allFolders || unseen || markRead || moveTo !== undefined)
      throw invalidArgument(
        "POP3 has no folders and no flags.\nTo choose folders, take unseen mail or move mail, use an imaps:// URL.",
      );
    return new Pop3Source(options);
  },
  imap: async (options) => new (await import("./imap/source.ts")).ImapSource(options),
};

/** The source for an account's URL. It checks its options, and does not connect yet. */
export async function sourceOf(options: RunOptions): Promise<Source> {
  if (options.source) return options.source;
  tlsModeOf(options);
  return SOURCES[parseAccountUrl(options.url).protocol](options);
}
