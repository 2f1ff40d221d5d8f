import { invalidArgument } from "@postwire/channel";
import { type Folder, type ImapClient, ImapError, type SelectedFolder } from "@postwire/imap";
import type { RunOptions } from "../../options.ts";
import { matchesFolder, type NamedFolder } from "../../rules/folder-pattern.ts";
import { unlessFatal } from "./refusal.ts";

/** The folders of a run, each as a name or as an attribute such as `\Trash`. */
export interface FolderChoice {
  /** Absent for all folders. */
  fetch: readonly string[] | undefined;
  exclude: RunOptions["exclude"];
  moveTo: string | undefined;
}

const ATTRIBUTE = /^\\[a-z]+$/i;
const MAX_NAMES_SHOWN = 20;

export function folderChoiceOf({ folder = "INBOX", allFolders, exclude, moveTo }: RunOptions): FolderChoice {
  const fetch = [folder].flat();
  const isName = (name: unknown): boolean => typeof name === "string" && /^\P{Cc}+$/u.test(name);
  if (fetch.length === 0 || !fetch.every(isName) || !(moveTo === undefined || isName(moveTo)))
    throw invalidArgument("A folder's name must be text that is not empty and has no control characters.");
  for (const name of fetch) checkNotTarget(name, moveTo);
  const normal = (name: string): string => name.replace(/^inbox$/i, "INBOX");
  return {
    fetch: allFolders ? undefined : [...new Set(fetch.map(normal))],
    exclude,
    moveTo: moveTo && normal(moveTo),
  };
}

export function checkNotTarget(name: string, target: string | undefined, how = "moved"): void {
  if (target !== undefined && lookAlike(name, target))
    throw invalidArgument(
      `Mail cannot be ${how} to ${target}, which is fetched too: it would come again as new mail.`,
    );
}

/** Whether a server might take two names for one folder. Many ignore case, at least that of a leading INBOX. */
export function lookAlike(one: string, other: string): boolean {
  const plain = (name: string): string => name.normalize().toLowerCase().replace(/[/.]$/, "");
  return plain(one) === plain(other);
}

/** The folders of one connection. The server is asked for their list once at most, and only if it is needed. */
export class Folders {
  readonly #client: ImapClient;
  readonly #readOnly: boolean;
  #all: Promise<Folder[]> | undefined;
  #selected: SelectedFolder | undefined;

  constructor(client: ImapClient, readOnly: boolean) {
    this.#client = client;
    this.#readOnly = readOnly;
  }

  all(): Promise<Folder[]> {
    this.#all ??= this.#client.folders();
    return this.#all;
  }

  /** The folders to fetch. Of all folders, the inbox comes first, so that it is among those that are watched. */
  async chosen({ fetch, exclude }: FolderChoice, moveTo: string | undefined): Promise<readonly string[]> {
    if (fetch) return fetch;
    const names = (await this.all())
      .filter((each) => each.selectable && each.name !== moveTo && !matchesFolder(exclude, namedOf(each)))
      .map(({ name }) => name);
    return names.sort((a, b) => Number(b === "INBOX") - Number(a === "INBOX"));
  }

  /** The levels and the role of each folder, by its name. Empty if the server will not list them. */
  async named(): Promise<Map<string, NamedFolder>> {
    const folders = await this.all().catch((error) => void unlessFatal(error));
    return new Map(folders?.map((folder) => [folder.name, namedOf(folder)]));
  }

  /** The name of a folder that can hold mail, given by its name or its attribute. */
  async find(wanted: string): Promise<string> {
    const folders = (await this.all()).filter(({ selectable }) => selectable);
    const found = folders.find(
      ({ name, specialUse }) => name === wanted || specialUse?.toLowerCase() === wanted.toLowerCase(),
    );
    if (found) return found.name;
    throw noFolder(wanted, folders);
  }

  /** Whether two names that look alike stand for the same folder of the list. */
  async areOne(one: string, other: string): Promise<boolean> {
    const names = (await this.all()).map(({ name }) => name).filter((name) => lookAlike(name, one));
    const exact = (name: string): string => name.replace(/^inbox(?=\W)/i, "INBOX");
    return names.length <= 1 || exact(one) === exact(other);
  }

  /** A name stays as it is, since a server need not list all that it can open. */
  resolve(wanted: string): string | Promise<string> {
    return ATTRIBUTE.test(wanted) ? this.find(wanted) : wanted;
  }

  /**
   * Selects a folder, since under EXAMINE Courier and Mailutils do not save the UIDs that they give out.
   * Gives `undefined` for a name that only groups other folders.
   */
  async open(name: string): Promise<SelectedFolder | undefined> {
    this.#selected = undefined;
    try {
      this.#selected = await this.#client.select(name, { readOnly: this.#readOnly });
    } catch (error) {
      if (!(error instanceof ImapError) || error.code !== "IMAP_NO_FOLDER") throw error;
      const folders = await this.all().catch(() => Promise.reject(error));
      const listed = folders.find((folder) => lookAlike(folder.name, name));
      if (listed?.selectable === false) return undefined;
      if (listed?.name !== name && name !== "INBOX") throw noFolder(name, folders);
      // Some servers refuse to select a folder that the user may only read.
      this.#selected = await this.#client.select(name, { readOnly: true });
    }
    return this.#selected;
  }

  /** Goes back to a folder that was opened, if its UIDs still mean the same. With `afresh`, changes in it show. */
  async enter(folder: SelectedFolder, afresh = false): Promise<void> {
    if (this.#selected === folder && !afresh) return;
    this.#selected = undefined;
    const { uidValidity } = await this.#client.select(folder.name, { readOnly: folder.readOnly });
    if (uidValidity !== folder.uidValidity) {
      const message = `The server gave the folder ${folder.name} new UIDs in the middle of the session.`;
      throw new ImapError("UIDS_CHANGED", message, { kind: "temporary", connectionUsable: false });
    }
    this.#selected = folder;
  }
}

function namedOf({ name, delimiter, specialUse }: Folder): NamedFolder {
  return { name, path: delimiter ? name.split(delimiter) : [name], role: specialUse };
}

function noFolder(wanted: string, folders: readonly Folder[]): ImapError {
  const names = folders
    .slice(0, MAX_NAMES_SHOWN)
    .map(({ name }) => name.slice(0, 100).replace(/\p{Cc}/gu, "\ufffd"));
  const more = folders.length > MAX_NAMES_SHOWN ? ` and ${folders.length - MAX_NAMES_SHOWN} more` : "";
  const message = `The server has no folder ${wanted}.\nIt has: ${names.join(", ")}${more}.`;
  return new ImapError("IMAP_NO_FOLDER", message, { kind: "configuration", connectionUsable: true });
}
