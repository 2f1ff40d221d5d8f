import { is, type OptionTable } from "@postwire/channel";
import { type ImapError, tooLarge } from "../../errors.ts";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import { atomsOf, bytesOf, type Value } from "../../syntax/values.ts";
import { MAX_PIPELINED } from "../../turns.ts";
import { folderNameOf } from "./names.ts";
import { type FolderStatus, status, statusIn, statusItems } from "./status.ts";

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
  /** Its counts, if `status` asked for them and the server gave them. */
  status?: FolderStatus | undefined;
}

/** Options of `folders`. */
export interface FoldersOptions {
  /** Adds each folder's `status`. */
  status?: boolean | undefined;
  /** Lists only the names that the user has subscribed to. */
  subscribed?: boolean | undefined;
}

const OPTIONS: OptionTable<FoldersOptions> = { status: is.boolean, subscribed: is.boolean };
const SPECIAL_USES = ["\\All", "\\Archive", "\\Drafts", "\\Flagged", "\\Junk", "\\Sent", "\\Trash"];

export async function listFolders(session: Session, options: FoldersOptions): Promise<Folder[]> {
  check("folders", options, OPTIONS);
  const { server, limits } = session;
  const verb = options.subscribed ? "LSUB" : "LIST";
  const extras = [
    ...(server.offers("SPECIAL-USE") && server.offers("LIST-EXTENDED") ? ["SPECIAL-USE"] : []),
    ...(options.status && server.offers("LIST-STATUS") ? [`STATUS ${statusItems(server)}`] : []),
  ];
  const returns = verb === "LIST" && extras.length > 0 ? [`RETURN (${extras.join(" ")})`] : [];
  const folders: Folder[] = [];
  const statuses = new Map<string, FolderStatus | undefined>();
  await session.run([verb, '"" "*"', ...returns], {
    onData({ name: kind, values }) {
      const name = folderNameOf(server, values[kind === "STATUS" ? 0 : 2]);
      if (name === undefined) return;
      if (kind === verb) folders.push(folderOf(name, values));
      if (kind === "STATUS") statuses.set(name, statusIn(values[1]));
      if (Math.max(folders.length, statuses.size) > limits.maxItems)
        throw tooLarge("a list of folders", limits.maxItems, "maxItems");
    },
  });
  if (options.status)
    await addStatuses(
      session,
      folders.filter(({ selectable }) => selectable),
      statuses,
    );
  return folders;
}

function folderOf(name: string, [flags, delimiter]: Value[]): Folder {
  const attributes = atomsOf(flags);
  const has = (wanted: string): boolean =>
    attributes.some((one) => one.toLowerCase() === wanted.toLowerCase());
  return {
    name,
    delimiter: bytesOf(delimiter)?.toString(),
    attributes,
    specialUse: SPECIAL_USES.find(has),
    selectable: !has("\\Noselect") && !has("\\NonExistent"),
  };
}

/** Asks for those that LIST did not bring. A folder that the server will not open stays without. */
async function addStatuses(
  session: Session,
  folders: Folder[],
  known: ReadonlyMap<string, FolderStatus | undefined>,
): Promise<void> {
  async function add(folder: Folder): Promise<void> {
    folder.status = known.get(folder.name) ?? (await status(session, folder.name).catch(unlessAboutFolder));
  }
  for (let at = 0; at < folders.length; at += MAX_PIPELINED) {
    const results = await Promise.allSettled(folders.slice(at, at + MAX_PIPELINED).map(add));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }
}

function unlessAboutFolder(error: ImapError): undefined {
  if (!error.connectionUsable || error.limit || error.kind === "login") throw error;
}
