import { excerpt } from "@postwire/channel";
import { type ImapError, malformed, misuse } from "../../errors.ts";
import { OpenFolder } from "../../open-folder.ts";
import type { Session } from "../../session.ts";
import { normalFolderName } from "../../syntax/folder-name.ts";
import { modSeqIn, numberOf } from "../../syntax/values.ts";
import { folderArgument } from "./names.ts";

/** A folder at the time it was selected. */
export interface SelectedFolder {
  /** As it was asked for, with INBOX in capitals. */
  name: string;
  /** A UID names one message for as long as this stays the same. `undefined` if the server gave none, or 0. */
  uidValidity: number | undefined;
  /** Present if the server said that its UIDs last for one session only. */
  uidsNotSticky?: true;
  /** New mail will get this UID or a higher one. */
  uidNext: number | undefined;
  /** Present if the server tells it. It grows with each change in the folder. */
  highestModSeq?: bigint;
  /** How many messages it holds. */
  exists: number;
  /** Whether it cannot be changed, by request or by the server's decision. */
  readOnly: boolean;
}

export async function select(session: Session, name: string, readOnly: boolean): Promise<SelectedFolder> {
  const folder = new OpenFolder();
  const codes = new Map<string, string | undefined>();
  let counted = false;
  session.folder = folder;
  try {
    await session.run([readOnly ? "EXAMINE" : "SELECT", folderArgument(session.server, name)], {
      refusal: "folder",
      subject: `to open the folder ${excerpt(name)}`,
      onData({ name: kind, code = "", codeText }) {
        counted ||= kind === "EXISTS";
        if (/^(UID(VALIDITY|NEXT|NOTSTICKY)|HIGHESTMODSEQ)$/.test(code)) codes.set(code, codeText);
      },
      onReply(reply) {
        if (reply.name !== "OK") return;
        // A folder of unknown size must not pass for an empty one.
        if (!counted) throw malformed("the number of messages", reply.text);
        const notSticky = codes.has("UIDNOTSTICKY");
        const highestModSeq = modSeqIn(codes.get("HIGHESTMODSEQ"));
        folder.selected = {
          name: normalFolderName(name),
          uidValidity: notSticky ? undefined : numberOf(codes.get("UIDVALIDITY")) || undefined,
          uidNext: numberOf(codes.get("UIDNEXT")) || undefined,
          exists: folder.exists,
          readOnly: readOnly || reply.code === "READ-ONLY",
        };
        if (notSticky) folder.selected.uidsNotSticky = true;
        if (highestModSeq) folder.selected.highestModSeq = highestModSeq;
      },
    });
    return { ...(folder.selected as SelectedFolder) };
  } finally {
    if (!folder.selected) session.folder = undefined;
  }
}

export function openFolderOf({ folder, wire }: Session): OpenFolder {
  if (wire.failure || !folder) throw wire.failure ?? unselected();
  return folder;
}

function unselected(): ImapError {
  return misuse("Select a folder first.", "IMAP_WRONG_STATE");
}

/**
 * Runs a command that reads the folder, whose SELECT may still be on its way. Some servers stay in the folder before
 * when a SELECT fails, so the command's result counts only if that one succeeded.
 */
export async function inFolder<T>(session: Session, command: (folder: OpenFolder) => Promise<T>): Promise<T> {
  const folder = openFolderOf(session);
  const result = await command(folder).catch((error: ImapError) => {
    throw folder.selected || error.limit || error.code !== "IMAP_REFUSED" ? error : unselected();
  });
  if (!folder.selected) throw unselected();
  return result;
}
