import { addTo, takeFrom } from "../groups.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import { contentOf, digestOf } from "../message/hashed-body.ts";
import { type FolderReader, type FolderWriter, locationOf, type Stored } from "./store.ts";

const MAX_READ_AHEAD = 512;

/**
 * What a folder of the target holds besides our recorded copies: mail that a killed run added, that another tool
 * copied, or that is its own. Each such message can stand for one message of the source, which is then not added.
 */
export class Holdings {
  readonly #folder: FolderReader & Pick<FolderWriter, "candidatesFor">;
  readonly #history: History;
  readonly #byLocation = new Map<string, Stored>();
  /** In the folder's order. */
  readonly #unread = new Set<Stored>();
  /** By content. */
  readonly #spare = new Map<string, Stored[]>();
  /** By content, the keys of entries whose copy is here under a name that we were not told, or that has changed. */
  readonly #unlocated = new Map<string, string[]>();
  #readAhead = 0;

  constructor(folder: FolderReader & Pick<FolderWriter, "candidatesFor">, history: History) {
    this.#folder = folder;
    this.#history = history;
    for (const message of folder.messages) this.#byLocation.set(locationOf(folder, message.id), message);
    const ours = new Set<Stored | undefined>();
    for (const entry of history.entries.values()) {
      if (entry.unfinished) continue;
      if (entry.location?.startsWith(locationOf(folder, ""))) ours.add(this.#byLocation.get(entry.location));
      else addTo(this.#unlocated, contentOf(entry), entry.key);
    }
    for (const message of folder.messages) if (!ours.has(message)) this.#unread.add(message);
  }

  get isEmpty(): boolean {
    return this.#unread.size === 0 && this.#spare.size === 0;
  }

  /** A message with this content that stands for no other. It is given out once. */
  async claim(content: string, size: number, date: number | undefined): Promise<Stored | undefined> {
    if (!this.#spare.has(content)) await this.#read(size, date);
    const message = takeFrom(this.#spare, content);
    // Where one message after another is found here, the next ones will be too.
    this.#readAhead = message ? Math.min(this.#readAhead * 2 + 1, MAX_READ_AHEAD) : 0;
    return message;
  }

  /** The copy that an entry records, if it is still here. */
  async copyOf({ key, size = 0, date, ...entry }: Entry): Promise<Stored | undefined> {
    if (this.#unlocated.get(contentOf(entry))?.includes(key)) await this.#read(size, date);
    return this.#byLocation.get(this.#history.entries.get(key)?.location ?? "");
  }

  async #read(size: number, date: number | undefined): Promise<void> {
    if (this.#unread.size === 0) return;
    const wanted: Stored[] = [];
    for (const message of this.#folder.candidatesFor(size, date))
      if (this.#unread.delete(message)) wanted.push(message);
    if (wanted.length === 0) return;
    const most = wanted.length + this.#readAhead;
    for (const message of this.#unread) {
      if (wanted.length >= most) break;
      this.#unread.delete(message);
      wanted.push(message);
    }
    for await (const [message, body] of this.#folder.read(wanted)) {
      // One that cannot be read stands for nothing. If the connection has broken, the loop says so.
      const digest = await digestOf(body).catch(() => undefined);
      if (digest) this.#place(message, contentOf(digest));
    }
  }

  #place(message: Stored, content: string): void {
    const entry = this.#history.entries.get(takeFrom(this.#unlocated, content) ?? "");
    if (entry) this.#history.defer({ put: [{ ...entry, location: locationOf(this.#folder, message.id) }] });
    else addTo(this.#spare, content, message);
  }
}
