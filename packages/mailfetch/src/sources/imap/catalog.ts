import type { MessageInfo, SelectedFolder } from "@postwire/imap";
import { addTo } from "../../groups.ts";
import type { Entry } from "../../ledger/ledger.ts";
import type { NamedFolder } from "../../rules/folder-pattern.ts";
import type { Listed, Listing, Scope } from "../source.ts";
import { type FolderRecords, isSettled, seemsReplaced } from "./records.ts";
import type { Filter, FolderListing } from "./survey.ts";
import { gmailUid, isGmailUid, parseUid, uidInFolder } from "./uids.ts";

/** A folder with what one connection has learnt of it. */
export interface ListedFolder {
  readonly selected: SelectedFolder;
  /** Its name in the ledger, which keeps the spelling that was used first. */
  readonly name: string;
  readonly listing: FolderListing;
  /** Its records under the name that it had before it was renamed. */
  readonly formerly?: FolderRecords | undefined;
}

/** Where the server keeps a message. */
export interface Place {
  readonly folder: SelectedFolder;
  readonly uid: number;
}

/** What is known to be gone, besides what the listings lack. */
export interface Departures {
  /** The keys of entries whose messages have left their folder, or are marked as deleted there. */
  messages: ReadonlySet<string>;
  /** The names of folders that no longer exist. */
  folders: ReadonlySet<string>;
}

export interface CatalogRules {
  entries: ReadonlyMap<string, Entry>;
  /** What the server's list says of each folder, if it was asked. */
  named: ReadonlyMap<string, NamedFolder>;
  departed: Departures;
  filter: Filter;
  /** Whether every folder of the run could be listed. */
  hasAllFolders: boolean;
  /** Whether the server gives a folder a new UIDVALIDITY for no lasting reason, as Mailutils does. */
  changesUidValidity: boolean;
}

/** The listings of a connection's folders as one, and the way back from each message to its place. */
export class Catalog {
  readonly #rules: CatalogRules;
  readonly #folders: ReadonlyMap<string, ListedFolder>;
  /** Both by a message's number. */
  readonly #messages: Listed[] = [];
  readonly #places: Place[] = [];
  /** On Gmail, a message's number by its id, and its places under further labels. */
  readonly #byGmailId = new Map<string, number>();
  readonly #otherPlaces = new Map<number, Place[]>();

  constructor(folders: readonly ListedFolder[], rules: CatalogRules) {
    this.#rules = rules;
    this.#folders = new Map(folders.map((folder) => [folder.name, folder]));
    for (const folder of folders) {
      const { found, described } = folder.listing;
      let at = 0;
      for (const uid of found)
        this.#add(folder, uid, described[at]?.uid === uid ? described[at++] : undefined);
    }
  }

  get listing(): Listing {
    const folders = [...this.#folders.values()];
    const messages = this.#messages;
    if (messages.length > 0 && folders.some(({ selected }) => selected.uidsNotSticky))
      return { messages, hasUids: false };
    const isQuiet = messages.length === 0 && folders.every(({ listing }) => listing.from);
    return { messages, hasUids: true, scopeOf: isQuiet ? () => "outside" : (uid) => this.#scopeOf(uid) };
  }

  /** Whether messages were left out of the listing because they have moved since their folder was listed. */
  get hasDepartures(): boolean {
    return this.#rules.departed.messages.size > 0;
  }

  /** The UIDs of a folder's messages that the ledger now answers for. */
  settledIn({ selected, name, listing }: ListedFolder): Set<number> {
    const gmailIds = new Map<number, string>();
    for (const { uid, gmailId } of listing.described)
      if (gmailId !== undefined) gmailIds.set(uid, gmailUid(gmailId));
    const keyOf = (uid: number): string =>
      gmailIds.get(uid) ?? uidInFolder(name, selected.uidValidity ?? 0, uid);
    return new Set(listing.found.filter((uid) => isSettled(this.#rules.entries.get(keyOf(uid)))));
  }

  placeOf({ number }: Listed): Place {
    return this.#places[number] as Place;
  }

  /** Every place of a message among the listed folders. */
  placesOf(message: Listed): Place[] {
    return [this.placeOf(message), ...(this.#otherPlaces.get(message.number) ?? [])];
  }

  #add({ selected: folder, name, formerly }: ListedFolder, uid: number, info: MessageInfo | undefined): void {
    const { entries, named, departed, filter } = this.#rules;
    const { uidValidity, uidsNotSticky } = folder;
    // Without a UIDVALIDITY no UID can be trusted, so all messages share one and their content tells them apart.
    const own = uidsNotSticky ? "" : uidInFolder(name, uidValidity ?? 0, uidValidity ? uid : 0);
    const gmailId = info?.gmailId;
    const twin = gmailId === undefined ? undefined : this.#messages[this.#byGmailId.get(gmailId) ?? -1];
    if (twin) {
      addTo(this.#otherPlaces, twin.number, { folder, uid });
      this.#messages[twin.number] = { ...twin, aliases: [...(twin.aliases ?? []), own] };
      return;
    }
    const key = gmailId === undefined ? own : gmailUid(gmailId);
    const entry = entries.get(key);
    if (departed.messages.has(key) || !(info || isSettled(entry))) return;
    const number = this.#places.push({ folder, uid }) - 1;
    if (gmailId !== undefined) this.#byGmailId.set(gmailId, number);
    const replaced = info && gmailId === undefined && seemsReplaced(entry, info);
    this.#messages.push({
      number,
      uid: key,
      // Folder, UIDVALIDITY and UID name a message, whatever size the server gives it today.
      size: isSettled(entry) && !(info && (entry.short || replaced)) ? entry.size : info?.size,
      replaced,
      date: info?.date?.getTime() ?? entry?.date,
      ambiguous: gmailId === undefined && uidValidity === undefined,
      folder: folder.name,
      named: named.get(folder.name),
      flags: info?.flags,
      excluded: info && isExcluded(info, filter),
      aliases: gmailId === undefined ? undefined : [own],
      formerly: formerly?.byUid.get(uid)?.key,
    });
  }

  #scopeOf(uid: string): Scope {
    const { entries, departed, hasAllFolders, changesUidValidity } = this.#rules;
    const covers = ({ listing }: ListedFolder): boolean => listing.complete && !listing.from;
    if (isGmailUid(uid))
      return hasAllFolders && [...this.#folders.values()].every(covers) ? "inside" : "outside";
    // These entries have no UID, or have lost it to other mail.
    if (uid === "" || uid.startsWith("\n")) return "inside";
    const parsed = parseUid(uid);
    // It was recorded over POP3.
    if (!parsed) return "obsolete";
    const folder = this.#folders.get(parsed.folder);
    if (!folder) return departed.folders.has(parsed.folder) ? "inside" : "outside";
    // Delivered mail is then found again by its content, as moved mail is. Seen mail cannot be.
    if ((folder.selected.uidValidity ?? 0) !== parsed.uidValidity)
      return changesUidValidity && entries.get(uid)?.hash ? "inside" : "obsolete";
    // A listing from a position covers all but the settled messages.
    const isAsked = folder.listing.from !== undefined && !isSettled(entries.get(uid));
    return covers(folder) || isAsked || departed.messages.has(uid) ? "inside" : "outside";
  }
}

/** Mail that another client has marked for deletion is that client's to expunge or to restore. */
function isExcluded({ flags, date }: MessageInfo, { unseen, since }: Filter): boolean {
  if (date && since && date < since) return true;
  return flags.some((flag) => /^\\deleted$/i.test(flag) || (unseen && /^\\seen$/i.test(flag)));
}
