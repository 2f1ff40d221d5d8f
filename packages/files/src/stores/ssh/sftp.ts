import { type InChannel, takeTurns } from "@postwire/channel";
import { hasCode, ifAbsent, passOver, succeeds } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { asideOf, draftBeside } from "../../paths/drafts.ts";
import { parentOf } from "../../paths/path.ts";
import { lengthOf } from "../../transfer/streams.ts";
import type { Ability, Access, Entry, FileInfo, Usage } from "../../tree.ts";
import { OBJECTS, POSIX } from "../abilities.ts";
import { elected } from "../guard.ts";
import { DIRECTORY, type Item, type NewFile, type Span, Store } from "../store.ts";
import { readPieces, type Window, writePieces } from "./pieces.ts";
import { attributes, type Changes, OPEN } from "./sftp-packets.ts";
import type { SftpSession } from "./sftp-session.ts";

/** Twice OpenSSH's window for a channel, so that it never runs dry. */
const WINDOW_BYTES = 4 * 1024 * 1024;
const MAX_PAGES_AT_ONCE = 32;
/** How often pages may hold nothing but `.` and `..`. */
const MAX_IDLE_ROUNDS = 2;
const NEARLY_FULL_BYTES = 1024 * 1024;
/** EACCES, EBADF, EINVAL and ENOSYS, from a file system that syncs no directories. An I/O error is none of them. */
const CANNOT_SYNC = ["FILES_DENIED", "FILES_NOT_FOUND", "FILES_BAD_NAME", "FILES_UNSUPPORTED"];

const CREATE = OPEN.write | OPEN.create | OPEN.exclusive;
/** How a server may refuse what it does not do, or what a taken name prevents. */
const REFUSED = ["FILES_FAILED", "FILES_DENIED", "FILES_UNSUPPORTED", "FILES_EXISTS"];

export class SftpStore extends Store {
  override readonly concurrency = 128;
  readonly #session: SftpSession;
  readonly #isGateway: boolean;
  readonly #inTurn = takeTurns();

  static async open(session: SftpSession, options: TreeOptions): Promise<SftpStore> {
    return new SftpStore(session, await isGateway(session), options);
  }

  private constructor(session: SftpSession, gateway: boolean, options: TreeOptions) {
    const offered = (ability: Ability): boolean =>
      (ability !== "link" || session.offers("hardlink@openssh.com")) &&
      (ability !== "usage" || session.offers("statvfs@openssh.com"));
    super(session.peer.name, gateway ? OBJECTS : POSIX.filter(offered), options);
    this.#isGateway = gateway;
    this.#session = session;
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    return (await this.#session.get("lstat", path, [path], "attributes").catch(ifAbsent))?.info();
  }

  async *list(path: string): AsyncIterable<Entry[]> {
    const handle = (await this.#session.get("opendir", path, [path], "handle")).bytes();
    let idleRounds = 0;
    try {
      // A page holds about a hundred names, so a long listing asks for ever more pages at once.
      for (let count = 2, ended = false; !ended; count = Math.min(count * 8, MAX_PAGES_AT_ONCE)) {
        const pages = await Promise.all(
          Array.from({ length: count }, () => this.#session.next("readdir", path, [handle], "name")),
        );
        const entries: Entry[] = [];
        for (const page of pages) {
          for (let left = page?.uint32() ?? 0; page && left > 0; left--) {
            const [name, , info] = [page.text(), page.bytes(), page.info()];
            if (name !== "." && name !== "..") entries.push({ name, ...info });
          }
        }
        ended = pages.includes(undefined);
        if (!ended && entries.length === 0 && ++idleRounds > MAX_IDLE_ROUNDS)
          throw this.failure("FILES_PROTOCOL", path, "a listing that does not go on");
        yield entries;
      }
    } finally {
      this.#release(path, handle);
    }
  }

  async read(path: string, span: Span): Promise<InChannel> {
    const [handle, window] = await Promise.all([this.#open(path, OPEN.read), this.#window(span.size)]);
    let open = true;
    return readPieces(span, window, {
      fetch: async (position, length) => {
        const reply = await this.#session.next("read", path, [handle, BigInt(position), length], "data");
        if (!reply) return [];
        const chunks = reply.content();
        const count = lengthOf(chunks);
        if (count > 0 && count <= length) return chunks;
        throw this.failure("FILES_PROTOCOL", path, `${count} bytes in answer to a read of ${length}`);
      },
      close: () => {
        if (open) this.#release(path, handle);
        open = false;
      },
    });
  }

  override write(path: string, source: InChannel, file: NewFile): Promise<void> {
    return this.#publish(path, file, (handle, finish) =>
      this.#fill(path, handle, source, 0, file.size, finish),
    );
  }

  override async copy(from: string, to: string, file: NewFile): Promise<boolean> {
    if (!this.#session.offers("copy-data")) return false;
    await this.#publish(to, file, async (handle, finish) => {
      const source = await this.#open(from, OPEN.read);
      await this.#session
        .do("copy-data", to, [source, 0n, 0n, handle, 0n])
        .finally(() => this.#release(from, source));
      await finish();
    });
    return true;
  }

  override async patch(path: string, source: InChannel, offset: number): Promise<void> {
    await this.#writing(path, await this.#open(path, OPEN.write), {}, (handle, finish) =>
      this.#fill(path, handle, source, offset, undefined, finish),
    );
  }

  async #publish(path: string, { exclusive, mode, modified }: NewFile, fill: Fill): Promise<void> {
    const draft = draftBeside(path);
    const reply = await this.#session.get("open", path, [draft, CREATE, ...attributes({ mode })], "handle");
    try {
      await this.#writing(path, reply.bytes(), { mode, modified }, fill).catch(async (error) => {
        throw hasCode(error, "FILES_FAILED") && (await this.#isFull(path))
          ? this.failure("FILES_NO_SPACE", path)
          : error;
      });
      await (exclusive ? this.#claim(draft, path) : this.#replace(draft, path));
    } catch (error) {
      await this.removeFile(draft).catch(() => {});
      throw error;
    }
  }

  /**
   * Gives a draft a name that must be new. The plain rename should refuse a taken name, but that of SFTPGo and of
   * other servers in Go replaces it. So the name is taken with a hard link, or else with an empty file.
   */
  async #claim(draft: string, path: string): Promise<void> {
    const session = this.#session;
    if (this.#isGateway)
      return this.#inTurn(() => elected(this, path, () => this.#replace(draft, path)), path);
    if (this.can("link") && (await succeeds(this.link(draft, path), ...REFUSED)))
      return this.removeFile(draft);
    const rename = (): Promise<void> => session.do("rename", path, [draft, path]);
    // A rival's empty file may be gone again by the time that one could look for it.
    const asTaken = (error: unknown): never => {
      throw hasCode(error, "FILES_FAILED") ? this.failure("FILES_EXISTS", path) : error;
    };
    // A server that ignores the exclusive flag would empty the file.
    if (await this.stat(path)) throw this.failure("FILES_EXISTS", path);
    await session.do("close", path, [await this.#open(path, CREATE).catch(asTaken)]);
    const posix = session.offers("posix-rename@openssh.com");
    if (await succeeds(posix ? this.#replace(draft, path) : rename(), ...REFUSED)) return;
    // This server's rename does refuse a taken name, so it can decide by itself.
    await this.removeFile(path);
    await rename().catch(asTaken);
  }

  /** Lets `fill` write to a handle, and then syncs and closes it, all in the round trip of the last write. */
  async #writing(path: string, handle: Buffer, changes: Changes, fill: Fill): Promise<void> {
    const session = this.#session;
    const wanted = attributes(changes);
    let closed = false;
    const finish = (): Promise<unknown> => {
      closed = true;
      return Promise.all([
        // Many servers refuse to set attributes, which harms no content. The mode was given at `open` too.
        wanted.length > 1 && session.do("fsetstat", path, [handle, ...wanted]).catch(() => {}),
        session.offers("fsync@openssh.com") && session.do("fsync@openssh.com", path, [handle]),
        session.do("close", path, [handle]),
      ]);
    };
    try {
      await fill(handle, finish);
    } finally {
      if (!closed) this.#release(path, handle);
    }
  }

  async #fill(
    path: string,
    handle: Buffer,
    source: InChannel,
    offset: number,
    size: number | undefined,
    finish: () => Promise<unknown>,
  ): Promise<void> {
    const send = (piece: Buffer[], position: number): Promise<void> =>
      this.#session.do("write", path, [handle, BigInt(offset + position)], piece);
    await writePieces(source, await this.#window(size), send, finish);
  }

  /** Version 3 has one status for a full disk and most other failures. */
  async #isFull(path: string): Promise<boolean> {
    return this.can("usage") && (await this.usage(parentOf(path))).free < NEARLY_FULL_BYTES;
  }

  async #replace(from: string, to: string): Promise<void> {
    const session = this.#session;
    if (session.offers("posix-rename@openssh.com"))
      return session.do("posix-rename@openssh.com", to, [from, to]);
    const old = await this.stat(to);
    if (!old) return session.do("rename", to, [from, to]);
    // The old file steps aside, and is removed only once the new one has its name.
    const aside = asideOf(to);
    await session.do("rename", to, [to, aside]);
    await session.do("rename", to, [from, to]).catch(async (error) => {
      await session.do("rename", to, [aside, to]);
      throw error;
    });
    await (old.type === "directory" ? this.removeDirectory(aside) : this.removeFile(aside));
  }

  override rename(from: string, to: string): Promise<boolean> {
    // This is also the answer when the two are on different disks.
    return succeeds(this.#replace(from, to), "FILES_FAILED");
  }

  override sync(directory: string): Promise<void> {
    return this.#session.peer.completing(directory, this.#sync(directory));
  }

  async #sync(directory: string): Promise<void> {
    if (!this.#session.offers("fsync@openssh.com")) return;
    // OpenSSH opens a directory as it does a file, which other servers refuse in any way.
    const handle = await this.#open(directory, OPEN.read).catch(passOver("FILES_FAILED", ...CANNOT_SYNC));
    if (handle)
      await this.#writing(directory, handle, {}, (_, finish) => finish()).catch(passOver(...CANNOT_SYNC));
  }

  override mkdir(path: string, mode?: number): Promise<void> {
    return this.#session.do("mkdir", path, [path, ...attributes({ mode })]);
  }

  override removeFile(path: string): Promise<void> {
    return this.#session.do("remove", path, [path]);
  }

  override removeDirectory(path: string): Promise<void> {
    return this.#session.do("rmdir", path, [path]);
  }

  override link(existing: string, path: string): Promise<void> {
    return this.#session.do("hardlink@openssh.com", path, [existing, path]);
  }

  override symlink(target: string, path: string): Promise<void> {
    // OpenSSH has the two the other way round from the draft, and other servers follow it.
    return this.#session.do("symlink", path, [target, path]);
  }

  override async readlink(path: string): Promise<string> {
    const reply = await this.#session.get("readlink", path, [path], "name");
    reply.uint32();
    return reply.text();
  }

  override chmod(path: string, mode: number): Promise<void> {
    return this.#change(path, { mode });
  }

  override setTime(path: string, modified: Date): Promise<void> {
    return this.#change(path, { modified });
  }

  /** SFTP cannot ask. OpenSSH opens a file without harm, and then the host decides. */
  override async allows(item: Item, access: Access): Promise<boolean> {
    const { path, info } = item;
    if (!this.#session.offers("fsync@openssh.com") || info.type === "other")
      return super.allows(item, access);
    if (info.type === "directory")
      return access === "executable"
        ? (await this.stat(`${path}/.`)) !== undefined
        : super.allows({ path, info: DIRECTORY }, access);
    if (access !== "executable") {
      this.#release(path, await this.#open(path, access === "readable" ? OPEN.read : OPEN.write));
      return true;
    }
    // The owner of the directory in which a session starts is taken for the user.
    const { owner, group } = (await this.stat(".")) ?? DIRECTORY;
    const bits = !owner ? 0o111 : owner === info.owner ? 0o100 : group === info.group ? 0o010 : 0o001;
    return ((info.mode ?? 0) & bits) !== 0;
  }

  override chown(path: string, owner: number, group: number): Promise<void> {
    return this.#change(path, { owner: [owner, group] });
  }

  override truncate(path: string, size: number): Promise<void> {
    return this.#change(path, { size });
  }

  override async usage(path: string): Promise<Usage> {
    const reply = await this.#session.get("statvfs@openssh.com", path, [path], "extended");
    const [, unit, blocks, free, available] = [
      reply.uint64(),
      reply.uint64(),
      reply.uint64(),
      reply.uint64(),
      reply.uint64(),
    ];
    return { total: blocks * unit, used: (blocks - free) * unit, free: available * unit };
  }

  close(): Promise<void> {
    return this.#session.peer.close();
  }

  #change(path: string, changes: Changes): Promise<void> {
    return this.#session.do("setstat", path, [path, ...attributes(changes)]);
  }

  async #open(path: string, flags: number): Promise<Buffer> {
    return (await this.#session.get("open", path, [path, flags, ...attributes({})], "handle")).bytes();
  }

  /** Closes a handle whose fate no longer matters, without waiting. */
  #release(path: string, handle: Buffer): void {
    this.#session.do("close", path, [handle]).catch(() => {});
  }

  async #window(size: number | undefined): Promise<Window> {
    const pieceBytes = await this.#session.pieceBytes(size);
    return { pieceBytes, pieces: Math.ceil(WINDOW_BYTES / pieceBytes) };
  }
}

/**
 * Whether the server only passes whole files on to another store, as `rclone serve sftp` does. That one empties a file
 * which is opened for writing, even exclusively, and reports success for a mode, owner or size that it does
 * not apply. It is known by files without owners, and by an extension that it offers and then refuses.
 */
async function isGateway(session: SftpSession): Promise<boolean> {
  if (session.offers("fsync@openssh.com") || !session.offers("statvfs@openssh.com")) return false;
  const [root, space] = await Promise.allSettled([
    session.get("lstat", "/", ["/"], "attributes"),
    session.get("statvfs@openssh.com", "/", ["/"], "extended"),
  ]);
  const lacksOwners = root.status === "fulfilled" && root.value.info().owner === undefined;
  return lacksOwners && space.status === "rejected" && hasCode(space.reason, "FILES_UNSUPPORTED");
}

/** Writes to a handle, and calls `finish` once its last request is sent. */
type Fill = (handle: Buffer, finish: () => Promise<unknown>) => Promise<unknown>;
