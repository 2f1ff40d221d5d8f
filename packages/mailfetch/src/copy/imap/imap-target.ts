import { PostwireError } from "@postwire/channel";
import type { ImapClient } from "@postwire/imap";
import { atTarget } from "../../destinations/imap-append.ts";
import { unlessFatal } from "../../sources/imap/refusal.ts";
import {
  type Folder,
  type FolderReader,
  type FolderWriter,
  keyOf,
  type Target,
  type WriterContext,
} from "../store.ts";
import { ImapStore } from "./imap-store.ts";
import { ImapWriter } from "./imap-writer.ts";

/** An IMAP account that is added to. */
export class ImapTarget extends ImapStore implements Target {
  readonly hasRoles = true;

  override folders(): Promise<Folder[]> {
    return atTarget(() => this.list(false));
  }

  override open(folder: Folder, signal: AbortSignal): Promise<FolderReader> {
    return atTarget(() => super.open(folder, signal));
  }

  /**
   * A level cannot hold the server's separator, and a server that keeps folders as files would take `..` for its parent.
   * Some refuse other punctuation, a name that differs only in case, or any folder inside a certain other one.
   */
  pathsFor(path: readonly string[]): (readonly string[])[] {
    const { delimiter } = this.namespace;
    const levels = (delimiter ? path : [path.join("_")]).map((level) =>
      level.replaceAll(delimiter ?? "_", "_").replace(/\p{Cc}|^\.{0,2}$/gu, "_"),
    );
    // A server lists the folders inside its inbox under that spelling.
    if (/^inbox$/i.test(levels[0] as string)) levels[0] = "INBOX";
    const plain = levels.map((level) => level.replace(/[^\p{L}\p{M}\p{N} _-]|^ | $/gu, "_").slice(0, 60));
    const numbered = [2, 3, 4].map((number) => plain.with(-1, `${plain.at(-1)} ${number}`));
    const paths = [levels, plain, ...numbered, [plain.join("_")]];
    return [...new Map(paths.map((each) => [keyOf(each), each])).values()];
  }

  async create(path: readonly string[]): Promise<Folder> {
    const name = this.#nameOf(path);
    await this.#change(async (client) => {
      // Mail programs show only subscribed folders. A server that keeps no subscriptions does no harm.
      await client.createFolder(name);
      await client.subscribe(name).catch(() => {});
    });
    return { name, path };
  }

  rename({ name }: Folder, path: readonly string[]): Promise<void> {
    return this.#change(async (client) => {
      await client.renameFolder(name, this.#nameOf(path));
      await Promise.allSettled([client.subscribe(this.#nameOf(path)), client.unsubscribe(name)]);
    });
  }

  write({ name }: Folder, context: WriterContext): Promise<FolderWriter> {
    return atTarget(async () => ImapWriter.open(await this.pool.borrow(context.signal), name, context));
  }

  #nameOf(path: readonly string[]): string {
    const { prefix, delimiter } = this.namespace;
    return prefix + path.join(delimiter);
  }

  #change(work: (client: ImapClient) => Promise<void>): Promise<void> {
    return atTarget(() =>
      this.pool.use(this.signal, work).catch((cause) => {
        const { message, kind } = unlessFatal(cause);
        throw new PostwireError("COPY_FOLDER_REFUSED", message, { kind, cause });
      }),
    );
  }
}
