import { existsSync, linkSync, renameSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { makeFolders, syncFolder } from "@postwire/disk";
import { Batches, type Committer } from "../../delivery/batches.ts";
import { StagingFolder } from "../../destinations/staging-folder.ts";
import { onDisk } from "../../errors.ts";
import { contentOf } from "../../message/hashed-body.ts";
import { toLfReversibly } from "../../message/line-ends.ts";
import {
  type Arrival,
  type FlagChange,
  type FolderWriter,
  locationOf,
  type Stored,
  type WriterContext,
} from "../store.ts";
import { MaildirReader, type StoredFile, splitName } from "./maildir-reader.ts";
import type { Twins } from "./twins.ts";

/** What a receipt says: the staged file, its name in `cur`, and its time in milliseconds. */
type Move = [staged: string, name: string, date: number | null];

/** Delivers a folder's staged files, in the order of writes of any other Maildir. */
function stagingOf(directory: string, staged: StagingFolder, twins: Twins): Committer {
  const commit = async (receipts: string[]): Promise<void> => {
    for (const [file, name, date] of receipts.map((receipt): Move => JSON.parse(receipt))) {
      // A recorded file leaves the staging folder only by this rename, so one that is gone was delivered.
      if (!existsSync(staged.pathOf(file))) continue;
      if (date !== null) utimesSync(staged.pathOf(file), new Date(date), new Date(date));
      renameSync(staged.pathOf(file), `${directory}/cur/${name}`);
      twins.note(directory, `cur/${name}`);
    }
    await Promise.all([syncFolder(join(directory, "cur")), syncFolder(staged.path)]);
  };
  return {
    flush: () => onDisk(directory, () => staged.flush()),
    commit: (receipts) => onDisk(directory, () => commit(receipts)),
  };
}

/** Adds to one folder of a Maildir. */
export class MaildirWriter extends MaildirReader implements FolderWriter {
  readonly #staged: StagingFolder;
  readonly #staging: Committer;
  readonly #batches: Batches;
  readonly #twins: Twins;
  readonly #context: WriterContext;

  private constructor(directory: string, staged: StagingFolder, twins: Twins, context: WriterContext) {
    super(directory);
    this.#staged = staged;
    this.#staging = stagingOf(directory, staged, twins);
    this.#batches = new Batches(context.history);
    this.#twins = twins;
    this.#context = context;
  }

  /** Commits what a killed run recorded, and drops what it only staged. */
  static async open(
    directory: string,
    stateFolder: string,
    twins: Twins,
    context: WriterContext,
  ): Promise<MaildirWriter> {
    const { history, ledger } = context;
    await makeFolders(join(directory, "cur"));
    const staged = await StagingFolder.open(join(stateFolder, "staging"), ledger, {
      state: undefined,
      notice: context.notice,
    });
    try {
      const recorded = [...history.entries.values()].filter(({ receipt }) => receipt !== undefined);
      const receipts = recorded.map(({ receipt }) => receipt as string);
      staged.keepOnly(receipts.map((receipt) => (JSON.parse(receipt) as Move)[0]));
      if (receipts.length > 0) await stagingOf(directory, staged, twins).commit(receipts);
      const writer = new MaildirWriter(directory, staged, twins, context);
      // A copy that is not here may never have been, if the staging folder was lost. It is made again.
      const here = new Set(
        recorded.length > 0 ? writer.messages.map(({ id }) => locationOf(writer, id)) : [],
      );
      const lost = recorded.filter(({ location = "" }) => !here.has(location)).map(({ key }) => key);
      history.defer({ put: recorded.map(({ receipt: _, ...entry }) => entry), forget: lost });
      return writer;
    } catch (error) {
      await staged.close();
      throw error;
    }
  }

  /** A file's size says little of the message's, whose line ends differ, and reading is cheap. */
  candidatesFor(): readonly Stored[] {
    return this.messages;
  }

  add({ mail, source, toEntry, onDelivered }: Arrival): Promise<void> {
    return onDisk(this.directory, async () => {
      await this.#batches.makeRoom();
      const letters = await this.#lettersOf(source.flags);
      const file =
        (this.#context.sharesFiles && (await this.#link(source))) ||
        (await this.#staged.write(mail.body.through(toLfReversibly())));
      const entry = await toEntry();
      const id = file + this.#twins.markOf(source, contentOf(entry));
      const receipt = JSON.stringify([
        file,
        `${id}:2,${letters.sort().join("")}`,
        source.date ?? null,
      ] satisfies Move);
      const committed = { ...entry, location: locationOf(this, id) };
      this.#batches.add({
        receipts: [[this.#staging, receipt]],
        recorded: { ...committed, receipt },
        committed,
        onCommitted: onDelivered,
      });
    });
  }

  settle(): Promise<void> {
    return this.#batches.settle();
  }

  changeFlags(changes: readonly FlagChange[]): Promise<void> {
    return onDisk(this.directory, async () => {
      for (const { message, add, remove } of changes) {
        const { file } = message as StoredFile;
        const { base, letters } = splitName(file.slice(4));
        const stays = (letter: string): boolean =>
          !remove.some((flag) => flag.toLowerCase() === this.letters.flagOf(letter)?.toLowerCase());
        const next = new Set([...[...letters].filter(stays), ...(await this.#lettersOf(add))]);
        const renamed = `cur/${base}:2,${[...next].sort().join("")}`;
        // Where two files differ only in their flags, a rename would destroy one.
        if (existsSync(`${this.directory}/${renamed}`)) continue;
        renameSync(`${this.directory}/${file}`, `${this.directory}/${renamed}`);
        this.#twins.note(this.directory, renamed);
      }
      await syncFolder(join(this.directory, "cur"));
    });
  }

  async finish(): Promise<void> {}

  release(): Promise<void> {
    return this.#staged.close();
  }

  async #lettersOf(flags: readonly string[]): Promise<string[]> {
    const letters: string[] = [];
    for (const flag of flags) {
      const letter = await this.letters.letterOf(flag);
      if (letter) letters.push(letter);
      else
        this.#context.notice(
          `The flag ${flag} is not carried over. A Maildir has room for 26 keywords in a folder.`,
        );
    }
    return letters;
  }

  /** Stages a hard link to the file that another folder has of this message, if there is one and the disk can. */
  async #link(source: Stored): Promise<string | undefined> {
    const twin = await this.#twins.find(source);
    if (twin === undefined) return undefined;
    const name = this.#staged.newName();
    try {
      linkSync(twin, this.#staged.pathOf(name));
      return name;
    } catch {
      return undefined;
    }
  }
}
