// IMAP cannot hold a message aside, so it is added at once. An empty file first notes the UID from which it would
// stand. If a run dies before the ledger has the message, the next one finds the note, and looks there before adding.
import { readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { invalidArgument, pauseOrThrow } from "@postwire/channel";
import { FILE_MODE, fileNameFor, makeFolders, type Spool, syncFolder } from "@postwire/disk";
import { type ImapClient, ImapError } from "@postwire/imap";
import type { ConnectionOptions } from "../account/connection-options.ts";
import { loginNameOf } from "../account/shared-login.ts";
import { onDisk } from "../errors.ts";
import { defaultStateFolder } from "../ledger/state-folder.ts";
import { contentOf, digestOf } from "../message/hashed-body.ts";
import { toCrlf } from "../message/line-ends.ts";
import { ConnectionPool } from "../sources/imap/connection-pool.ts";
import { checkNotTarget } from "../sources/imap/folders.ts";
import { DeliveryRefused, type Mail, type Staging, type StagingContext } from "./destination.ts";
import { addsOnlyUnderExamine, append, atTarget, QUIET_MS, spoolForAppend } from "./imap-append.ts";

const END_OF_UIDS = 2 ** 32;

/** The UID that a folder will give next. */
interface Next {
  uidValidity: number;
  uidNext: number;
}

export interface ImapPlace {
  account: ConnectionOptions;
  folder: string;
  /** The destination's name, and the account that is fetched. */
  name: string;
  source: string;
}

export async function openImapStaging(place: ImapPlace, context: StagingContext): Promise<Staging> {
  if (context.epoch !== undefined)
    throw invalidArgument(
      "An IMAP folder cannot be the destination under a ledger that several machines share.",
    );
  const owner = fileNameFor([place.source, place.name, context.ledger].join(" "));
  const notes = join(context.state ?? defaultStateFolder(), `${owner}.appending`);
  await onDisk(notes, () => makeFolders(notes));
  return new ImapStaging(place, notes, context);
}

class ImapStaging implements Staging {
  readonly #pool: ConnectionPool;
  readonly #folder: string;
  readonly #notes: string;
  readonly #signal: AbortSignal;
  /** Whether the folder belongs to the account that is fetched. */
  readonly #isFetched: boolean;
  /** The notes of messages that an earlier poll may have added, each `ID.UIDVALIDITY.UID`, and then `.END` once it has one. */
  #doubts: string[] = [];
  /** The UIDs that were found to be such messages. Each answers for one. */
  readonly #found = new Set<number>();
  /** Where the folder has got to at least, by what this poll has added. STATUS may lag for a folder that is selected. */
  #reached: Next | undefined;

  constructor({ account, folder }: ImapPlace, notes: string, { login, signal }: StagingContext) {
    this.#pool = new ConnectionPool(account);
    this.#folder = folder;
    this.#notes = notes;
    this.#signal = signal ?? new AbortController().signal;
    this.#isFetched = login === loginNameOf(account);
  }

  async recover(recorded: string[]): Promise<void> {
    await this.commit(recorded);
    this.#reached = undefined;
    this.#doubts = await onDisk(this.#notes, () => readdirSync(this.#notes));
  }

  async stage(mail: Mail): Promise<string> {
    if (this.#isFetched && mail.folder !== undefined) checkNotTarget(mail.folder, this.#folder, "delivered");
    const spool = await spoolForAppend(mail.body.through(toCrlf()));
    try {
      return await atTarget(() => this.#pool.use(this.#signal, (client) => this.#add(client, mail, spool)));
    } finally {
      spool.close();
    }
  }

  async flush(): Promise<void> {}

  commit(notes: string[]): Promise<void> {
    return onDisk(this.#notes, async () => {
      for (const note of notes) rmSync(join(this.#notes, note), { force: true });
      if (notes.length > 0) await syncFolder(this.#notes);
    });
  }

  uncommitted(): string[] {
    return [];
  }

  async close(): Promise<void> {
    this.#pool.close();
  }

  async #add(client: ImapClient, mail: Mail, spool: Spool): Promise<string> {
    await this.#boundDoubts(client);
    const at = this.#doubts.findIndex((note) => note.startsWith(`${mail.id}.`));
    const [doubt] = at < 0 ? [] : this.#doubts.splice(at, 1);
    if (doubt && (await this.#isThere(client, doubt, spool))) return doubt;
    const { uidValidity, uidNext } = await this.#next(client);
    const note = `${mail.id}.${uidValidity}.${uidNext}`;
    await onDisk(this.#notes, async () => {
      // A message has one note at any time, or a later run might heed the wrong one.
      if (doubt) renameSync(join(this.#notes, doubt), join(this.#notes, note));
      else writeFileSync(join(this.#notes, note), "", { mode: FILE_MODE });
      await syncFolder(this.#notes);
    });
    const flags = mail.flags?.filter((flag) => !/^\\(recent|deleted)$/i.test(flag));
    try {
      const uid = await append(client, this.#folder, spool, { flags, date: mail.date });
      this.#reached = { uidValidity, uidNext: (uid ?? uidNext) + 1 };
    } catch (error) {
      // With the note, the next run would take an identical message that was added later for this one.
      if (error instanceof DeliveryRefused) await this.commit([note]);
      throw error;
    }
    return note;
  }

  async #next(client: ImapClient): Promise<Next> {
    // Courier's STATUS counts mail that has no UID until the folder is opened, and APPEND would take one of those UIDs.
    if (!this.#reached && !addsOnlyUnderExamine(client)) await this.#select(client);
    const { uidValidity = 0, uidNext = 1 } = await this.#status(client);
    const reached = this.#reached?.uidValidity === uidValidity ? this.#reached.uidNext : 1;
    return { uidValidity, uidNext: Math.max(uidNext, reached) };
  }

  async #select(client: ImapClient): ReturnType<ImapClient["select"]> {
    await this.#status(client);
    return client.select(this.#folder, { readOnly: addsOnlyUnderExamine(client) });
  }

  async #status(client: ImapClient): ReturnType<ImapClient["status"]> {
    try {
      return await client.status(this.#folder);
    } catch (error) {
      if (!(error instanceof ImapError && error.connectionUsable) || error.limit) throw error;
      await client.createFolder(this.#folder).catch(() => Promise.reject(error));
      await client.subscribe(this.#folder).catch(() => {});
      return client.status(this.#folder);
    }
  }

  /** Ends each note's range of UIDs before more is added, since an identical later message would pass for its own. */
  async #boundDoubts(client: ImapClient): Promise<void> {
    const isOpen = (note: string): boolean => note.split(".").length === 3;
    if (!this.#doubts.some(isOpen)) return;
    await pauseOrThrow(QUIET_MS, this.#signal);
    const { uidNext = END_OF_UIDS } = await this.#status(client);
    await onDisk(this.#notes, async () => {
      for (const [at, note] of this.#doubts.entries()) {
        if (!isOpen(note)) continue;
        renameSync(join(this.#notes, note), join(this.#notes, `${note}.${uidNext}`));
        this.#doubts[at] = `${note}.${uidNext}`;
      }
      await syncFolder(this.#notes);
    });
  }

  async #isThere(client: ImapClient, note: string, spool: Spool): Promise<boolean> {
    const [validity, from = 1, end = END_OF_UIDS] = note.split(".").slice(1).map(Number);
    const { uidValidity = 0 } = await this.#select(client);
    // Mailutils gives a folder its lasting UIDVALIDITY only with the first message.
    if (uidValidity !== validity && from > 1) return false;
    const { messages } = await client.list({
      uids: [[from, Number.POSITIVE_INFINITY]],
    });
    const content = contentOf(await digestOf(spool.open()));
    for (const { uid } of messages.filter((message) => message.uid < end && !this.#found.has(message.uid))) {
      for await (const { body } of client.fetch([uid]))
        if (contentOf(await digestOf(body.through(toCrlf()))) === content) this.#found.add(uid);
      if (this.#found.has(uid)) return true;
    }
    return false;
  }
}
