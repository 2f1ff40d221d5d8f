import { InChannel, PostwireError } from "@postwire/channel";
import { type FailureCode, failure } from "../errors.ts";
import type { TreeOptions } from "../options.ts";
import { draftBeside } from "../paths/drafts.ts";
import { childOf } from "../paths/path.ts";
import type { Ability, Access, Block, Entry, FileInfo, FileType, Usage } from "../tree.ts";

/** What a store knows of a file, which may be more than a tree tells. */
export interface Info extends FileInfo {
  /** S3's ETag, which changes with the content. */
  tag?: string | undefined;
  /** When the local disk last changed or renamed the file. Unlike `modified`, no program can set it back. */
  changed?: Date;
  /** Whether the local disk shows no change since it was made. Such a directory has never held anything. */
  isPristine?: boolean;
}

export type Listed = Info & Entry;

/** Something that was found in a store. */
export interface Item {
  path: string;
  info: Info;
}

/** A directory of which nothing more is known. */
export const DIRECTORY: FileInfo = { type: "directory", size: 0, modified: new Date(0) };

const TYPES = new Map<number, FileType>([
  [0o100000, "file"],
  [0o040000, "directory"],
  [0o120000, "symlink"],
]);

/** The permission bits that give an access to the owner, the group or the others. */
export const ACCESS_BITS: Readonly<Record<Access, number>> = {
  readable: 0o444,
  writable: 0o222,
  executable: 0o111,
};

/** The type and the permissions in a Unix `st_mode`. */
export function splitMode(bits: number): { type: FileType; mode: number } {
  return { type: TYPES.get(bits & 0o170000) ?? "other", mode: bits & 0o7777 };
}

/** The bytes from `start` up to `end`, which may be infinite. `size` is what the file was last seen to have. */
export interface Span {
  start: number;
  end: number;
  size: number;
}

/** How a whole file is written. A store ignores a `mode` or a time that it cannot keep. */
export interface NewFile {
  /** If given, the source has exactly this length or fails. */
  size?: number | undefined;
  exclusive?: boolean | undefined;
  mode?: number | undefined;
  modified?: Date | undefined;
  copies?: number | undefined;
  contentType?: string | undefined;
  /** Whether each chunk of the source stays as it is after the next is read. A caller's source may fill one buffer again. */
  keepsChunks?: boolean;
}

/**
 * One kind of place for files. Paths are absolute in the store and were checked by a `Locator`, so a
 * store only acts. It overrides the methods for its abilities, and the rest refuse.
 */
export abstract class Store {
  /** What goes before a path in messages, such as `ssh://box`. */
  readonly name: string;
  readonly maxEntries: number;
  /** How many small files are worth having under way at once. */
  readonly concurrency: number = 64;
  /** Whether a tree's root counts as a directory while nothing is in it. */
  readonly impliesRoot: boolean = false;
  /** Whether another disk can be mounted on one of its directories. */
  readonly hasMounts: boolean = true;
  /** Whether it is this machine's disk, whose times are finer than a second and come from our own clock. */
  readonly isLocal: boolean = false;
  /** Whether the time of a file can be changed without writing it anew. */
  readonly setsTimes: boolean = true;
  readonly #abilities: readonly Ability[];

  constructor(name: string, abilities: readonly Ability[], { maxEntries = 1_000_000 }: TreeOptions) {
    this.name = name;
    this.#abilities = abilities;
    this.maxEntries = maxEntries;
  }

  /** By how many milliseconds the store's clock is known to be ahead of ours. */
  get clockAhead(): number {
    return 0;
  }

  can(ability: Ability): boolean {
    return this.#abilities.includes(ability);
  }

  require(ability: Ability, path: string): void {
    if (!this.can(ability)) throw this.#lacks(ability, path);
  }

  failure(code: FailureCode, path: string, detail?: string, cause?: unknown): PostwireError {
    return failure(code, this.name + path, detail, cause);
  }

  checkEntryCount(path: string, count: number): void {
    if (count > this.maxEntries)
      throw new PostwireError(
        "TOO_LARGE",
        `${this.name}${path} holds more than ${this.maxEntries} entries (maxEntries).`,
      );
  }

  /** Describes a link itself. Gives `undefined` if nothing is there. */
  abstract stat(path: string): Promise<Info | undefined>;
  /** A directory's members in pages, without itself and its parent. Their names are not yet trusted. */
  abstract list(path: string): AsyncIterable<Listed[]>;
  abstract read(path: string, span: Span): Promise<InChannel>;
  abstract close(): Promise<void>;

  /** The store that serves `path`, where one server treats its paths in different ways. `isDirectory` is only a hint. */
  async at(_path: string, _isDirectory?: boolean): Promise<Store> {
    return this;
  }

  /** Publishes the whole of `source` or nothing. It replaces a link, and never writes through one. */
  write(path: string, _source: InChannel, _file: NewFile): Promise<void> {
    throw this.#lacks("write", path);
  }

  patch(path: string, _source: InChannel, _offset: number): Promise<void> {
    throw this.#lacks("offset", path);
  }

  /** As `write`, but the bytes stay on the server. Gives false if the caller must carry them. */
  async copy(_from: string, _to: string, _file: NewFile): Promise<boolean> {
    return false;
  }

  /** Gives false if the caller must copy and remove instead. */
  async rename(_from: string, _to: string, _type: FileType): Promise<boolean> {
    return false;
  }

  /** Removes a directory with all that is in it. Gives false if the caller must walk it instead. */
  async removeAll(_directory: string): Promise<boolean> {
    return false;
  }

  /** Refuses a link that the store describes as a directory, before what it leads to is emptied. */
  async checkIsNoLink(_directory: string): Promise<void> {}

  /** Refuses a directory that may hold more than its listing shows, before it is removed as an empty one. */
  async checkHidesNothing(_directory: string): Promise<void> {}

  /** The time that a file was written with, or `undefined` if all that the store knows is when it arrived. */
  async keptTime({ info }: Item): Promise<Date | undefined> {
    return info.modified;
  }

  /** Only for a store that `setsTimes`. The others take a time with a file's content, if at all. */
  setTime(path: string, _modified: Date): Promise<void> {
    throw this.failure("FILES_UNSUPPORTED", path);
  }

  /**
   * Gives false, or rejects with `FILES_DENIED`, if this login lacks the access. A store that cannot be asked is
   * tried: by reading a byte or a page, or by writing and removing an empty draft.
   */
  async allows({ path, info }: Item, access: Access): Promise<boolean> {
    const isDirectory = info.type === "directory";
    if (info.mode !== undefined && (info.mode & ACCESS_BITS[access]) === 0) return false;
    if (access === "executable") return isDirectory || info.mode !== undefined;
    if (access === "writable") {
      if (!this.can("write")) return false;
      const draft = draftBeside(isDirectory ? childOf(path, "member") : path);
      await this.write(draft, InChannel.from(""), { size: 0 });
      await this.removeFile(draft);
    } else if (isDirectory) for await (const _ of this.list(path)) break;
    else if (info.type === "file")
      await (await this.read(path, { start: 0, end: 1, size: info.size })).bytes();
    return true;
  }

  /** Makes the names in a directory durable. */
  async sync(_directory: string): Promise<void> {}

  mkdir(path: string, _mode?: number): Promise<void> {
    throw this.#lacks("mkdir", path);
  }

  removeFile(path: string): Promise<void> {
    throw this.#lacks("remove", path);
  }

  removeDirectory(path: string): Promise<void> {
    throw this.#lacks("remove", path);
  }

  link(_existing: string, path: string): Promise<void> {
    throw this.#lacks("link", path);
  }

  symlink(_target: string, path: string): Promise<void> {
    throw this.#lacks("symlink", path);
  }

  readlink(path: string): Promise<string> {
    throw this.#lacks("readlink", path);
  }

  chmod(path: string, _mode: number): Promise<void> {
    throw this.#lacks("chmod", path);
  }

  chown(path: string, _owner: number, _group: number): Promise<void> {
    throw this.#lacks("chown", path);
  }

  truncate(path: string, _size: number): Promise<void> {
    throw this.#lacks("truncate", path);
  }

  blocks(path: string): Promise<Block[]> {
    throw this.#lacks("blocks", path);
  }

  usage(path: string): Promise<Usage> {
    throw this.#lacks("usage", path);
  }

  presign(path: string, _seconds: number): Promise<string> {
    throw this.#lacks("presign", path);
  }

  #lacks(ability: Ability, path: string): PostwireError {
    return this.failure(
      "FILES_UNSUPPORTED",
      path,
      this.can("write") ? `this tree has no ${ability}` : "this tree is read-only",
    );
  }
}
