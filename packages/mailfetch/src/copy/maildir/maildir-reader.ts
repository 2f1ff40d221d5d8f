import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { InChannel } from "@postwire/channel";
import { lend } from "../folder-source.ts";
import type { FolderReader, Stored } from "../store.ts";
import { FlagLetters } from "./flag-letters.ts";
import { messageAt } from "./message-file.ts";

export interface StoredFile extends Stored {
  /** Such as `cur/NAME:2,S`. */
  file: string;
}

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
