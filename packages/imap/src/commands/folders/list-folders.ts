import { excerpt } from "@postwire/channel";
import { malformed, tooLarge } from "../errors.ts";
import type { Session } from "../session.ts";
import { type Argument, checkText, stringOf } from "../syntax/arguments.ts";
import { decodeFolderName, encodeFolderName, normalFolderName } from "../syntax/folder-name.ts";
import type { Response } from "../syntax/parser.ts";
import { isUid } from "../syntax/uid-set.ts";
import { atomsOf, bytesOf, numberOf } from "../syntax/values.ts";

/** A folder as the server lists it. */
export interface Folder {
  /** In Unicode, with all its levels. The server chose it, so it is not safe as a file's path. */
  name: string;
  /** What stands between levels, such as `/` or `.`. */
  delimiter: string | undefined;
  /** Such as `\HasChildren`, as the server spells them. */
  attributes: string[];
  /** What the folder is for (RFC 6154), whatever language its name is in: `\Trash`, `\Sent` and so on. */
  specialUse: string | undefined;
  /** False for a name that only groups other folders. */
  selectable: boolean;
}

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
  /** How many messages it holds. */
  exists: number;
  /** Whether it cannot be changed, by request or by the server's decision. */
  readOnly: boolean;
}

const SPECIAL_USES = ["\\All", "\\Archive", "\\Drafts", "\\Flagged", "\\Junk", "\\Sent", "\\Trash"];

export function folderArgument(session: Session, name: string): Argument {
  const normal = normalFolderName(checkText(name, "folder's name"));
  return stringOf(session.speaksRev2 ? normal : encodeFolderName(normal), "folder's name");
}

export async function listFolders(session: Session): Promise<Folder[]> {
  const folders: Folder[] = [];
  const { maxItems } = session.limits;
  const extended = session.offers("SPECIAL-USE") && session.offers("LIST-EXTENDED");
  await session.run(["LIST", '"" "*"', ...(extended ? ["RETURN (SPECIAL-USE)"] : [])], {
    onData(response) {
      if (response.name === "LIST" && folders.push(folderOf(response, session.speaksRev2)) > maxItems)
        throw tooLarge("a list of folders", maxItems, "maxItems");
    },
  });
  return folders;
}

function folderOf({ values, text }: Response, isUtf8: boolean): Folder {
  const [flags, delimiter, spelled] = values;
  const name = spelled === null ? "NIL" : bytesOf(spelled)?.toString();
  if (name === undefined) throw malformed("a folder's name", text);
  const attributes = atomsOf(flags);
  const has = (wanted: string): boolean =>
    attributes.some((one) => one.toLowerCase() === wanted.toLowerCase());
  return {
    name: normalFolderName(isUtf8 ? name : decodeFolderName(name)),
    delimiter: bytesOf(delimiter)?.toString(),
    attributes,
    specialUse: SPECIAL_USES.find(has),
    selectable: !has("\\Noselect") && !has("\\NonExistent"),
  };
}

export async function select(session: Session, name: string, readOnly: boolean): Promise<SelectedFolder> {
  const codes = new Map<string, string | undefined>();
  let counted = false;
  const reply = await session.run([readOnly ? "EXAMINE" : "SELECT", folderArgument(session, name)], {
    refusal: "folder",
    subject: `to open the folder ${excerpt(name)}`,
    onData({ name: kind, code = "", codeText }) {
      counted ||= kind === "EXISTS";
      if (/^UID(VALIDITY|NEXT|NOTSTICKY)$/.test(code)) codes.set(code, codeText);
    },
  });
  // A folder of unknown size must not pass for an empty one.
  if (!counted) throw session.wire.fail(malformed("the number of messages", reply.text));
  session.clearNewMail();
  const uidNext = numberOf(codes.get("UIDNEXT"));
  return {
    name: normalFolderName(name),
    uidValidity: codes.has("UIDNOTSTICKY") ? undefined : numberOf(codes.get("UIDVALIDITY")) || undefined,
    ...(codes.has("UIDNOTSTICKY") && { uidsNotSticky: true }),
    uidNext: isUid(uidNext) ? uidNext : undefined,
    exists: session.exists,
    readOnly: readOnly || reply.code === "READ-ONLY",
  };
}
