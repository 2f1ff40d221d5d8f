import { existsSync } from "node:fs";
import type { Stored } from "../store.ts";
import { foldersIn } from "./layout.ts";
import { filesIn } from "./maildir-store.ts";

const SHARED_ID = /,G=([\da-f]+)/;

/** Finds the file of a message that another folder has already. Its name holds the message's shared id. */
export class Twins {
  readonly #root: string;
  #paths: Map<string, string> | undefined;

  constructor(root: string) {
    this.#root = root;
  }

  /** What a message adds to the name of its file. */
  markOf({ sharedId }: Stored): string {
    return sharedId === undefined ? "" : `,G=${sharedId}`;
  }

  find({ sharedId }: Stored): string | undefined {
    if (sharedId === undefined) return undefined;
    if (!this.#paths) {
      this.#paths = new Map();
      for (const { directory } of foldersIn(this.#root))
        for (const file of filesIn(directory)) this.note(directory, file);
    }
    const path = this.#paths.get(sharedId);
    return path !== undefined && existsSync(path) ? path : undefined;
  }

  note(directory: string, file: string): void {
    const id = this.#paths && SHARED_ID.exec(file)?.[1];
    if (id) this.#paths?.set(id, `${directory}/${file}`);
  }
}
