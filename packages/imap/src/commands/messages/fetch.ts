import { InChannel } from "@postwire/channel";
import { ImapError, malformed } from "../errors.ts";
import type { Session } from "../session.ts";
import type { Response } from "../syntax/parser.ts";
import { UidSet } from "../syntax/uid-set.ts";
import { bytesOf, type Value } from "../syntax/values.ts";
import { infoItemNames, infoOf, itemsOf, type MessageInfo } from "./list-messages.ts";

/** A message and its content. */
export interface FetchedMessage extends MessageInfo {
  /** Its bytes, as the server sent them. It rejects unless they are whole, and is closed when the loop goes on. */
  body: InChannel;
}

/** A UID, alone or with a size. Sizes limit how much is asked for ahead of the reader. */
export type Wanted = number | { readonly uid: number; readonly size?: number | undefined };

/** Options of `fetch`. */
export interface FetchOptions {
  /** Gets only each message's header. */
  headerOnly?: boolean | undefined;
  /** Is told of each message that the server left out or refused. */
  onMissing?: ((uid: number, error: ImapError) => void) | undefined;
}

/** A batch is large enough to make its round trip negligible, and small enough to skip if the reader stops early. */
const BATCH_MESSAGES = 2048;
const BATCH_BYTES = 32 * 1024 * 1024;
const MAX_HELD_BYTES = 16 * 1024 * 1024;
/** After this many temporary refusals in a row, the server is at fault and not one message. */
const MAX_TRANSIENT_REFUSALS = 8;

/**
 * One call of `fetch`. A command asks for many messages, and only one command is open at a time, because a server
 * may interleave the answers to several.
 */
export class Fetch {
  readonly #session: Session;
  readonly #options: FetchOptions;
  readonly #section: string;
  #transientRefusals = 0;
  #sizes: ReadonlyMap<number, number | undefined> = new Map();
  /** The end of the open command, where a body's reader has come upon it. */
  #outcome: Response | undefined;

  constructor(session: Session, options: FetchOptions) {
    this.#session = session;
    this.#options = options;
    this.#section = options.headerOnly ? "[HEADER]" : "[]";
  }

  async *messages(wanted: Iterable<Wanted>): AsyncGenerator<FetchedMessage, void, undefined> {
    for (const batch of batchesOf(wanted, !this.#options.headerOnly)) {
      this.#sizes = batch;
      const sets = this.#setsOf(batch.keys());
      for (let set = sets.shift(); set; set = sets.shift()) sets.unshift(...(yield* this.#request(set)));
    }
  }

  #setsOf(uids: Iterable<number>): UidSet[] {
    return this.#session.split(UidSet.ofEach(uids));
  }

  /** Runs one command, and gives what must be asked for again. */
  async *#request(set: UidSet): AsyncGenerator<FetchedMessage, UidSet[], undefined> {
    const session = this.#session;
    const bodyName = `BODY${this.#section}`;
    const uids = [...set];
    const due = new Set(uids);
    /** Large messages to ask for again one by one: they were shorter than listed, or their UID came after their bytes. */
    const alone: number[] = [];
    /** A small message that is shorter than listed may be cut off, so it and those behind it wait for the command's OK. */
    const held: FetchedMessage[] = [];
    const later: number[] = [];
    let heldBytes = 0;
    await session.send(["UID FETCH", String(set), `(${infoItemNames(session)} BODY.PEEK${this.#section})`]);
    for (;;) {
      const event = this.#outcome ?? session.poll() ?? (await session.next());
      if ("before" in event) {
        const items = itemsOf(event.before);
        const uid = items.uid ?? (uids.length === 1 ? uids[0] : undefined);
        if (uid === undefined || String(event.before.at(-1)).toUpperCase() !== bodyName || !due.delete(uid))
          continue;
        const isShort = this.#isShort(uid, event.length, items.size);
        if (isShort && uids.length > 1) alone.push(uid);
        else yield* this.#hand({ ...infoOf(uid, items), body: this.#stream(uid, isShort) });
      } else if (Buffer.isBuffer(event)) {
        // The rest of a message that nobody reads.
      } else if (event.tag !== "*") {
        this.#outcome = undefined;
        for (const message of held) {
          if (event.name === "OK") yield* this.#hand(message);
          else due.add(message.uid);
        }
        const again = this.#conclude(event, [...due], uids.length);
        return [...alone.flatMap((uid) => this.#setsOf([uid])), ...this.#setsOf(later), ...again];
      } else if (event.name === "FETCH") {
        const items = itemsOf(event.values[0] as Value[], bodyName);
        const { uid, body, size } = items;
        if (uid === undefined || !due.has(uid)) continue;
        if (typeof body === "number" && uids.length > 1 && due.delete(uid)) alone.push(uid);
        const bytes = bytesOf(body);
        // For mail that another client has just removed, servers send NIL or nothing at all between the quotes.
        if (!bytes || (bytes.length === 0 && size !== 0) || !due.delete(uid)) continue;
        const message = { ...infoOf(uid, items), body: InChannel.from(bytes) };
        if (held.length === 0 && !this.#isShort(uid, bytes.length, size)) yield* this.#hand(message);
        else if (heldBytes >= MAX_HELD_BYTES) later.push(uid);
        else {
          held.push(message);
          heldBytes += bytes.length;
        }
      }
    }
  }

  async *#hand(message: FetchedMessage): AsyncGenerator<FetchedMessage, void, undefined> {
    this.#transientRefusals = 0;
    try {
      yield message;
    } finally {
      await message.body.close();
    }
  }

  /**
   * Sizes are estimates on some servers, so a short message is no error. But a server that fails to read one may send
   * what it has and then say NO, so a short one counts as whole only once its command has ended well.
   */
  #isShort(uid: number, length: number, size: number | undefined): boolean {
    return !this.#options.headerOnly && length < (size ?? this.#sizes.get(uid) ?? 0);
  }

  /** One bad message makes some servers refuse a whole set, so the rest is asked for in halves. */
  #conclude(reply: Response, missing: number[], asked: number): UidSet[] {
    const { peer, wire } = this.#session;
    if (reply.tag === "+") throw wire.fail(malformed("a message", `+ ${reply.text}`));
    if (missing.length === 0) return [];
    if (reply.name === "OK") {
      for (const uid of missing) {
        const message = `${peer} did not send message ${uid}; it may have been removed.`;
        this.#options.onMissing?.(uid, new ImapError("IMAP_NO_MESSAGE", message, { connectionUsable: true }));
      }
      return [];
    }
    const error = this.#session.refused("command", `${peer} refused message ${missing[0]}`, reply);
    if (error.kind === "login" || error.limit) throw error;
    if (asked > 1) {
      const half = Math.ceil(missing.length / 2);
      return [...this.#setsOf(missing.slice(0, half)), ...this.#setsOf(missing.slice(half))];
    }
    if (error.kind === "temporary" && ++this.#transientRefusals === MAX_TRANSIENT_REFUSALS) throw error;
    this.#options.onMissing?.(missing[0] as number, error);
    return [];
  }

  /** The bytes of a large message. They end only when the rest of the response shows that the count was right. */
  #stream(uid: number, isShort: boolean): InChannel {
    const session = this.#session;
    let receiving: Promise<void> | undefined;
    let closed = false;
    let ended = false;
    const read = (): Buffer | null | Promise<Buffer | null> => {
      if (closed) return null;
      const event = session.poll();
      if (Buffer.isBuffer(event)) return event;
      if (!event) {
        receiving = session.wire.receive();
        return receiving.then(read);
      }
      if (ended) {
        if (!("tag" in event) || event.tag === "*") return Promise.resolve().then(read);
        this.#outcome = event;
        if (event.name === "OK") return null;
        throw session.refused("command", `${session.peer} refused message ${uid}`, event);
      }
      ended = "tag" in event && itemsOf(event.values[0] as Value[]).uid === uid;
      if (ended) return isShort ? read() : null;
      throw session.wire.fail(
        malformed(`the end of message ${uid}`, "tag" in event ? event.text : "another message"),
      );
    };
    const close = async (): Promise<void> => {
      closed = true;
      await receiving;
    };
    return new InChannel({ read, close });
  }
}

/** Each batch has the sizes by UID, as far as they are given. */
function* batchesOf(
  wanted: Iterable<Wanted>,
  sizesCount: boolean,
): Generator<Map<number, number | undefined>> {
  let batch = new Map<number, number | undefined>();
  let bytes = 0;
  for (const one of wanted) {
    const size = typeof one === "object" ? one?.size : undefined;
    batch.set(typeof one === "object" ? one?.uid : one, size);
    if (sizesCount) bytes += size ?? 0;
    if (batch.size < BATCH_MESSAGES && bytes < BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [new Map(), 0];
  }
  yield batch;
}
