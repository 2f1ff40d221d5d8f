import { excerpt } from "@postwire/channel";
import { type ImapError, malformed, misuse } from "../../errors.ts";
import { OpenFolder, type SelectedFolder } from "../../open-folder.ts";
import type { Session } from "../../session.ts";
import { normalFolderName } from "../../syntax/folder-name.ts";
import { modSeqIn, numberOf } from "../../syntax/values.ts";
import { folderArgument } from "./names.ts";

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

/** Runs each step of a long operation in a turn of its own, provided that the same folder is still selected. */
export type InFolder = <T>(step: (session: Session, folder: OpenFolder) => Promise<T>) => Promise<T>;

/** Gives the selected folder, which must be `earlier` if that is given. */
export function openFolderOf({ folder, wire }: Session, earlier?: OpenFolder): OpenFolder {
  if (wire.failure || !folder) throw wire.failure ?? unselected();
  if (earlier && folder !== earlier)
    throw misuse("Another folder was selected in the meantime.", "IMAP_WRONG_STATE");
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
