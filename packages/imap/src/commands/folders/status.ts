import { excerpt } from "@postwire/channel";
import { ImapError } from "../../errors.ts";
import type { Server } from "../../server.ts";
import type { Session } from "../../session.ts";
import { normalFolderName } from "../../syntax/folder-name.ts";
import { modSeqIn, numberOf, pairsIn, type Value } from "../../syntax/values.ts";
import { folderArgument, folderNameOf } from "./names.ts";

/** A folder's counts. What the server does not tell is `undefined`. */
export interface FolderStatus {
  /** How many messages it holds. */
  messages: number;
  /** How many of them lack `\Seen`. */
  unseen: number | undefined;
  /** New mail will get this UID or a higher one. */
  uidNext: number | undefined;
  /** A UID names one message for as long as this stays the same. */
  uidValidity: number | undefined;
  /** It grows with each change in the folder, on a server with CONDSTORE. */
  highestModSeq: bigint | undefined;
}

export function statusItems(server: Server): string {
  return `(MESSAGES UNSEEN UIDNEXT UIDVALIDITY${server.offers("CONDSTORE") ? " HIGHESTMODSEQ" : ""})`;
}

export function statusIn(list: Value | undefined): FolderStatus | undefined {
  const items = pairsIn(list);
  const messages = numberOf(items.get("MESSAGES"));
  if (messages === undefined) return undefined;
  return {
    messages,
    unseen: numberOf(items.get("UNSEEN")),
    uidNext: numberOf(items.get("UIDNEXT")) || undefined,
    uidValidity: numberOf(items.get("UIDVALIDITY")) || undefined,
    highestModSeq: modSeqIn(items.get("HIGHESTMODSEQ")) || undefined,
  };
}

export async function status(session: Session, name: string): Promise<FolderStatus> {
  const { server } = session;
  const command = ["STATUS", folderArgument(server, name), statusItems(server)];
  const wanted = normalFolderName(name);
  let exact: Value | undefined;
  let inOtherCase: Value | undefined;
  await session.run(command, {
    refusal: "folder",
    subject: `to tell about the folder ${excerpt(name)}`,
    // Other folders' responses may come too, when commands are pipelined.
    onData({ name: kind, values }) {
      const folder = kind === "STATUS" ? folderNameOf(server, values[0]) : undefined;
      if (folder === wanted) exact = values[1];
      else if (folder?.toLowerCase() === wanted.toLowerCase()) inOtherCase = values[1];
    },
  });
  const found = statusIn(exact ?? inOtherCase);
  if (found) return found;
  const message = `${session.peer} did not say how many messages the folder ${excerpt(name)} holds.`;
  throw new ImapError("IMAP_BAD_REPLY", message, { connectionUsable: true });
}
