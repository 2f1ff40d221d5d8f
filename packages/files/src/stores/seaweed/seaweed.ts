import { randomBytes } from "node:crypto";
import { InChannel } from "@postwire/channel";
import { hasCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { draftBeside } from "../../paths/drafts.ts";
import { parentOf } from "../../paths/path.ts";
import { inParallel } from "../../transfer/in-parallel.ts";
import type { Block, Entry, FileInfo, Usage } from "../../tree.ts";
import { CLUSTER } from "../abilities.ts";
import { checkArrived, download, uploadOf } from "../http/client.ts";
import { DIRECTORY, type NewFile, type Span, Store } from "../store.ts";
import { Catalog } from "./catalog.ts";
import {
  ATTRIBUTE,
  CHUNK,
  ENTRY,
  endOf,
  GO_MODE,
  idOf,
  infoOf,
  secondsOf,
  withAttributes,
  withContent,
  withMode,
  withTime,
} from "./entry.ts";
import { Filers } from "./filers.ts";
import { Message } from "./protobuf.ts";

const PAGE_ENTRIES = 1024;
/** Ends the id that the names of one file share. */
const HARD_LINK_MARK = Buffer.of(1);

/** A SeaweedFS cluster, through its filer. */
export class SeaweedStore extends Store {
  override readonly concurrency = 32;
  override readonly hasMounts = false;
  readonly #filers: Filers;
  readonly #catalog: Catalog;
  readonly #copies: number | undefined;

  constructor(url: URL, options: TreeOptions) {
    super(`seaweed://${url.host}`, CLUSTER, options);
    this.#filers = new Filers(url, options);
    this.#catalog = new Catalog(this.#filers);
    this.#copies = options.copies;
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const entry = await this.#catalog.lookup(path);
    return entry ? infoOf(entry) : path === "/" ? DIRECTORY : undefined;
  }

  async *list(path: string): AsyncIterable<Entry[]> {
    for (let after = "", full = true; full; ) {
      const page = await this.#catalog.page(path, after, PAGE_ENTRIES);
      yield page.map((entry) => ({ name: entry.text(ENTRY.name), ...infoOf(entry) }));
      after = page.at(-1)?.text(ENTRY.name) ?? "";
      full = page.length >= PAGE_ENTRIES;
    }
  }

  async read(path: string, span: Span): Promise<InChannel> {
    // Where a chunk has no server left, the filer may only end the connection.
    const explain = async (error: unknown): Promise<never> => {
      const blocks = hasCode(error, "TIMEOUT") ? [] : await this.blocks(path).catch(() => []);
      const lost = blocks.find(({ servers }) => servers.length === 0);
      throw lost
        ? this.failure("FILES_REPLICATION", path, `no live server has the block ${lost.id}`, error)
        : error;
    };
    const body = await download(span, (options) => this.#filers.http("GET", path, "", options)).catch(
      explain,
    );
    return new InChannel({ read: () => body.read().catch(explain), close: () => body.close() });
  }

  override write(path: string, source: InChannel, file: NewFile): Promise<void> {
    return this.#withDraft(path, source, file, async (draft) => {
      if (file.modified)
        await this.#catalog.update(draft, withTime(await this.#catalog.get(draft), file.modified));
      if (!file.exclusive) return this.#replace(draft, path);
      await this.#takeChunks(draft, (entry) => this.#catalog.create(path, entry));
    });
  }

  /** The filer's own write at an offset loses one of two that meet, and at offset 0 replaces the whole file. */
  override patch(path: string, source: InChannel, offset: number): Promise<void> {
    return this.#withPiece(path, source, async (piece) => {
      if (infoOf(piece).size > 0)
        await this.#update(path, (entry) => this.#overlay(path, entry, piece, offset));
    });
  }

  /**
   * The filer ignores a smaller size while chunks reach further, cannot read a chunk whose size was cut,
   * and fills a hole only if a chunk follows it. So the new end of the file is uploaded as a chunk.
   */
  override truncate(path: string, size: number): Promise<void> {
    return this.#catalog.leased(path, async () => {
      const entry = await this.#catalog.get(path);
      if (size === 0)
        return this.#catalog.update(path, withContent(entry.with({ [ENTRY.content]: undefined }), [], 0));
      const chunks = this.#plainChunks(path, entry);
      const start = chunks.reduce(
        (least, chunk) => (endOf(chunk) > size ? Math.min(least, chunk.number(CHUNK.offset)) : least),
        size - 1,
      );
      const before = infoOf(entry).size;
      const end =
        size > before ? InChannel.from("\0") : await this.read(path, { start, end: size, size: before });
      const cut = withContent(
        entry,
        chunks.filter((chunk) => endOf(chunk) <= size),
        size,
      );
      await this.#withPiece(path, end, (piece) =>
        this.#catalog.update(path, this.#overlay(path, cut, piece, start)),
      ).finally(() => end.close());
    });
  }

  /** Uploads bytes that are to become part of a file, with no fewer copies than that has. */
  async #withPiece(path: string, source: InChannel, use: (piece: Message) => Promise<void>): Promise<void> {
    const live = (await this.blocks(path))[0]?.servers.length ?? 0;
    // One live copy may be all that is left of several, so then the default decides.
    const copies = live > 1 ? Math.max(live, this.#copies ?? 0) : this.#copies;
    await this.#withDraft(path, source, { copies }, (draft) => this.#takeChunks(draft, use));
  }

  /** Where chunks overlap, the later one counts. */
  #overlay(path: string, entry: Message, piece: Message, offset: number): Message {
    const old = this.#plainChunks(path, entry);
    const [latest = 0n] = old.map((chunk) => chunk.bigint(CHUNK.modified)).sort((a, b) => Number(b - a));
    const added = this.#plainChunks(path, piece).map((chunk) =>
      chunk.with({ [CHUNK.offset]: chunk.number(CHUNK.offset) + offset, [CHUNK.modified]: latest + 1n }),
    );
    return withContent(entry, [...old, ...added], Math.max(infoOf(entry).size, offset + infoOf(piece).size));
  }

  /** Uploads under a name of its own, since a PUT to the real one would go into a directory or over a link. */
  async #withDraft(
    path: string,
    source: InChannel,
    file: NewFile,
    use: (draft: string) => Promise<void>,
  ): Promise<void> {
    const { size, mode = 0o644, copies = this.#copies } = file;
    const draft = draftBeside(path);
    const query = `?fsync=true&mode=${mode.toString(8)}${copies ? `&replication=00${copies - 1}` : ""}`;
    try {
      const upload = await uploadOf(source, size);
      await this.#filers.http("PUT", draft, query, upload.options, path);
      await checkArrived(this, path, draft, upload);
      await use(draft);
    } catch (error) {
      // A rename that was cut may have left both names on the same chunks.
      await this.#catalog
        .delete(draft, hasCode(error, "FILES_OUTCOME_UNKNOWN") ? "keep" : "free")
        .catch(() => {});
      throw error;
    }
  }

  /** Gives a draft's chunks to another entry. The draft goes first: removing it later would free them. */
  async #takeChunks(draft: string, give: (entry: Message) => Promise<void>): Promise<void> {
    const entry = await this.#catalog.get(draft);
    await this.#catalog.delete(draft, "keep");
    try {
      await give(entry);
    } catch (error) {
      // After a clear refusal the draft comes back, to be removed with its chunks.
      if (hasCode(error, "FILES_EXISTS", "FILES_NOT_FOUND", "FILES_UNSUPPORTED"))
        await this.#catalog.create(draft, entry);
      throw error;
    }
  }

  async #replace(from: string, to: string): Promise<void> {
    if (!(await this.#catalog.lookup(to))) return this.#catalog.rename(from, to);
    await this.#catalog.leased(to, async () => {
      const old = await this.#catalog.lookup(to);
      // The filer frees the chunks of what it replaces, even while another name has them.
      if (old && (isShared(old) || old.number(ENTRY.isDirectory))) await this.#catalog.delete(to, "keep");
      await this.#catalog.rename(from, to);
    });
  }

  override async rename(from: string, to: string): Promise<boolean> {
    // Each bucket has volumes of its own, so the filer moves nothing from one to another.
    const bucketOf = (path: string): string | undefined => /^\/buckets\/[^/]+/.exec(path)?.[0];
    if (bucketOf(from) !== bucketOf(to)) return false;
    // The filer takes /ab for a directory within /a, and refuses.
    if (parentOf(to).startsWith(from)) return false;
    await this.#replace(from, to);
    return true;
  }

  override mkdir(path: string, mode = 0o755): Promise<void> {
    return this.#catalog.create(path, newEntry(GO_MODE.directory + mode).with({ [ENTRY.isDirectory]: true }));
  }

  override async removeFile(path: string): Promise<void> {
    const entry = await this.#catalog.get(path);
    if (!isShared(entry)) return this.#catalog.delete(path, "free");
    await this.#catalog.leased(entry.bytes(ENTRY.linkId).toString("hex"), async () =>
      this.#catalog.delete(path, isShared(await this.#catalog.get(path)) ? "keep" : "free"),
    );
  }

  override removeDirectory(path: string): Promise<void> {
    return this.#catalog.delete(path, "free");
  }

  override async link(existing: string, path: string): Promise<void> {
    const counted = (entry: Message, change: number): Message =>
      entry.with({
        [ENTRY.linkId]:
          entry.bytes(ENTRY.linkId).length > 0
            ? entry.bytes(ENTRY.linkId)
            : Buffer.concat([randomBytes(16), HARD_LINK_MARK]),
        [ENTRY.linkCount]: Math.max(entry.number(ENTRY.linkCount), 1) + change,
      });
    const shared = await this.#update(existing, (entry) => counted(entry, 1));
    await this.#catalog.create(path, shared).catch(async (error) => {
      if (hasCode(error, "FILES_EXISTS")) await this.#update(existing, (entry) => counted(entry, -1));
      throw error;
    });
  }

  override symlink(target: string, path: string): Promise<void> {
    return this.#catalog.create(
      path,
      withAttributes(newEntry(GO_MODE.symlink + 0o777), { [ATTRIBUTE.target]: target }),
    );
  }

  override async readlink(path: string): Promise<string> {
    return (await this.#catalog.get(path)).message(ENTRY.attributes).text(ATTRIBUTE.target);
  }

  override async chmod(path: string, mode: number): Promise<void> {
    await this.#update(path, (entry) => withMode(entry, mode));
  }

  override async setTime(path: string, modified: Date): Promise<void> {
    await this.#update(path, (entry) => withTime(entry, modified));
  }

  override async chown(path: string, owner: number, group: number): Promise<void> {
    await this.#update(path, (entry) =>
      withAttributes(entry, { [ATTRIBUTE.owner]: owner, [ATTRIBUTE.group]: group }),
    );
  }

  override async blocks(path: string): Promise<Block[]> {
    const chunks = (await this.#catalog.get(path)).messages(ENTRY.chunks);
    const volumeOf = (chunk: Message): string => idOf(chunk).split(",")[0] as string;
    const volumes = [...new Set(chunks.map(volumeOf))];
    const servers = await inParallel(volumes, this.concurrency, (volume) =>
      this.#catalog.servers(path, volume),
    );
    const blocks = chunks.map((chunk) => ({
      offset: chunk.number(CHUNK.offset),
      size: chunk.number(CHUNK.size),
      id: idOf(chunk),
      servers: servers[volumes.indexOf(volumeOf(chunk))] ?? [],
    }));
    return blocks.sort((a, b) => a.offset - b.offset);
  }

  override usage(path: string): Promise<Usage> {
    return this.#catalog.usage(path);
  }

  close(): Promise<void> {
    return this.#filers.close();
  }

  #update(path: string, change: (entry: Message) => Message): Promise<Message> {
    return this.#catalog.leased(path, async () => {
      const entry = change(await this.#catalog.get(path));
      await this.#catalog.update(path, entry);
      return entry;
    });
  }

  #plainChunks(path: string, entry: Message): Message[] {
    const chunks = entry.messages(ENTRY.chunks);
    if (entry.bytes(ENTRY.content).length === 0 && !chunks.some((chunk) => chunk.number(CHUNK.isManifest)))
      return chunks;
    throw this.failure(
      "FILES_UNSUPPORTED",
      path,
      "the filer keeps this content inline or behind a manifest, so it can only be replaced",
    );
  }
}

function isShared(entry: Message): boolean {
  return entry.number(ENTRY.linkCount) > 1;
}

function newEntry(mode: number): Message {
  const now = secondsOf(new Date());
  return withAttributes(Message.of({}), {
    [ATTRIBUTE.mode]: mode,
    [ATTRIBUTE.modified]: now,
    [ATTRIBUTE.created]: now,
  });
}
