import { randomUUID } from "node:crypto";
import { type InChannel, PostwireError, pauseOrThrow } from "@postwire/channel";
import type { Spool } from "@postwire/disk";
import { DeliveryRefused } from "../../destinations/destination.ts";
import {
  addsOnlyUnderExamine,
  append,
  atTarget,
  isOverQuota,
  QUIET_MS,
  SYSTEM_FLAG,
  spoolForAppend,
} from "../../destinations/imap-append.ts";
import { addTo } from "../../groups.ts";
import type { Entry } from "../../ledger/ledger.ts";
import type { Loan } from "../../sources/imap/connection-pool.ts";
import {
  type Arrival,
  type FlagChange,
  type FolderWriter,
  locationOf,
  type Stored,
  type WriterContext,
} from "../store.ts";
import { enter, ImapReader, type StoredMessage, savesUids } from "./imap-reader.ts";

/** The key of the entry that stands in the ledger while APPENDs may be unrecorded. Its location is where they start. */
const APPENDING = "\n\nappending";
/** How much may be sent ahead of the server's answers. */
const WINDOW = { messages: 128, bytes: 8 * 1024 * 1024 };
const RECORD_EVERY = 512;
/** After this many refusals in a row for lack of room, smaller mail is not waited for. */
const MAX_OVER_QUOTA = 10;
const MAX_QUIET_WAITS = 60;

/**
 * Adds to one IMAP folder. A message is recorded only after the server has taken it. What a killed run added and did
 * not record lies above the UID that it noted first, and is found there by its content.
 */
export class ImapWriter implements FolderWriter {
  readonly validity: string;
  readonly messages: readonly StoredMessage[];
  readonly complete: boolean;
  readonly #reader: ImapReader;
  readonly #context: WriterContext;
  readonly #next: number;
  readonly #inFlight = new Map<Promise<void>, { arrival: Arrival; size: number }>();
  #index: Map<string, Stored[]> | undefined;
  #readOnly: boolean;
  #recorded = 0;
  #overQuota = 0;
  #failure: { error: unknown } | undefined;

  private constructor(reader: ImapReader, context: WriterContext) {
    this.#reader = reader;
    this.#context = context;
    this.#readOnly = reader.selected.readOnly;
    // Where UIDs do not last, no recorded location may seem to hold.
    this.validity = reader.validity || randomUUID();
    this.messages = reader.messages;
    this.complete = reader.complete;
    this.#next = (reader.messages.at(-1)?.uid ?? 0) + 1;
  }

  static async open(loan: Loan, name: string, context: WriterContext): Promise<ImapWriter> {
    let [selected, list] = await enter(loan, name, savesUids(loan.client));
    for (let waits = 0; context.history.entries.has(APPENDING) && waits < MAX_QUIET_WAITS; waits++) {
      const before = list.messages.at(-1)?.uid;
      await pauseOrThrow(QUIET_MS, context.signal);
      [selected, list] = await enter(loan, name, savesUids(loan.client));
      if (list.messages.at(-1)?.uid === before) break;
    }
    if (!list.complete)
      context.notice("The target shows only a part of this folder, so mail in the rest may be added again.");
    return new ImapWriter(new ImapReader(loan, selected, list, ""), context);
  }

  /** Some servers estimate sizes and some drop dates, so either will do. */
  candidatesFor(size: number, date: number | undefined): Iterable<Stored> {
    if (!this.#index) {
      this.#index = new Map();
      const { location = "" } = this.#context.history.entries.get(APPENDING) ?? {};
      const from = location.startsWith(locationOf(this, ""))
        ? Number(location.split("/")[1])
        : location
          ? 0
          : Number.POSITIVE_INFINITY;
      for (const message of this.messages)
        for (const key of message.uid >= from ? ["any"] : keysOf(message.size, message.date))
          addTo(this.#index, key, message);
    }
    const index = this.#index;
    return ["any", ...keysOf(size, date)].flatMap((key) => {
      const messages = index.get(key) ?? [];
      index.delete(key);
      return messages;
    });
  }

  async *read(messages: Iterable<Stored>): AsyncGenerator<[Stored, InChannel]> {
    await this.#drain(0);
    const bodies = this.#reader.read(messages);
    try {
      for (
        let next = await atTarget(() => bodies.next());
        !next.done;
        next = await atTarget(() => bodies.next())
      )
        yield next.value;
    } finally {
      await bodies.return(undefined);
    }
  }

  async add(arrival: Arrival): Promise<void> {
    const { history } = this.#context;
    await this.#drain(WINDOW.messages - 1);
    if (!this.#readOnly && addsOnlyUnderExamine(this.#reader.client)) await this.#reopen(true);
    if (!history.entries.has(APPENDING)) {
      const location = locationOf(this, String(this.#next));
      await history.save({
        put: [{ key: APPENDING, state: "seen", at: Date.now(), unfinished: true, location }],
      });
    }
    const spool = await spoolForAppend(arrival.mail.body);
    const entry = await arrival.toEntry().catch((error) => {
      spool.close();
      throw error;
    });
    const sending: Promise<void> = this.#append(arrival, spool, entry)
      .catch((error) => {
        if (!this.#failure) this.#inFlight.values().next().value?.arrival.onDropped();
        this.#failure ??= { error };
      })
      .finally(() => {
        spool.close();
        this.#inFlight.delete(sending);
      });
    this.#inFlight.set(sending, { arrival, size: spool.size });
  }

  async settle(): Promise<void> {
    await Promise.all(this.#inFlight.keys());
    await this.#context.history.save();
    if (this.#failure) throw this.#failure.error;
  }

  async changeFlags(changes: readonly FlagChange[]): Promise<void> {
    if (this.#readOnly) await this.#reopen(false);
    const groups = new Map<string, FlagChange[]>();
    for (const change of changes) addTo(groups, `${change.add} ${change.remove}`, change);
    for (const group of groups.values()) {
      const { add, remove } = group[0] as FlagChange;
      const uids = group.map(({ message }) => (message as StoredMessage).uid);
      this.#expect(add);
      // A server that refuses a keyword must still get the other flags. `finish` names what it has not taken.
      const isSystem = (flag: string): boolean => SYSTEM_FLAG.test(flag);
      const { client } = this.#reader;
      await atTarget(() =>
        client
          .store(uids, { add, remove })
          .catch(() => client.store(uids, { add: add.filter(isSystem), remove: remove.filter(isSystem) })),
      );
    }
  }

  async finish(): Promise<void> {
    const { history, notice, keywords } = this.#context;
    if (history.entries.has(APPENDING)) history.defer({ forget: [APPENDING] });
    if (keywords.size === 0) return;
    const { client, selected } = this.#reader;
    // A flag that lasts only for the session shows until the folder is selected again.
    const [, { messages }] = await atTarget(() =>
      Promise.all([client.select(selected.name, { readOnly: true }), client.list()]),
    );
    for (const { flags } of messages) for (const flag of flags) keywords.delete(flag.toLowerCase());
    for (const flag of keywords.values()) notice(`The target does not keep the flag ${flag}.`);
  }

  async release(): Promise<void> {
    await Promise.all(this.#inFlight.keys());
  }

  close(): void {
    this.#reader.close();
  }

  async #append(
    { mail, source, onDelivered, onRefused }: Arrival,
    spool: Spool,
    entry: Entry,
  ): Promise<void> {
    const { history } = this.#context;
    const { client, selected } = this.#reader;
    try {
      const uid = await atTarget(() =>
        append(client, selected.name, spool, { flags: source.flags, date: mail.date }),
      );
      const recorded =
        uid && this.#reader.validity ? { ...entry, location: locationOf(this, String(uid)) } : entry;
      this.#overQuota = 0;
      this.#expect(source.flags);
      history.defer({ put: [recorded] });
      onDelivered(recorded);
      if (++this.#recorded % RECORD_EVERY === 0) await history.save();
    } catch (error) {
      if (!(error instanceof DeliveryRefused)) throw error;
      if (this.#overQuota < MAX_OVER_QUOTA) onRefused(error.message);
      if (isOverQuota(error.cause) && ++this.#overQuota >= MAX_OVER_QUOTA) throw targetFull(error);
    }
  }

  async #reopen(readOnly: boolean): Promise<void> {
    const { client, selected } = this.#reader;
    const { uidValidity } = await atTarget(() => client.select(selected.name, { readOnly }));
    this.#readOnly = readOnly;
    // Mailutils makes one up for as long as a folder is empty.
    if (uidValidity !== selected.uidValidity && this.messages.length > 0)
      throw new PostwireError("TARGET_LOST", `The target gave ${selected.name} new UIDs.`, {
        kind: "temporary",
      });
  }

  #expect(flags: readonly string[]): void {
    for (const flag of flags)
      if (!SYSTEM_FLAG.test(flag)) this.#context.keywords.set(flag.toLowerCase(), flag);
  }

  /** Waits until no more than `most` messages await their answer, and these fit the window. */
  async #drain(most: number): Promise<void> {
    const bytes = (): number => [...this.#inFlight.values()].reduce((sum, { size }) => sum + size, 0);
    while (this.#inFlight.size > most || bytes() > WINDOW.bytes) await this.#inFlight.keys().next().value;
    if (this.#failure) throw this.#failure.error;
  }
}

function keysOf(size: number | undefined, date: number | undefined): string[] {
  return [`size ${size}`, ...(date === undefined ? [] : [`date ${Math.floor(date / 1000)}`])];
}

function targetFull(cause: DeliveryRefused): PostwireError {
  const advice = "Make room there, and run again to go on.";
  return new PostwireError("COPY_TARGET_FULL", `The target is full. ${cause.reason}`, {
    kind: "temporary",
    cause,
    advice,
  });
}
