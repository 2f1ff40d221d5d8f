// A rotated refresh token whose file cannot be written. The old one is dead by then, so the new one is kept elsewhere.
import { hash } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileNameFor, makeFolders, replaceFile } from "@postwire/disk";

interface Spare {
  version: 1;
  /** The hash of the token in the file. Once the file has another, the spare is out of date. */
  replaces: string;
  /** How many rotations it is ahead of the file. */
  generation: number;
  token: string;
}

/** By the real path of the token's file. */
const inMemory = new Map<string, Spare>();

/** The spare of one token file, in this process and in the first of `folders` that takes it. */
export class SpareToken {
  readonly #file: string;
  readonly #folders: readonly string[];
  readonly #name: string;

  constructor(file: string, folders: readonly string[]) {
    this.#file = file;
    this.#folders = folders;
    this.#name = `${fileNameFor(basename(file))}-${hash("sha256", file).slice(0, 16)}.token`;
  }

  /** The token that has taken the place of `saved`, if one has. */
  async successorOf(saved: string): Promise<string | undefined> {
    return (await this.#latest(saved))?.token;
  }

  /** Gives the path that it was written to, or nothing if only this process has it. */
  async keep(token: string, saved: string): Promise<string | undefined> {
    const generation = ((await this.#latest(saved))?.generation ?? 0) + 1;
    const spare: Spare = { version: 1, replaces: hash("sha256", saved), generation, token };
    inMemory.set(this.#file, spare);
    for (const folder of this.#folders) {
      try {
        await makeFolders(folder);
        await replaceFile(join(folder, this.#name), [`${JSON.stringify(spare)}\n`]);
        return join(folder, this.#name);
      } catch {
        // The caller reports why the token's own file failed, which is what needs mending.
      }
    }
    return undefined;
  }

  /** For when the file has the live token again. */
  async discard(): Promise<void> {
    inMemory.delete(this.#file);
    await Promise.allSettled(this.#folders.map((folder) => rm(join(folder, this.#name), { force: true })));
  }

  async #latest(saved: string): Promise<Spare | undefined> {
    const read = (folder: string): Promise<Spare | undefined> =>
      readFile(join(folder, this.#name), "utf8")
        .then(JSON.parse)
        .catch(() => undefined);
    const all = [inMemory.get(this.#file), ...(await Promise.all(this.#folders.map(read)))];
    return all
      .flatMap((spare) => (spare?.replaces === hash("sha256", saved) ? spare : []))
      .sort((a, b) => b.generation - a.generation)[0];
  }
}
