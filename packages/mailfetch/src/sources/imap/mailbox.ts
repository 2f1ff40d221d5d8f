import type { InChannel } from "@postwire/channel";
import type { ImapClient, LogoutOptions, SelectedFolder } from "@postwire/imap";
import { expired } from "../../ledger/memo.ts";
import type { Contents, Ending, Finished, Listed, Listing, Mailbox } from "../source.ts";
import type { Catalog } from "./catalog.ts";
import { type FolderChoice, Folders } from "./folders.ts";
import { Lister, type ListingRules, type Listings } from "./lister.ts";
import { positionAfter } from "./position.ts";
import { failing, readMessages } from "./read-messages.ts";
import { unlessFatal } from "./refusal.ts";
import { goneAmong, isGmail } from "./survey.ts";

export interface MailboxRules extends ListingRules {
  folders: FolderChoice;
  /** Whether nothing at all may change on the server, not even the UIDs that it has saved. */
  readOnly: boolean;
  /** Absent where the connection goes back to idling. */
  logout: LogoutOptions | undefined;
  /** Gets the folders as they are unless mail arrives: just before their listing, and again after removals. */
  onListed(folders: readonly SelectedFolder[]): void;
  /** Ends the connection, or takes it back. `finished` says whether the session ended as it should. */
  onClose(finished: boolean): void;
}

const BLOCKED =
  "It lacks UIDPLUS, and other mail is marked as deleted, which would be destroyed too. A later run tries again.";

/** One IMAP session, over all the folders of a run. */
export class ImapMailbox implements Mailbox {
  readonly #client: ImapClient;
  readonly #rules: MailboxRules;
  readonly #folders: Folders;
  #listings!: Listings;
  #moveTo: string | undefined;
  #finished = false;

  constructor(client: ImapClient, rules: MailboxRules) {
    this.#client = client;
    this.#rules = rules;
    this.#folders = new Folders(client, rules.readOnly);
  }

  get #catalog(): Catalog {
    return this.#listings.catalog;
  }

  async list(): Promise<Listing> {
    const { folders, onListed } = this.#rules;
    // There must be a folder to move mail to before any is fetched.
    this.#moveTo = folders.moveTo && (await this.#folders.find(folders.moveTo));
    this.#listings = await new Lister(this.#client, this.#folders, this.#rules).list(folders, this.#moveTo);
    const { listed, catalog, failures } = this.#listings;
    onListed(listed.map(({ selected }) => selected));
    return { ...catalog.listing, failures };
  }

  readHeaders(messages: readonly Listed[]): Contents {
    return this.#read(messages, true);
  }

  readBodies(messages: Iterable<Listed>): Contents {
    return this.#read(messages, false);
  }

  async finish({ remove, markRead = [] }: Ending): Promise<Finished> {
    const marked = await this.#markRead(markRead);
    const byFolder = this.#byFolder(remove);
    const stayed = new Set<Listed>();
    const counts = new Map(this.#listings.listed.map(({ selected }) => [selected, selected.exists]));
    const forestalled: Listed[] = [];
    let refusal: string | undefined;
    for (const [folder, due] of byFolder) {
      const { removed, gone, reason } = await this.#remove(folder, [...due.keys()]);
      for (const uid of gone) forestalled.push(due.get(uid) as Listed);
      counts.set(folder, folder.exists - removed.length);
      for (const uid of removed) due.delete(uid);
      for (const message of due.values()) stayed.add(message);
      if (due.size > 0) refusal ??= reason;
    }
    this.#rules.onListed(Array.from(counts, ([folder, exists]) => ({ ...folder, exists })));
    this.#keepPositions(new Set(byFolder.keys()));
    if (this.#rules.logout) await this.#client.logout(this.#rules.logout);
    this.#finished = true;
    return { removed: remove.filter((message) => !stayed.has(message)), forestalled, marked, refusal };
  }

  async close(): Promise<void> {
    this.#rules.onClose(this.#finished);
  }

  #byFolder(messages: readonly Listed[]): Map<SelectedFolder, Map<number, Listed>> {
    const byFolder = new Map<SelectedFolder, Map<number, Listed>>();
    for (const message of messages) {
      for (const { folder, uid } of this.#catalog.placesOf(message))
        byFolder.set(folder, (byFolder.get(folder) ?? new Map()).set(uid, message));
    }
    return byFolder;
  }

  async #markRead(messages: readonly Listed[]): Promise<Listed[]> {
    const marked: Listed[][] = [];
    for (const [folder, due] of this.#byFolder(messages)) {
      try {
        await this.#folders.enter(folder);
        await this.#client.store(due.keys(), { add: ["\\Seen"] });
        marked.push([...due.values()]);
      } catch (error) {
        this.#rules.onNotice(`Mail was not marked as read. ${unlessFatal(error).reason}`);
      }
    }
    return marked.flat();
  }

  /** A folder that mail has left is listed whole by the next poll, which can then forget that mail. */
  #keepPositions(emptied: ReadonlySet<SelectedFolder>): void {
    const { positions } = this.#rules.memory;
    for (const folder of this.#listings.listed) {
      const { selected, listing } = folder;
      const { name, uidValidity } = selected;
      const isSure = listing.complete && !emptied.has(selected) && !this.#catalog.hasDepartures;
      // Under another spelling than the ledger's, a position could not be matched to the mail that is due.
      const position =
        isSure &&
        folder.name === name &&
        uidValidity &&
        positionAfter({ ...listing, uidValidity }, this.#catalog.settledIn(folder), Date.now());
      if (position) positions.set(name, position);
      else if (listing.from) positions.set(name, expired(listing.from));
      else positions.delete(name);
    }
  }

  /** Takes from `messages` only as the client asks for more, and changes folders where they do. */
  async *#read(messages: Iterable<Listed>, headerOnly: boolean): AsyncGenerator<[Listed, InChannel]> {
    const catalog = this.#catalog;
    const coming = messages[Symbol.iterator]();
    let next = coming.next();
    function* whileIn(folder: SelectedFolder): Generator<Listed> {
      for (; !next.done && catalog.placeOf(next.value).folder === folder; next = coming.next())
        yield next.value;
    }
    while (!next.done) {
      const { folder } = catalog.placeOf(next.value);
      const refusal = await this.#folders.enter(folder).catch(unlessFatal);
      if (refusal) for (const message of whileIn(folder)) yield [message, failing(refusal)];
      else
        yield* readMessages(
          this.#client,
          whileIn(folder),
          (message) => catalog.placeOf(message).uid,
          headerOnly,
        );
    }
  }

  /** `gone` are those that another client had taken away already, perhaps to another of our folders. */
  async #remove(
    folder: SelectedFolder,
    uids: number[],
  ): Promise<{ removed: number[]; gone: number[]; reason: string }> {
    const client = this.#client;
    const mayHaveMoved = this.#listings.listed.length > 1 && !isGmail(client);
    try {
      await this.#folders.enter(folder, mayHaveMoved);
      const gone = mayHaveMoved ? await goneAmong(client, uids) : [];
      const { removed, blockedByOthers } = await (this.#moveTo
        ? client.move(uids, this.#moveTo)
        : client.expunge(uids));
      return {
        removed,
        gone,
        reason: blockedByOthers ? BLOCKED : "It said yes, but the mail is still there.",
      };
    } catch (error) {
      return { removed: [], gone: [], reason: unlessFatal(error).message };
    }
  }
}
