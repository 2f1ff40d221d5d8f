import { randomBytes } from "node:crypto";
import { type FileHandle, link, lstat, open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { PostwireError } from "@postwire/channel";
import { coded } from "../errors.ts";
import type { Store } from "./store.ts";

/** The file that a body is written to until it is whole. */
export interface Draft {
  /** Bytes that it holds from an earlier attempt. */
  readonly offset: number;
  /** The length that it must reach, where only the draft knows that. */
  readonly length?: number | undefined;
  /** Whether it stays when an attempt fails. */
  readonly kept: boolean;
  /** `destination` has its links resolved. */
  open(destination: string, mode: number): Promise<{ path: string; handle: FileHandle }>;
}

/** Where a body is to end up. */
export interface Target {
  readonly path: string;
  /** Whether it may take the place of a file that is there. */
  readonly overwrite: boolean;
}

const TEMPORARY: Draft = {
  offset: 0,
  kept: false,
  async open(destination, mode) {
    const path = join(dirname(destination), `.postwire-${randomBytes(8).toString("hex")}.part`);
    return { path, handle: await open(path, "wx", mode) };
  },
};

export function pathOfFile(file: string | URL): string {
  return typeof file === "string" ? file : fileURLToPath(file);
}

export function writeFailed(path: string, cause: unknown): PostwireError {
  return coded(cause, "HTTP_STORAGE_FAILED", `Cannot write ${path}`, "disk");
}

/** Writes beside the file, and renames when the body is whole and on the disk. */
export class FileStore implements Store {
  touched = false;
  readonly offset: number;
  readonly keepsPart: boolean;
  readonly #draft: Draft;
  readonly #overwrite: boolean;
  readonly #choosePath: (() => string | Promise<string>) | undefined;
  #path: string;
  #temporary: string | undefined;
  #handle: FileHandle | undefined;

  /** A `path` that is a function is called before the first write. */
  constructor(
    { path, overwrite }: { path: string | (() => string | Promise<string>); overwrite: boolean },
    draft: Draft = TEMPORARY,
  ) {
    this.#overwrite = overwrite;
    this.#path = typeof path === "string" ? path : "the file";
    this.#choosePath = typeof path === "string" ? undefined : path;
    this.#draft = draft;
    this.offset = draft.offset;
    this.keepsPart = draft.kept;
  }

  write(chunk: Buffer): Promise<void> {
    return this.#use(async (handle) => {
      this.touched = this.#temporary === undefined;
      for (let at = 0; at < chunk.length; ) at += (await handle.write(chunk, at)).bytesWritten;
    });
  }

  async commit(lastChance: () => void): Promise<undefined> {
    await this.#use(async (handle) => {
      const { length } = this.#draft;
      if (length !== undefined && (await handle.stat()).size !== length) {
        throw new PostwireError(
          "CUT_OFF",
          `The response did not bring ${this.#path} to its ${length} bytes.`,
          { kind: "temporary" },
        );
      }
      if (this.#temporary) await handle.datasync();
      await handle.close();
      lastChance();
      if (this.#temporary) await (this.#overwrite ? rename : renameToNew)(this.#temporary, this.#path);
    });
  }

  async discard(): Promise<void> {
    // The call already has the error that matters.
    await this.#handle?.close().catch(() => {});
    if (this.#temporary && !this.keepsPart) await rm(this.#temporary, { force: true }).catch(() => {});
  }

  async #use(action: (handle: FileHandle) => Promise<void>): Promise<void> {
    try {
      this.#handle ??= await this.#open();
      await action(this.#handle);
    } catch (error) {
      throw writeFailed(this.#path, error);
    }
  }

  async #open(): Promise<FileHandle> {
    if (this.#choosePath) this.#path = await this.#choosePath();
    if (!this.#overwrite) await checkAbsent(this.#path);
    const present = await stat(this.#path).catch(() => undefined);
    // A rename would replace a device or a pipe, such as /dev/null, with a plain file.
    if (present && !present.isFile()) return open(this.#path, "w");
    if (present) this.#path = await realpath(this.#path);
    const { path, handle } = await this.#draft.open(this.#path, present ? present.mode & 0o777 : 0o666);
    this.#temporary = path;
    return handle;
  }
}

/** A link cannot replace a file, as a rename does. Where the file system has no links, a last look must do. */
async function renameToNew(from: string, to: string): Promise<void> {
  try {
    await link(from, to);
  } catch {
    await checkAbsent(to);
    return rename(from, to);
  }
  // The file is in place, so nothing may fail the call now.
  await rm(from).catch(() => {});
}

async function checkAbsent(path: string): Promise<void> {
  if (await lstat(path).catch(() => undefined)) throw new Error("another file has that name, and is kept");
}
