import { hash, randomBytes } from "node:crypto";
import { closeSync, existsSync, openSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import type { InChannel } from "@postwire/channel";
import { FILE_MODE, makeFolders, replaceFile, syncAndClose, syncFolder, writeAll } from "../disk/durable.ts";
import { lockAccount, type Unlock } from "../disk/lock.ts";
import { fileNameFor } from "../disk/names.ts";

/**
 * Files are synced in groups: the file system then writes their folder and inodes once, and the thread
 * pool is woken once. A file stays open until it is synced, so up to twice this many are open.
 */
const GROUP = 64;
const ID_FILE = "id";

/** One account's messages that are written and not yet delivered, a file each. */
export class StagingFolder {
  readonly path: string;
  /** Absent for the ledger in the same state folder, which can never meet another staging folder. */
  readonly id: string | undefined;
  readonly #unlock: Unlock;
  readonly #run = `P${process.pid}R${randomBytes(8).toString("hex")}`;
  readonly #host = hostname().replace(/[^\w-]/g, "_");
  readonly #unsynced: number[] = [];
  #syncing: Promise<unknown> = Promise.resolve();
  #microseconds = 0;
  #failure: unknown;

  private constructor(path: string, id: string | undefined, unlock: Unlock) {
    this.path = path;
    this.id = id;
    this.#unlock = unlock;
  }

  /** Each ledger has a folder of its own, and all of an account's share one lock. */
  static async open(
    stateFolder: string,
    account: string,
    ledger: string | undefined,
  ): Promise<StagingFolder> {
    const usual = join(stateFolder, `${fileNameFor(account)}.staging`);
    const path = ledger === undefined ? usual : `${usual}-${hash("sha256", ledger).slice(0, 16)}`;
    await makeFolders(path);
    const unlock = await lockAccount(`${usual}.lock`, account);
    try {
      return new StagingFolder(path, ledger === undefined ? undefined : await idOf(path), unlock);
    } catch (error) {
      unlock();
      throw error;
    }
  }

  pathOf(name: string): string {
    return `${this.path}/${name}`;
  }

  /** Writes a file, and gives its name, which is fit for a Maildir and sorts in the order of writing. */
  async write(content: InChannel): Promise<string> {
    if (this.#unsynced.length >= GROUP) {
      await this.#syncing;
      void this.#sync();
    }
    if (this.#failure) throw this.#failure;
    const name = this.#newName();
    const descriptor = openSync(this.pathOf(name), "wx", FILE_MODE);
    try {
      for (;;) {
        const chunk = content.poll() ?? (await content.read());
        if (!chunk) break;
        writeAll(descriptor, chunk);
      }
    } catch (error) {
      closeSync(descriptor);
      rmSync(this.pathOf(name), { force: true });
      throw error;
    }
    this.#unsynced.push(descriptor);
    return name;
  }

  async flush(): Promise<void> {
    await this.#sync();
    if (this.#failure) throw this.#failure;
    await syncFolder(this.path);
  }

  /** Removes the files that are not recorded, and gives those that are, oldest first. */
  keepOnly(recorded: readonly string[]): string[] {
    const wanted = new Set(recorded);
    const names = readdirSync(this.path)
      .filter((name) => name !== ID_FILE)
      .sort();
    for (const name of names) if (!wanted.has(name)) rmSync(this.pathOf(name), { force: true });
    return names.filter((name) => wanted.has(name));
  }

  async close(): Promise<void> {
    await this.#sync();
    this.#unlock();
  }

  /** Resolves once every file written so far is synced and closed, or has set `#failure`. */
  #sync(): Promise<unknown> {
    const descriptors = this.#unsynced.splice(0);
    const group = syncAndClose(descriptors).catch((error) => {
      this.#failure ??= error;
    });
    this.#syncing = this.#syncing.then(() => group);
    return this.#syncing;
  }

  #newName(): string {
    this.#microseconds = Math.max(Date.now() * 1000, this.#microseconds + 1);
    const time = String(this.#microseconds);
    return `${time.slice(0, -6)}.M${time.slice(-6)}${this.#run}.${this.#host}`;
  }
}

/** Random, since machines that share a ledger may each have a folder of the same path. */
async function idOf(folder: string): Promise<string> {
  const path = join(folder, ID_FILE);
  if (!existsSync(path)) await replaceFile(path, [randomBytes(8).toString("hex")]);
  return readFileSync(path, "utf8");
}
