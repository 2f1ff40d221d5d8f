import { addTo } from "../../groups.ts";
import { contentOf, digestOf } from "../../message/hashed-body.ts";
import type { Stored } from "../store.ts";
import { foldersIn } from "./layout.ts";
import { filesIn } from "./maildir-reader.ts";
import { messageAt } from "./message-file.ts";

const MARK = /,G=([\da-f]+),H=([\w-]+)/;
const HASH_LENGTH = 16;

/** Finds the file of a message that another folder has already. Its name holds the message's shared id and its hash. */
export class Twins {
  readonly #root: string;
  /** By shared id. */
  #files: Map<string, { path: string; hash: string }[]> | undefined;
  /** A twin is asked for twice in a row: to be read, and to be linked. */
  #last: { sharedId: string; path: string } | undefined;

  constructor(root: string) {
    this.#root = root;
  }

  /** What a message adds to the name of its file. `content` is the hash by which it is known. */
  markOf({ sharedId }: Stored, content: string): string {
    return sharedId === undefined ? "" : `,G=${sharedId},H=${content.slice(0, HASH_LENGTH)}`;
  }

  /** Passes over a file that is gone or damaged. */
  async find({ sharedId }: Stored): Promise<string | undefined> {
    if (sharedId === undefined) return undefined;
    if (this.#last?.sharedId === sharedId) return this.#last.path;
    if (!this.#files) {
      this.#files = new Map();
      for (const { directory } of foldersIn(this.#root))
        for (const file of filesIn(directory)) this.note(directory, file);
    }
    for (const { path, hash } of this.#files.get(sharedId) ?? []) {
      const body = messageAt(path);
      const digest = await digestOf(body).catch(() => undefined);
      await body.close();
      if (!digest || !contentOf(digest).startsWith(hash)) continue;
      this.#last = { sharedId, path };
      return path;
    }
    return undefined;
  }

  note(directory: string, file: string): void {
    const [, id, hash] = MARK.exec(file) ?? [];
    if (this.#files && id && hash) addTo(this.#files, id, { path: `${directory}/${file}`, hash });
    this.#last = undefined;
  }
}
