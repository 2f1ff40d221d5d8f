import type { InChannel, PostwireError, Source } from "@postwire/channel";

/** What a name stands for. `other` is a device, a pipe or a socket. */
export type FileType = "file" | "directory" | "symlink" | "other";

/** What {@link Tree.test} can ask besides a type: whether this login may do that with it. */
export type Access = "readable" | "writable" | "executable";

/** What a tree knows of a file. */
export interface FileInfo {
  /** What it is. */
  type: FileType;
  /** Of a file, in bytes. It is -1 where a plain web server does not tell. */
  size: number;
  /** The start of 1970 where the store keeps no time, as S3 for a directory. */
  modified: Date;
  /** The permission bits, such as `0o644`. */
  mode?: number;
  /** The user's number. */
  owner?: number;
  /** The group's number. */
  group?: number;
}

/** One member of a directory. A symbolic link is described itself. */
export interface Entry extends FileInfo {
  /** Without any slash. */
  name: string;
}

/** A piece of a file in a cluster. */
export interface Block {
  /** Where in the file it starts. */
  offset: number;
  /** In bytes. */
  size: number;
  /** The cluster's name for it. */
  id: string;
  /** The live servers that hold a copy, as `host:port`. */
  servers: string[];
}

/** Space in bytes. */
export interface Usage {
  /** All that there is. */
  total: number;
  /** What is taken. */
  used: number;
  /** What may still be written. */
  free: number;
}

/** What {@link Tree.can} is asked about: a method, or one of the options `exclusive`, `offset` and `copies`. */
export type Ability =
  | "read"
  | "stat"
  | "test"
  | "list"
  | "glob"
  | "write"
  | "exclusive"
  | "offset"
  | "copies"
  | "mkdir"
  | "remove"
  | "rename"
  | "copy"
  | "link"
  | "symlink"
  | "readlink"
  | "chmod"
  | "chown"
  | "truncate"
  | "blocks"
  | "usage"
  | "sync"
  | "presign";

/** The part of a file to read, as in `slice`. */
export interface ReadOptions {
  /** The first byte. Default 0. */
  start?: number | undefined;
  /** The byte after the last. Default: the end of the file. */
  end?: number | undefined;
}

/** Options of {@link Tree.write}. */
export interface WriteOptions {
  /** Reject with `FILES_EXISTS` if the name is taken. */
  exclusive?: boolean | undefined;
  /** On how many servers a cluster keeps the file. */
  copies?: number | undefined;
  /** The permission bits. A file that is replaced keeps its own by default. */
  mode?: number | undefined;
  /** Change an existing file in place, from this byte on. Such a write can be seen half done. */
  offset?: number | undefined;
  /** The length of a streamed source, for servers that want it first. Another length fails the write. */
  size?: number | undefined;
  /** S3: the media type that the object is served with. Default: the usual one for its extension. */
  contentType?: string | undefined;
  /** Stops the write with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** How far a copy or a move has come. */
export interface CopyProgress {
  /** Files that are done. */
  files: number;
  /** Files in all. */
  totalFiles: number;
  /** Bytes that were read. */
  bytes: number;
  /** Bytes in all. */
  totalBytes: number;
}

/** Options of {@link Tree.rename}, which copies where it cannot rename. */
export interface MoveOptions {
  /** On how many servers a cluster keeps each file that is copied. */
  copies?: number | undefined;
  /** The most files under way at once. The default depends on the trees. */
  concurrency?: number | undefined;
  /** Called as bytes move and as files end. */
  onProgress?: ((progress: CopyProgress) => void) | undefined;
  /** Gets each failure of one file, and the others go on. Without it, the first failure rejects the call. */
  onError?: ((error: PostwireError) => void) | undefined;
  /** Stops with `ABORTED`. Files that are whole stay. */
  signal?: AbortSignal | undefined;
}

/** Options of {@link Tree.copy}. */
export interface CopyOptions extends MoveOptions {
  /** Copy directories too. */
  recursive?: boolean | undefined;
}

/** Options of {@link Tree.sync}. */
export interface SyncOptions extends MoveOptions {
  /** Remove from the target what the source lacks. That is done last, and only if nothing failed. */
  delete?: boolean | undefined;
  /** Let `delete` empty the copy of a directory that looks like the mount point of a missing disk. That is refused otherwise. */
  allowEmpty?: boolean | undefined;
  /**
   * Patterns of names that are neither copied nor removed. One matches at any depth unless it starts with a slash,
   * and only directories if it ends in one.
   */
  exclude?: string | readonly string[] | undefined;
  /** Compare the content of all files of equal size, whatever their times. */
  checksum?: boolean | undefined;
  /** Change nothing, and give what would be done. */
  dryRun?: boolean | undefined;
}

/** What {@link Tree.sync} did. Paths are relative to the two directories and sorted. That of a directory ends in a slash. */
export interface SyncResult {
  /** What was new or changed. */
  copied: string[];
  /** What only the target had. */
  removed: string[];
  /** How many files and links were alike already. */
  unchanged: number;
  /** The size of the files that were copied. */
  bytes: number;
}

/** Options of {@link Tree.presign}. */
export interface PresignOptions {
  /** For how many milliseconds the URL works, from a second to seven days. Default: an hour. */
  expires?: number | undefined;
}

/** Options of {@link Tree.remove}. */
export interface RemoveOptions {
  /** Remove a directory with all that is in it. Links are removed, never followed. */
  recursive?: boolean | undefined;
  /** Stops with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** Files, wherever they are. The same mistake has the same error code on every tree. */
export interface Tree extends AsyncDisposable {
  /** Whether the tree has an ability; using one that it lacks rejects with `FILES_UNSUPPORTED`. `path` picks one of `trees`. */
  can(ability: Ability, path?: string): boolean;
  /** A file's bytes. Nothing happens until the first read, which is also where errors arrive. */
  read(path: string, options?: ReadOptions): InChannel;
  /** Writes a file, which appears only when whole. Its directory must exist. */
  write(path: string, source: Source, options?: WriteOptions): Promise<void>;
  /** Describes a file. With `follow: false`, a symbolic link is described itself. */
  stat(path: string, options?: { follow?: boolean | undefined }): Promise<FileInfo>;
  /** Whether something is there, and of this type or with this access if one is given. */
  test(path: string, type?: FileType | Access): Promise<boolean>;
  /** A directory's members, sorted by name. */
  list(path: string): Promise<Entry[]>;
  /** The paths that match `*`, `?`, `[a-z]`, `{a,b}` and `**`, sorted. A backslash quotes a character. */
  glob(pattern: string): Promise<string[]>;
  /** Makes a directory. With `recursive` it makes the parents too, and one that exists is no error. */
  mkdir(path: string, options?: { recursive?: boolean | undefined }): Promise<void>;
  /** Removes a file, a link or an empty directory. */
  remove(path: string, options?: RemoveOptions): Promise<void>;
  /** Gives `from` the name `to`, or moves a list of paths into the directory `to`. */
  rename(from: string | readonly string[], to: string, options?: MoveOptions): Promise<void>;
  /** Copies `from` to the name `to`, or a list of paths into the directory `to`. */
  copy(from: string | readonly string[], to: string, options?: CopyOptions): Promise<void>;
  /** Makes the inside of the directory `to` like that of `from`, copying only what is new or changed. */
  sync(from: string, to: string, options?: SyncOptions): Promise<SyncResult>;
  /** S3: a URL with which anyone can read a file for a while. */
  presign(path: string, options?: PresignOptions): Promise<string>;
  /** Gives an existing file a second name. */
  link(existing: string, path: string): Promise<void>;
  /** Makes a symbolic link at `path`. An absolute target is a path within the tree. */
  symlink(target: string, path: string): Promise<void>;
  /** The target of a symbolic link. */
  readlink(path: string): Promise<string>;
  /** Sets the permission bits. */
  chmod(path: string, mode: number): Promise<void>;
  /** Sets the owner, the group or both, by number. */
  chown(path: string, owner: number | undefined, group?: number): Promise<void>;
  /** Cuts a file, or lengthens it with zeros. The default size is 0. */
  truncate(path: string, size?: number): Promise<void>;
  /** Where each piece of a file lives. */
  blocks(path: string): Promise<Block[]>;
  /** The space of the file system or cluster that holds `path`, by default the root. */
  usage(path?: string): Promise<Usage>;
  /** Ends the connections. An idle tree does not keep the process alive. */
  close(): Promise<void>;
}
