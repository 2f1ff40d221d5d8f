import { randomBytes } from "node:crypto";
import { type FileHandle, open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { OutChannel, type Sink } from "@postwire/channel";
import { coded } from "./errors.ts";
import { Pile } from "./pile.ts";

/** Where one attempt puts a body. */
export interface Store {
  /** Whether it has given away bytes that another attempt could not take back. */
  readonly touched: boolean;
  write(chunk: Buffer): Promise<void> | void;
  /** The body is whole. Gives it, if it is in memory. */
  commit(): Promise<Buffer | undefined>;
  /** The attempt has failed. */
  discard(): Promise<void> | void;
}

export function memoryStore(): Store {
  const pile = new Pile();
  return { touched: false, write: (chunk) => pile.add(chunk), commit: async () => pile.join(), discard() {} };
}

/** A call's sink, which lasts through all its attempts. */
export class SinkStore implements Store {
  touched = false;
  readonly #output: OutChannel;
  readonly #borrowed: boolean;
  readonly #end: boolean;
  #interrupt: ((error: Error) => void) | undefined;

  constructor(sink: Sink, end: boolean) {
    this.#output = OutChannel.from(sink);
    this.#borrowed = this.#output !== sink;
    this.#end = end;
  }

  write(chunk: Buffer): Promise<void> {
    this.touched = true;
    return this.#wait(this.#output.write(chunk));
  }

  async commit(): Promise<undefined> {
    if (this.#end) await this.#wait(this.#output.close());
  }

  discard(): void {}

  /** The call has ended. */
  release(error: Error | undefined): void {
    if (error) this.#interrupt?.(error);
    if (error && this.#end) void this.#output.abort(error);
    else if (this.#borrowed) this.#output.release();
  }

  /** A sink that has stalled must not outlast an abort or a timeout. */
  #wait(action: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      action.then(resolve, (error) => reject(coded(error, "HTTP_STORAGE_FAILED", "The sink failed", "disk")));
    });
  }
}

/** Writes beside the file, and renames when the body is whole and on the disk. */
export class FileStore implements Store {
  touched = false;
  #path: string;
  #temporary: string | undefined;
  #handle: FileHandle | undefined;

  constructor(file: string | URL) {
    this.#path = typeof file === "string" ? file : fileURLToPath(file);
  }

  write(chunk: Buffer): Promise<void> {
    return this.#use(async (handle) => {
      this.touched = this.#temporary === undefined;
      for (let at = 0; at < chunk.length; ) at += (await handle.write(chunk, at)).bytesWritten;
    });
  }

  async commit(): Promise<undefined> {
    await this.#use(async (handle) => {
      if (this.#temporary) await handle.datasync();
      await handle.close();
      if (this.#temporary) await rename(this.#temporary, this.#path);
    });
  }

  async discard(): Promise<void> {
    // The call already has the error that matters.
    await this.#handle?.close().catch(() => {});
    if (this.#temporary) await rm(this.#temporary, { force: true }).catch(() => {});
  }

  async #use(action: (handle: FileHandle) => Promise<void>): Promise<void> {
    try {
      this.#handle ??= await this.#open();
      await action(this.#handle);
    } catch (error) {
      throw coded(error, "HTTP_STORAGE_FAILED", `Cannot write ${this.#path}`, "disk");
    }
  }

  async #open(): Promise<FileHandle> {
    const present = await stat(this.#path).catch(() => undefined);
    // A rename would replace a device or a pipe, such as /dev/null, with a plain file.
    if (present && !present.isFile()) return open(this.#path, "w");
    if (present) this.#path = await realpath(this.#path);
    this.#temporary = join(dirname(this.#path), `.postwire-${randomBytes(8).toString("hex")}.part`);
    return open(this.#temporary, "wx", present ? present.mode & 0o777 : 0o666);
  }
}
