// Calls on names are synchronous, since a trip to the thread pool costs more than they do.
// Syncs and the bulk of a large file go through the pool.
import * as fs from "node:fs";
import { promisify } from "node:util";
import { InChannel, PostwireError, reasonOf } from "@postwire/channel";
import { errnoOf, syncFile, syncFolder } from "@postwire/disk";
import { ifAbsent, SYSTEM_FAILURES } from "../errors.ts";
import type { TreeOptions } from "../options.ts";
import { draftBeside } from "../paths/drafts.ts";
import { hasStrayBytes, nameFromBytes, nameToBytes } from "../paths/name-bytes.ts";
import { childOf } from "../paths/path.ts";
import { chunksUpTo, lengthOf, sliceOf } from "../transfer/streams.ts";
import type { Access, Usage } from "../tree.ts";
import { POSIX } from "./abilities.ts";
import {
  ACCESS_BITS,
  type Info,
  type Item,
  type Listed,
  type NewFile,
  type Span,
  Store,
  splitMode,
} from "./store.ts";

const CHUNK_BYTES = 1024 * 1024;
/** From this size on, a read or a write goes through the pool. */
const BULK_BYTES = 256 * 1024;
const SYNC_AHEAD_BYTES = 16 * 1024 * 1024;
const PAGE_ENTRIES = 1000;
const read = promisify(fs.read);
const writev = promisify(fs.writev);

function native(path: string): string | Buffer {
  return hasStrayBytes(path) ? nameToBytes(path) : path;
}

export class LocalStore extends Store {
  override readonly concurrency = 128;
  override readonly isLocal = true;

  constructor(options: TreeOptions) {
    super("", POSIX, options);
  }

  stat(path: string): Promise<Info | undefined> {
    return this.#call(path, infoOf).catch(ifAbsent);
  }

  async *list(path: string): AsyncIterable<Listed[]> {
    const names = await this.#call(path, (directory) => fs.promises.readdir(directory, "buffer"));
    for (let at = 0; at < names.length; at += PAGE_ENTRIES) {
      yield this.#call(path, () =>
        names.slice(at, at + PAGE_ENTRIES).flatMap((bytes) => {
          const name = nameFromBytes(bytes);
          const info = infoOf(native(childOf(path, name)));
          return info ? { name, ...info } : [];
        }),
      );
    }
  }

  async read(path: string, { start, end, size }: Span): Promise<InChannel> {
    const descriptor = await this.#call(path, (file) => fs.openSync(file, "r"));
    let position = start;
    let open = true;
    let reading: Promise<unknown> | undefined;
    const close = async (): Promise<void> => {
      await reading?.catch(() => {});
      if (open) fs.closeSync(descriptor);
      open = false;
    };
    const next = async (): Promise<Buffer> => {
      const expected = size > position ? size - position : 4096;
      const chunk = Buffer.allocUnsafe(Math.min(expected, end - position, CHUNK_BYTES));
      const length =
        chunk.length < BULK_BYTES
          ? fs.readSync(descriptor, chunk, 0, chunk.length, position)
          : (await read(descriptor, chunk, 0, chunk.length, position)).bytesRead;
      position += length;
      return chunk.subarray(0, length);
    };
    return new InChannel({
      read: async () => {
        const pending = this.#call(path, next);
        reading = pending;
        const chunk = await pending;
        return chunk.length > 0 ? chunk : close().then(() => null);
      },
      close,
    });
  }

  override async write(
    path: string,
    source: InChannel,
    { exclusive, mode, modified, keepsChunks }: NewFile,
  ): Promise<void> {
    const draft = native(draftBeside(path));
    const descriptor = await this.#call(path, () => fs.openSync(draft, "wx", mode));
    try {
      await this.#fill(path, descriptor, source, 0, keepsChunks);
      await this.#call(path, async (file) => {
        if (mode !== undefined) keepMode(descriptor, mode);
        if (modified) fs.futimesSync(descriptor, modified, modified);
        await syncFile(descriptor);
        // Only a link both refuses a taken name and shows the file whole.
        (exclusive ? fs.linkSync : fs.renameSync)(draft, file);
      });
    } finally {
      fs.closeSync(descriptor);
      if (fs.existsSync(draft)) await this.#call(path, () => fs.unlinkSync(draft));
    }
  }

  override async patch(path: string, source: InChannel, offset: number): Promise<void> {
    const descriptor = await this.#call(path, (file) => fs.openSync(file, "r+"));
    try {
      await this.#fill(path, descriptor, source, offset);
      await this.#call(path, () => syncFile(descriptor));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  /** Writes some chunks while the next are on their way, and syncs meanwhile, which leaves little for the last sync to wait for. */
  async #fill(
    path: string,
    descriptor: number,
    source: InChannel,
    offset: number,
    gathers = false,
  ): Promise<void> {
    const next = async (): Promise<Buffer[]> =>
      gathers ? chunksUpTo(source, CHUNK_BYTES) : [(await source.read()) ?? []].flat();
    const put = async (chunks: Buffer[], position: number, length: number): Promise<void> => {
      for (let done = 0; done < length; ) {
        const rest = done === 0 ? chunks : sliceOf(chunks, done);
        const [first] = rest as [Buffer];
        done +=
          length < BULK_BYTES
            ? fs.writeSync(descriptor, first, 0, first.length, position + done)
            : (await writev(descriptor, rest, position + done)).bytesWritten;
      }
    };
    let position = offset;
    let syncedAt = offset;
    let writing = Promise.resolve();
    let syncing = Promise.resolve();
    try {
      for (let chunks = await next(); chunks.length > 0; chunks = await next()) {
        const length = lengthOf(chunks);
        await writing;
        writing = this.#call(path, () => put(chunks, position, length));
        writing.catch(() => {});
        position += length;
        if (position - syncedAt < SYNC_AHEAD_BYTES) continue;
        syncedAt = position;
        syncing = syncing.then(() => this.#call(path, () => syncFile(descriptor)));
        syncing.catch(() => {});
      }
    } finally {
      // The system reports a failure to one sync only, so none may go unheard.
      await writing.finally(() => syncing);
    }
  }

  override rename(from: string, to: string): Promise<boolean> {
    return this.#call(from, (old) => {
      try {
        fs.renameSync(old, native(to));
        return true;
      } catch (error) {
        if (errnoOf(error) === "EXDEV") return false;
        throw error;
      }
    });
  }

  override sync(directory: string): Promise<void> {
    return this.#call(directory, async (folder) => {
      try {
        await syncFolder(folder as string);
      } catch (error) {
        // A drop box may be written to but not opened.
        if (errnoOf(error) !== "EACCES") throw error;
      }
    });
  }

  override mkdir(path: string, mode?: number): Promise<void> {
    return this.#call(path, (directory) => void fs.mkdirSync(directory, mode));
  }

  override removeFile(path: string): Promise<void> {
    return this.#call(path, fs.unlinkSync);
  }

  override removeDirectory(path: string): Promise<void> {
    return this.#call(path, fs.rmdirSync);
  }

  override link(existing: string, path: string): Promise<void> {
    return this.#call(path, (file) => fs.linkSync(native(existing), file));
  }

  override symlink(target: string, path: string): Promise<void> {
    return this.#call(path, (link) => fs.symlinkSync(native(target), link));
  }

  override readlink(path: string): Promise<string> {
    return this.#call(path, (link) => nameFromBytes(fs.readlinkSync(link, "buffer")));
  }

  override chmod(path: string, mode: number): Promise<void> {
    return this.#call(path, (file) => fs.chmodSync(file, mode));
  }

  override setTime(path: string, modified: Date): Promise<void> {
    return this.#call(path, (file) => fs.lutimesSync(file, modified, modified));
  }

  override async allows({ path }: Item, access: Access): Promise<boolean> {
    // R_OK, W_OK and X_OK are the bits for the others.
    await this.#call(path, (file) => fs.accessSync(file, ACCESS_BITS[access] & 0o7));
    return true;
  }

  override chown(path: string, owner: number, group: number): Promise<void> {
    return this.#call(path, (file) => fs.chownSync(file, owner, group));
  }

  override truncate(path: string, size: number): Promise<void> {
    return this.#call(path, (file) => fs.promises.truncate(file, size));
  }

  override async usage(path: string): Promise<Usage> {
    const { bsize, blocks, bfree, bavail } = await this.#call(path, (file) => fs.statfsSync(file));
    return { total: blocks * bsize, used: (blocks - bfree) * bsize, free: bavail * bsize };
  }

  async close(): Promise<void> {}

  async #call<T>(path: string, action: (path: string | Buffer) => T | Promise<T>): Promise<T> {
    try {
      return await action(native(path));
    } catch (error) {
      if (error instanceof PostwireError) throw error;
      const code = SYSTEM_FAILURES.find(([errno]) => errno === errnoOf(error))?.[2];
      throw this.failure(code ?? "FILES_FAILED", path, code ? undefined : reasonOf(error), error);
    }
  }
}

function infoOf(path: string | Buffer): Info | undefined {
  const stats = fs.lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  return {
    ...splitMode(stats.mode),
    size: stats.size,
    modified: stats.mtime,
    changed: stats.ctime,
    isPristine: stats.birthtimeMs === stats.mtimeMs,
    owner: stats.uid,
    group: stats.gid,
  };
}

/** Adds the bits that the umask took. A disk without modes, such as FAT, refuses, which harms no file. */
function keepMode(descriptor: number, mode: number): void {
  try {
    fs.fchmodSync(descriptor, mode);
  } catch (error) {
    if (errnoOf(error) !== "EPERM" && errnoOf(error) !== "ENOTSUP") throw error;
  }
}
