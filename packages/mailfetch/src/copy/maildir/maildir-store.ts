import { accessSync, existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { type InChannel, PostwireError } from "@postwire/channel";
import { realPathOf } from "../../destinations/real-path.ts";
import { lend } from "../folder-source.ts";
import { reading } from "../local-files.ts";
import type { Folder, FolderReader, Store, Stored } from "../store.ts";
import { FlagLetters } from "./flag-letters.ts";
import { foldersIn, type Located } from "./layout.ts";
import { messageAt } from "./message-file.ts";

export interface MaildirFolder extends Folder, Located {}

export interface StoredFile extends Stored {
  /** Such as `cur/NAME:2,S`. */
  file: string;
}

/** A directory that has changed more lately than this may change again without its time showing it. */
const CLOCK_GRAIN_MS = 2000;

/** Parts a file's name into what stays and the letters of its flags. mbsync may part them by `;` or `!`. */
export function splitName(name: string): { base: string; letters: string } {
  const [, base = name, letters = ""] = /^(.*)[:;!]2,([A-Za-z]*)(?:,.*)?$/s.exec(name) ?? [];
  return { base, letters };
}

/** The names of the files that hold a folder's messages. One that moves to `cur` meanwhile is not missed. */
export function filesIn(directory: string): string[] {
  return ["new", "cur"].flatMap((part) => {
    const names = existsSync(join(directory, part)) ? readdirSync(join(directory, part)) : [];
    return names.filter((name) => !name.startsWith(".")).map((name) => `${part}/${name}`);
  });
}

/** One folder's messages, oldest first by the time in their names. */
export class MaildirReader implements FolderReader {
  readonly validity = "";
  readonly complete = true;
  readonly messages: readonly StoredFile[];
  readonly letters: FlagLetters;
  readonly directory: string;

  constructor(directory: string, notice: (text: string) => void = () => {}) {
    this.directory = directory;
    this.letters = new FlagLetters(directory);
    const byId = new Map<string, StoredFile>();
    const flagLists = new Map<string, string[]>();
    for (const file of filesIn(directory)) {
      const stats = statSync(`${directory}/${file}`, { throwIfNoEntry: false });
      // A broken link, or a name that is not UTF-8, is listed, so that it is reported when it cannot be read.
      if (stats && !stats.isFile()) continue;
      const { base, letters } = splitName(file.slice(4));
      if (!flagLists.has(letters)) flagLists.set(letters, this.#flagsOf(letters, notice));
      // mbsync adds its UID to the name once it has uploaded the message.
      let id = base.replace(/,U=\d+/, "").replace(/[\r\n]/g, "?");
      while (byId.has(id) && existsSync(`${directory}/${byId.get(id)?.file}`)) id += "+";
      byId.set(id, {
        id,
        file,
        size: stats?.size,
        date: stats && Math.floor(stats.mtimeMs),
        flags: flagLists.get(letters) ?? [],
      });
    }
    const timeOf = ({ id }: Stored): number => Number.parseInt(id, 10) || 0;
    this.messages = [...byId.values()].sort((a, b) => timeOf(a) - timeOf(b) || (a.id < b.id ? -1 : 1));
  }

  async *read(messages: Iterable<Stored>): AsyncGenerator<[Stored, InChannel]> {
    for (const message of messages)
      yield* lend(message, messageAt(`${this.directory}/${(message as StoredFile).file}`));
  }

  close(): void {}

  #flagsOf(letters: string, notice: (text: string) => void): string[] {
    // Z marks a file that is compressed.
    const flags = Array.from(letters.replace("Z", ""), (letter) => {
      const flag = this.letters.flagOf(letter);
      if (!flag) notice(`The flag "${letter}" has no name in dovecot-keywords, so it is not carried over.`);
      return flag ?? [];
    });
    return [...new Set(flags.flat())];
  }
}

/** A Maildir with its folders, as a source. */
export class MaildirStore implements Store {
  readonly name: string;
  readonly lanes: number = 4;
  readonly root: string;
  readonly #notice: (text: string) => void;

  constructor(path: string, notice: (text: string) => void) {
    this.root = resolve(path);
    this.name = `maildir:${realPathOf(this.root)}`;
    this.#notice = notice;
  }

  async folders(): Promise<MaildirFolder[]> {
    const folders = await reading(this.root, () => foldersIn(this.root).map(folderOf));
    if (folders.length > 0) return folders;
    throw new PostwireError("NO_INPUT", `${this.root} is no Maildir: no folder in it has cur or new.`, {
      kind: "missing-input",
    });
  }

  open(folder: Folder): Promise<FolderReader> {
    const { directory, name } = folder as MaildirFolder;
    const notice = (text: string): void => this.#notice(`${name}: ${text}`);
    if (existsSync(join(directory, "courierimapkeywords", ":list")))
      notice("Courier's keywords are not carried over.");
    return reading(directory, () => {
      accessSync(directory);
      return new MaildirReader(directory, notice);
    });
  }

  faultOf(): undefined {
    return undefined;
  }

  close(): void {}
}

export function folderOf(located: Located): MaildirFolder {
  const { directory, path } = located;
  const { ino, birthtimeMs } = statSync(directory, { throwIfNoEntry: false }) ?? {};
  const times = ["cur", "new", "dovecot-keywords"].map(
    (name) => statSync(join(directory, name), { throwIfNoEntry: false })?.ctimeMs ?? 0,
  );
  const stamp = Math.max(...times) < Date.now() - CLOCK_GRAIN_MS ? [ino, ...times].join(" ") : undefined;
  return { ...located, name: path.join("/"), identity: `${ino} ${birthtimeMs}`, stamp };
}
