import { asBuffer, type Codec, type InChannel } from "@postwire/channel";
import { HeaderCollector } from "../message/header.ts";
import { isNotice } from "../message/stand-in.ts";
import type { Fault, Listed, Listing, Mailbox, Memory, Source } from "../sources/source.ts";
import type { Folder, FolderReader, Store, Stored, Target } from "./store.ts";

export interface FolderSourceRules {
  /** Mail that arrived earlier is left. */
  since: number | undefined;
  twinOf: Target["twinOf"];
  /** Called before the folder is opened again, as after a broken connection. */
  beforeReopening(): Promise<void>;
}

/** One folder of a store, as the engine's source. A message's UID is the folder's name, its validity and its id. */
export class FolderSource implements Source {
  readonly account: string;
  readonly login: Source["login"];
  /** The last listing, by UID. */
  readonly stored: Map<string, Stored> = new Map();
  /** The UIDs in it that are not too old. */
  chosen: readonly string[] = [];
  /** By UID, the messages in whose place the server sent a notice. */
  readonly withheld: Map<string, { uid: string; size: number }> = new Map();
  complete = false;
  readonly #store: Store;
  readonly #folder: Folder;
  readonly #rules: FolderSourceRules;
  #memory!: Memory;
  #wasOpened = false;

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
    if (this.#wasOpened) await this.#rules.beforeReopening();
    this.#wasOpened = true;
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
    for (const { key } of entries.values()) if (!key.startsWith(prefix)) renamed.set(withoutFolder(key), key);
    this.stored.clear();
    this.complete = complete;
    const messages = stored.map((message, number): Listed => {
      const { id, size, date, flags } = message;
      const uid = [prefix, validity, "/", id].join("");
      const entry = entries.get(uid);
      this.stored.set(uid, message);
      return {
        number,
        uid,
        size,
        date,
        flags,
        // A folder that is made again can have the same UIDVALIDITY and other mail, and a notice may give way to its message.
        replaced: entry && (entry.date !== date || entry.short),
        ambiguous: id === "",
        excluded: date !== undefined && date < since,
        formerly: renamed.get(uid.slice(prefix.length)),
      };
    });
    this.chosen = messages.filter(({ excluded }) => !excluded).map(({ uid }) => uid);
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
      const twin = await this.#rules.twinOf?.(stored);
      if (!twin) remote.set(stored, message);
      else yield* lend(message, twin);
    }
    for await (const [stored, body] of reader.read(remote.keys(), headerOnly)) {
      const message = remote.get(stored) as Listed;
      yield [message, this.login && !headerOnly ? body.through(this.#watchForNotice(message)) : body];
    }
  }

  /** What came is copied all the same, since real mail may look like a notice. */
  #watchForNotice({ uid, size = 0 }: Listed): Codec {
    const header = new HeaderCollector();
    let bytes = 0;
    return {
      push(chunk) {
        header.push(asBuffer(chunk));
        bytes += chunk.length;
        return asBuffer(chunk);
      },
      end: () => {
        if (bytes !== size && isNotice(header.text)) this.withheld.set(uid, { uid, size });
        return Buffer.alloc(0);
      },
    };
  }
}

/** What stays of a UID when its folder is renamed. */
export function withoutFolder(uid: string): string {
  return uid.slice(uid.indexOf("/") + 1);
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
