import { unescape as percentDecoded } from "node:querystring";
import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { parseAccountUrl } from "../account/address.ts";
import { CONNECTION_OPTIONS, type ConnectionOptions, userOf } from "../account/connection-options.ts";
import { hashedName, type StagedDestination } from "./destination.ts";

/** How to reach the account that `imapFolder` delivers to. */
export interface ImapFolderOptions extends Omit<ConnectionOptions, "url"> {
  /** The folder, where the URL names none. Default INBOX. */
  folder?: string | undefined;
}

const OPTIONS: OptionTable<ImapFolderOptions> = { ...CONNECTION_OPTIONS, folder: is.string };

/**
 * Delivers into a folder of an IMAP account, exactly once, with the flags and the time of arrival that the source gives.
 * The URL may end in the folder's name, as `imaps://me@imap.example.net/Archive`. The folder is created if absent.
 */
export function imapFolder(url: string | URL, options: ImapFolderOptions = {}): StagedDestination {
  checkOptions("imapFolder", options, OPTIONS);
  const [, server = String(url), path] =
    /^([^/]*\/\/(?:[^/]*@)?[^/@]*)\/(.+)$/s.exec(String(url).trim()) ?? [];
  const { folder = path === undefined ? "INBOX" : percentDecoded(path), ...rest } = options;
  const account = { ...rest, url: server };
  const { protocol, host, port } = parseAccountUrl(server);
  if (protocol !== "imap") throw invalidArgument("imapFolder needs an imaps:// or imap:// URL.");
  const name = hashedName("imap", userOf(account), host, port, folder);
  return {
    name,
    open: async (source, context) =>
      (await import("./imap-staging.ts")).openImapStaging({ account, folder, name, source }, context),
  };
}
