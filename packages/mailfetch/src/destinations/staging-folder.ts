import { hash, randomBytes } from "node:crypto";
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from "node:fs";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import type { InChannel } from "@postwire/channel";
import {
  FILE_MODE,
  fileNameFor,
  makeFolders,
  replaceFile,
  syncAndClose,
  syncFolder,
  type Unlock,
  writeAll,
} from "@postwire/disk";
import { lockAccount } from "../account/lock.ts";
import type { StagingContext } from "./destination.ts";
import { MAX_OPEN_FILES, withOpenFiles } from "./open-files.ts";
import { epochOf, markOfRun, marksOf, noteStaged, wasStagedIn } from "./run-mark.ts";

/**
 * Messages go to the disk in groups: all written, then all synced side by side, while the next group
 * downloads into memory. A write beside an fsync in the same folder would wait for it.
 */
const GROUP = { files: 128, bytes: 4 * 1024 * 1024 };
/** A larger message is written as it arrives. */
const MAX_HELD_BYTES = 1024 * 1024;
const ID_FILE = "id";

/** One account's messages that are written and not yet delivered, a file each. */
export class StagingFolder {
  readonly path: string;
  /** Absent for the ledger in the same state folder, which can never meet another staging folder. */
  readonly id: string | undefined;
  readonly #unlock: Unlock;
  /** Set under a lease, and then part of each file's name. */
  readonly #epoch: number | undefined;
  readonly #run: string;
  readonly #host = hostname().replace(/[^\w-]/g, "_");
  /** For each message of the next group, what writes it and gives the open file. */
  readonly #group: (() => number)[] = [];
  #groupBytes = 0;
  /** The files that no `flush` has vouched for, and that therefore no ledger has. */
  readonly #unflushed: string[] = [];
  #saving: Promise<void> = Promise.resolve();
  #microseconds = 0;
  #isMarked = false;
  #failure: unknown;

  private constructor(path: string, id: string | undefined, unlock: Unlock, epoch?: number) {
    this.#epoch = epoch;
    this.#run = `P${process.pid}R${randomBytes(8).toString("hex")}${epoch === undefined ? "" : `E${epoch}`}`;
    this.path = path;
    this.id = id;
    this.#unlock = unlock;
  }

  /** Each ledger has a folder of its own, and all of an account's share one lock, except in a route. A lease stands in for the lock. */
  static async open(
    stateFolder: string,
    account: string,
    { ledger, epoch, routed }: StagingContext,
  ): Promise<StagingFolder> {
    const usual = join(stateFolder, `${fileNameFor(account)}.staging`);
    const path = ledger === undefined ? usual : `${usual}-${hash("sha256", ledger).slice(0, 16)}`;
    if (epoch !== undefined) return new StagingFolder(path, await sharedIdOf(path), () => {}, epoch);
    await makeFolders(path);
    const unlock = await lockAccount(`${routed ? path : usual}.lock`, account);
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

  /** Takes a message, and gives the name of its file, which is fit for a Maildir and sorts in the order of arrival. */
  async write(content: InChannel): Promise<string> {
    if (this.#group.length >= GROUP.files || this.#groupBytes >= GROUP.bytes) {
      await this.#saving;
      void this.#saveGroup();
    }
    if (this.#failure) throw this.#failure;
    const held: Buffer[] = [];
    let bytes = 0;
    while (bytes <= MAX_HELD_BYTES) {
      const ready = content.poll();
      const chunk = ready === undefined ? await content.read() : ready;
      if (!chunk) break;
      held.push(chunk);
      bytes += chunk.length;
    }
    const name = this.newName();
    const path = this.pathOf(name);
    const large =
      bytes > MAX_HELD_BYTES ? await appendRest(path, create(path, held.splice(0)), content) : undefined;
    this.#mark();
    this.#group.push(() => large ?? create(path, held));
    this.#groupBytes += bytes;
    this.#unflushed.push(path);
    return name;
  }

  async flush(): Promise<void> {
    const count = this.#unflushed.length;
    await this.#saveGroup();
    if (this.#failure) throw this.#failure;
    await syncFolder(this.path);
    const last = this.#unflushed[count - 1];
    if (last && this.#epoch !== undefined)
      await noteStaged(this.pathOf(markOfRun(this.#run)), basename(last));
    this.#unflushed.splice(0, count);
  }

  /**
   * Whether the message was staged in this very folder. A copy of the folder on another machine has the same id,
   * and there a file that is absent has not been delivered.
   */
  hasHeld(name: string): boolean {
    return existsSync(this.pathOf(name)) || wasStagedIn(this.path, name);
  }

  /** Those of the names whose files are still here. */
  present(names: readonly string[]): string[] {
    return names.filter((name) => existsSync(this.pathOf(name)));
  }

  /**
   * Removes the files that are not recorded, and gives those that are, oldest first.
   * A later epoch's files are left alone, since its records are not among those that this run has read.
   */
  keepOnly(recorded: readonly string[]): string[] {
    const wanted = new Set(recorded);
    const marks = this.#epoch === undefined ? [] : [markOfRun(this.#run), ...recorded.flatMap(marksOf)];
    const kept = new Set([ID_FILE, ...marks]);
    const names = readdirSync(this.path)
      .filter((name) => !kept.has(name) && !this.#isOfLaterEpoch(name))
      .sort();
    for (const name of names) if (!wanted.has(name)) rmSync(this.pathOf(name), { force: true });
    return names.filter((name) => wanted.has(name));
  }

  async close(): Promise<void> {
    try {
      await this.#saveGroup();
      // After a full disk, this gives the room back.
      for (const path of this.#unflushed) rmSync(path, { force: true });
    } finally {
      this.#unlock();
    }
  }

  /** Resolves once every message taken so far is durable, or `#failure` is set. */
  #saveGroup(): Promise<void> {
    const group = this.#group.splice(0);
    const fail = (error: unknown): void => {
      this.#failure ??= error;
    };
    this.#groupBytes = 0;
    this.#saving = this.#saving.then(async () => {
      while (group.length > 0) {
        const writes = group.splice(0, MAX_OPEN_FILES);
        await withOpenFiles(writes.length, () => {
          const descriptors: number[] = [];
          for (const write of writes) {
            try {
              descriptors.push(write());
            } catch (error) {
              fail(error);
            }
          }
          return syncAndClose(descriptors).catch(fail);
        });
      }
    });
    return this.#saving;
  }

  /** Under a lease, the run's mark is made with its first group, so that one sync of the folder serves both. */
  #mark(): void {
    if (this.#epoch === undefined || this.#isMarked) return;
    this.#isMarked = true;
    this.#group.push(() => create(this.pathOf(markOfRun(this.#run)), []));
  }

  #isOfLaterEpoch(name: string): boolean {
    return this.#epoch !== undefined && epochOf(name) > this.#epoch;
  }

  newName(): string {
    this.#microseconds = Math.max(Date.now() * 1000, this.#microseconds + 1);
    const fraction = this.#microseconds % 1e6;
    return `${(this.#microseconds - fraction) / 1e6}.M${String(fraction).padStart(6, "0")}${this.#run}.${this.#host}`;
  }
}

function create(path: string, chunks: readonly Buffer[]): number {
  const descriptor = openSync(path, "wx", FILE_MODE);
  try {
    for (const chunk of chunks) writeAll(descriptor, chunk);
    return descriptor;
  } catch (error) {
    discard(path, descriptor);
    throw error;
  }
}

async function appendRest(path: string, descriptor: number, rest: InChannel): Promise<number> {
  try {
    for await (const chunk of rest) writeAll(descriptor, chunk);
    return descriptor;
  } catch (error) {
    discard(path, descriptor);
    throw error;
  }
}

function discard(path: string, descriptor: number): void {
  closeSync(descriptor);
  rmSync(path, { force: true });
}

/** Random, since machines that share a ledger may each have a folder of the same path. */
async function idOf(folder: string): Promise<string> {
  const path = join(folder, ID_FILE);
  if (!existsSync(path)) await replaceFile(path, [randomBytes(8).toString("hex")]);
  return readFileSync(path, "utf8");
}

/** With no lock, two runs may make the folder at once. It arrives by a rename with its id inside, which only one can do. */
async function sharedIdOf(folder: string): Promise<string> {
  if (!existsSync(join(folder, ID_FILE))) {
    const draft = `${folder}.${randomBytes(6).toString("hex")}`;
    await makeFolders(dirname(folder));
    mkdirSync(draft, { mode: 0o700 });
    try {
      await idOf(draft);
      renameSync(draft, folder);
    } catch (error) {
      rmSync(draft, { recursive: true, force: true });
      if (!existsSync(join(folder, ID_FILE))) throw error;
    }
    await syncFolder(dirname(folder));
  }
  return idOf(folder);
}
