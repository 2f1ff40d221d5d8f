import type { InChannel } from "@postwire/channel";
import type { Entry } from "../ledger/ledger.ts";
import { isSettled } from "../sources/imap/records.ts";
import type { Fault, Listed, Listing, Mailbox, Memory, Source } from "../sources/source.ts";
import type { Folder, FolderReader, Store, Stored, Target } from "./store.ts";

export interface FolderSourceRules {
  /** Mail that arrived earlier is left. */
  since: number | undefined;
  twinOf: Target["twinOf"];
}

/** One folder of a store, as the engine's source. A message's UID is the folder's name, its validity and its id. */
export class FolderSource implements Source {
  readonly account: string;
  readonly login: Source["login"];
  /** The last listing, by UID. */
  readonly stored: Map<string, Stored> = new Map();
  complete = false;
  readonly #store: Store;
  readonly #folder: Folder;
  readonly #rules: FolderSourceRules;
  #memory!: Memory;

  constructor(account: string, store: Store, folder: Folder, rules: FolderSourceRules) {
    this.account = account;
    this.login = store.login;
    this.#store = store;
    this.#folder = folder;
    this.#rules = rules;
  }

  remember(memory: Memory): void {
    this.#memory = memory;
  }

  faultOf(error: unknown): Fault | undefined {
    return this.#store.faultOf(error);
  }

  async open(_credentials: unknown, signal: AbortSignal): Promise<Mailbox> {
    const [reader] = await Promise.all([this.#store.open(this.#folder, signal), this.#memory.load()]);
    const listing = this.#listingOf(reader);
    return {
      list: async () => listing,
      readHeaders: (messages) => this.#read(reader, messages, true),
      readBodies: (messages) => this.#read(reader, messages, false),
      finish: async () => ({ removed: [] }),
      close: async () => reader.close(),
    };
  }

  #listingOf({ messages: stored, validity, complete }: FolderReader): Listing {
    const { entries } = this.#memory;
    const { since = Number.NEGATIVE_INFINITY } = this.#rules;
    const prefix = `${encodeURIComponent(this.#folder.name)}/`;
    const renamed = new Map<string, string>();
    for (const { key } of entries.values())
      if (!key.startsWith(prefix)) renamed.set(key.replace(/^[^/]*\//, ""), key);
    this.stored.clear();
    this.complete = complete;
    const messages = stored.map((message, number): Listed => {
      const { id, size, date, flags } = message;
      const uid = [prefix, validity, "/", id].join("");
      const entry: Entry | undefined = entries.get(uid);
      this.stored.set(uid, message);
      return {
        number,
        uid,
        size: isSettled(entry) ? entry.size : size,
        date,
        flags,
        ambiguous: id === "",
        excluded: date !== undefined && date < since,
        formerly: renamed.get(uid.slice(prefix.length)),
      };
    });
    return { messages, hasUids: true, scopeOf: () => (complete ? "inside" : "outside") };
  }

  async *#read(
    reader: FolderReader,
    messages: Iterable<Listed>,
    headerOnly: boolean,
  ): AsyncGenerator<[Listed, InChannel]> {
    const remote = new Map<Stored, Listed>();
    for (const message of messages) {
      const stored = reader.messages[message.number] as Stored;
      const twin = this.#rules.twinOf?.(stored);
      if (!twin) remote.set(stored, message);
      else yield* lend(message, twin);
    }
    for await (const [stored, body] of reader.read(remote.keys(), headerOnly))
      yield [remote.get(stored) as Listed, body];
  }
}

/** Yields a channel, and closes it after its turn. */
export async function* lend<Message>(
  message: Message,
  body: InChannel,
): AsyncGenerator<[Message, InChannel]> {
  try {
    yield [message, body];
  } finally {
    await body.close();
  }
}
