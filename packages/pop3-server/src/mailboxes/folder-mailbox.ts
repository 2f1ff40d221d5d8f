import { readdir, stat, unlink } from "node:fs/promises";
import { resolve } from "node:path";
import { type InChannel, PostwireError, reasonOf, savedBytes } from "@postwire/channel";
import { measure } from "../wire-format.ts";
import type { Mailbox, StoredMessage } from "./mailbox.ts";
import { openFile } from "./message-file.ts";

interface MessageFile {
  /** The name without a Maildir's flags, which change when mail is read. */
  key: string;
  /** Bytes, since a name need not be UTF-8. */
  path: Buffer;
  isEml: boolean;
}

/** A Maildir, or a folder of `.eml` files. It is read afresh for each session. */
export class FolderMailbox implements Mailbox {
  locked = false;
  readonly #folder: string;
  readonly #allowDelete: boolean;
  /** UIDs of mail that clients have deleted, where the files must stay. */
  readonly #hidden = new Set<string>();
  /** By key, length and time of change, so that a file is read through only once. */
  #measured = new Map<string, { uid: string; size: number }>();

  constructor(folder: string, allowDelete: boolean) {
    this.#folder = resolve(folder);
    this.#allowDelete = allowDelete;
  }

  async list(): Promise<StoredMessage[]> {
    const measured = new Map<string, { uid: string; size: number }>();
    const messages: StoredMessage[] = [];
    for (const file of await this.#files()) {
      try {
        const status = await this.#following(file, (path) => stat(path));
        if (!status.isFile()) continue;
        const version = `${file.key}/${status.size}/${status.ctimeMs}`;
        const { uid, size } =
          this.#measured.get(version) ?? (await measure(file.key, await this.#open(file)));
        measured.set(version, { uid, size });
        if (this.#hidden.has(uid)) continue;
        messages.push({ uid, size, open: () => this.#open(file), remove: () => this.#remove(file, uid) });
      } catch (error) {
        if (!isAbsent(error)) throw unreadable(file.path.toString(), error);
      }
    }
    this.#measured = measured;
    return messages;
  }

  async #files(): Promise<MessageFile[]> {
    const namesIn = (folder: string): Promise<string[]> =>
      readdir(folder, "latin1").catch((error) => Promise.reject(unreadable(folder, error)));
    const pathOf = (folder: string, name: string): Buffer =>
      Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(name, "latin1")]);
    const files: MessageFile[] = [];
    for (const name of await namesIn(this.#folder)) {
      if (/^[^.].*\.eml$/is.test(name))
        files.push({ key: name, path: pathOf(this.#folder, name), isEml: true });
      if (name !== "new" && name !== "cur") continue;
      const inner = resolve(this.#folder, name);
      for (const entry of await namesIn(inner)) {
        if (entry.startsWith(".")) continue;
        files.push({ key: entry.replace(/[:;!]2,[A-Za-z]*$/, ""), path: pathOf(inner, entry), isEml: false });
      }
    }
    const { compare } = new Intl.Collator("en", { numeric: true });
    return files.sort((a, b) => compare(a.key, b.key));
  }

  async #open(file: MessageFile): Promise<InChannel> {
    const content = await this.#following(file, openFile);
    return file.isEml ? content.through(savedBytes()) : content;
  }

  async #remove(file: MessageFile, uid: string): Promise<void> {
    if (!this.#allowDelete) return void this.#hidden.add(uid);
    await this.#following(file, unlink).catch((error) => isAbsent(error) || Promise.reject(error));
  }

  /** A mail reader may rename a Maildir's file at any time. */
  async #following<T>(file: MessageFile, use: (path: Buffer) => Promise<T>): Promise<T> {
    try {
      return await use(file.path);
    } catch (error) {
      const moved =
        isAbsent(error) && !file.isEml && (await this.#files()).find(({ key }) => key === file.key);
      if (!moved) throw error;
      file.path = moved.path;
      return use(file.path);
    }
  }
}

function isAbsent(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ENOENT";
}

function unreadable(path: string, cause: unknown): PostwireError {
  return new PostwireError("SERVER_BAD_FOLDER", `Cannot read ${path}: ${reasonOf(cause)}.`, {
    kind: "missing-input",
    cause,
  });
}
