import { restate } from "@postwire/channel";
import { type ImapClient, ImapError, type SelectedFolder } from "@postwire/imap";
import { expired, type Position } from "../../ledger/memo.ts";
import { isDue, type Retention } from "../../plan/retention.ts";
import type { Memory } from "../source.ts";
import { Catalog, type Departures, type ListedFolder } from "./catalog.ts";
import { checkNotTarget, type FolderChoice, type Folders, lookAlike } from "./folders.ts";
import { movedAway, recordsFor, renamedFrom } from "./moves.ts";
import { isFresh } from "./position.ts";
import { type FolderRecords, recordsOf } from "./records.ts";
import { isUnexplained, unlessFatal } from "./refusal.ts";
import { changesSince, type Filter, isFiltered, isGmail, listFrom, listWhole } from "./survey.ts";
import { isGmailUid } from "./uids.ts";

export interface ListingRules {
  memory: Memory;
  /** What the run may remove. */
  retention: Retention;
  filter: Filter;
  onNotice(text: string): void;
}

export interface Listings {
  listed: ListedFolder[];
  catalog: Catalog;
  /** Why some folders could not be listed. */
  failures: ImapError[];
}

/** Lists the folders of one session. It reads the ledger only once the server shows something that needs it. */
export class Lister {
  readonly #client: ImapClient;
  readonly #folders: Folders;
  readonly #rules: ListingRules;
  readonly #listed: ListedFolder[] = [];
  #records: FolderRecords[] | undefined;

  constructor(client: ImapClient, folders: Folders, rules: ListingRules) {
    this.#client = client;
    this.#folders = folders;
    this.#rules = rules;
  }

  async list(choice: FolderChoice, moveTo: string | undefined): Promise<Listings> {
    const { memory, filter } = this.#rules;
    const wanted = await this.#folders.chosen(choice, moveTo);
    const failures: ImapError[] = [];
    for (const each of wanted) {
      try {
        const name = await this.#folders.resolve(each);
        checkNotTarget(name, moveTo);
        await this.#listFolder(name, wanted.length > 1);
      } catch (error) {
        // In a first run, a folder that was named and cannot be listed is most likely a mistake that should be mended first.
        if (!memory.hasWorked && choice.fetch) throw error;
        const refusal = unlessFatal(error);
        failures.push(isUnexplained(refusal) ? restate(refusal, { kind: "temporary" }) : refusal);
      }
    }
    const { listed, departed } = await this.#findMoves();
    const hasAllFolders = failures.length === 0;
    // Only among several folders is there anything for a route to tell apart.
    const mayBeRouted = wanted.length > 1 && listed.some(({ listing }) => listing.described.length > 0);
    const catalog = new Catalog(listed, {
      named: mayBeRouted ? await this.#folders.named() : new Map(),
      entries: memory.entries,
      departed,
      filter,
      hasAllFolders,
      changesUidValidity: this.#client.habits.changesUidValidity,
    });
    return { listed, catalog, failures };
  }

  async #listFolder(wanted: string, isOneOfMany: boolean): Promise<void> {
    const { memory, filter, retention, onNotice } = this.#rules;
    const client = this.#client;
    const position = await this.#positionOf(wanted);
    const opening = this.#folders.open(wanted);
    // A server that will not list a part of a folder may still list all of it.
    const changes = position && listFrom(client, position, filter).catch((error) => void unlessFatal(error));
    changes?.catch(() => {});
    const selected = await opening;
    const answer = await changes;
    if (!selected) return onNotice(`The folder ${wanted} only holds other folders, so it was passed over.`);
    const removes = retention.keepFor < Number.POSITIVE_INFINITY;
    if (isOneOfMany && (selected.uidsNotSticky || (removes && !selected.uidValidity)))
      throw notSticky(wanted);

    // Gmail names mail the same wherever it moves, so what has left a folder can wait for the next whole listing.
    const rules = { filtered: isFiltered(filter), mayShrink: isGmail(client) };
    let listing = answer && changesSince(position as Position, selected, answer, rules);
    const name = listing?.found.length === 0 ? wanted : await this.#nameInLedger(selected);
    if (this.#listed.some((other) => other.name === name)) return;
    if (!listing || name !== wanted) {
      const recorded = recordsFor(await this.#loadRecords(), name, selected.uidValidity);
      listing = await listWhole(client, selected, recorded, filter, memory.positions.get(name)?.listedNext);
      // If the session fails before this listing is matched to the ledger, the next one must check the same mail.
      const earlier = memory.positions.get(wanted);
      if (earlier) memory.positions.set(wanted, expired(earlier));
    }
    if (!listing.complete)
      onNotice(
        `The server shows only a part of the folder ${wanted}. The rest cannot be fetched until it shows.`,
      );
    this.#listed.push({ selected, name, listing });
  }

  /** Mail that is due for deletion lies before any position. */
  async #positionOf(name: string): Promise<Position | undefined> {
    const { memory, retention } = this.#rules;
    const position = memory.positions.get(name);
    const now = Date.now();
    if (!position || !isFresh(position, now)) return undefined;
    if (retention.keepFor === Number.POSITIVE_INFINITY) return position;
    await memory.load();
    for (const entry of memory.entries.values()) {
      const mayBeHere = entry.key.startsWith(`${name}/`) || isGmailUid(entry.key);
      if (mayBeHere && entry.absentSince === undefined && isDue(entry, retention, now)) return undefined;
    }
    return position;
  }

  async #loadRecords(): Promise<FolderRecords[]> {
    await this.#rules.memory.load();
    this.#records ??= recordsOf(this.#rules.memory.entries);
    return this.#records;
  }

  /** Two spellings are one folder if they have one UIDVALIDITY and stand for one name in the server's list. */
  async #nameInLedger({ name, uidValidity }: SelectedFolder): Promise<string> {
    const isAlike = (other: { name: string; uidValidity: number | undefined }): boolean =>
      other.uidValidity === uidValidity && lookAlike(other.name, name);
    // Earlier releases recorded each spelling apart. The one that has got furthest knows the most.
    const recorded = (await this.#loadRecords()).filter(isAlike).sort((a, b) => lastUid(b) - lastUid(a));
    const opened = this.#listed.map((folder) => ({ ...folder.selected, name: folder.name })).filter(isAlike);
    for (const other of [...opened, ...recorded])
      if (other.name === name || (await this.#folders.areOne(other.name, name))) return other.name;
    return name;
  }

  async #findMoves(): Promise<{ listed: ListedFolder[]; departed: Departures }> {
    const listed = this.#listed;
    if (isGmail(this.#client) || listed.every(({ listing }) => listing.described.length === 0))
      return { listed, departed: { messages: new Set(), folders: new Set() } };
    const records = await this.#loadRecords();
    const elsewhere = records.filter(({ name }) => !listed.some((folder) => folder.name === name));
    const existing = elsewhere.length > 0 ? await this.#folders.all() : [];
    const vanished = elsewhere.filter(
      ({ name }) => name !== "INBOX" && !existing.some((folder) => lookAlike(folder.name, name)),
    );
    const messages = await movedAway(listed, records, { client: this.#client, folders: this.#folders });
    return {
      listed: listed.map((folder) => ({ ...folder, formerly: renamedFrom(folder, vanished) })),
      departed: { messages, folders: new Set(vanished.map(({ name }) => name)) },
    };
  }
}

function lastUid({ byUid }: FolderRecords): number {
  return [...byUid.keys()].reduce((highest, uid) => Math.max(highest, uid), 0);
}

function notSticky(name: string): ImapError {
  const message = `The UIDs of the folder ${name} last only while it is open.\nFetch it alone, and delete or move its mail.`;
  return new ImapError("NO_UIDL", message, { connectionUsable: true });
}
