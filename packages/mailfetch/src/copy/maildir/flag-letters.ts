import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { savedText, takeTurns } from "@postwire/channel";
import { replaceFile } from "@postwire/disk";

const SYSTEM_FLAGS = { D: "\\Draft", F: "\\Flagged", R: "\\Answered", S: "\\Seen", T: "\\Deleted" };
/** Dovecot does not read P, so we write this flag as a keyword. */
const PASSED = { P: "$Forwarded" };
const KEYWORD_LETTERS = "abcdefghijklmnopqrstuvwxyz";
/** Through a link, two folders that are copied at the same time may share a directory. */
const inTurn = takeTurns();

/** The flags that the letters in one folder's file names stand for. Keywords are those of `dovecot-keywords`. */
export class FlagLetters {
  readonly #path: string;
  readonly #flags = new Map<string, string>(Object.entries(SYSTEM_FLAGS));

  constructor(directory: string) {
    this.#path = join(directory, "dovecot-keywords");
    this.#read();
  }

  /** `undefined` for a letter that has no meaning here. */
  flagOf(letter: string): string | undefined {
    return this.#flags.get(letter) ?? (PASSED as Record<string, string>)[letter];
  }

  /** Gives a new keyword a letter, durably. `undefined` if the flag can have none. */
  async letterOf(flag: string): Promise<string | undefined> {
    return this.#find(flag) ?? inTurn(() => this.#add(flag));
  }

  async #add(flag: string): Promise<string | undefined> {
    // Dovecot may have added keywords since the file was read.
    this.#read();
    const known = this.#find(flag);
    const free = [...KEYWORD_LETTERS].find((letter) => !this.#flags.has(letter));
    if (known || !free || !/^[^\\\s]\S*$/.test(flag)) return known;
    const lines = Array.from(KEYWORD_LETTERS, (letter, index) => {
      const keyword = letter === free ? flag : this.#flags.get(letter);
      return keyword === undefined ? "" : `${index} ${keyword}\n`;
    });
    await replaceFile(this.#path, lines, `${this.#path}.postwire`);
    this.#flags.set(free, flag);
    return free;
  }

  #find(flag: string): string | undefined {
    for (const [letter, known] of this.#flags) if (known.toLowerCase() === flag.toLowerCase()) return letter;
    return undefined;
  }

  #read(): void {
    if (!existsSync(this.#path)) return;
    for (const [, index, keyword] of savedText(readFileSync(this.#path)).matchAll(/^\s*(\d+)[ \t]+(\S+)/gm)) {
      const letter = KEYWORD_LETTERS[Number(index)];
      if (letter) this.#flags.set(letter, keyword as string);
    }
  }
}
