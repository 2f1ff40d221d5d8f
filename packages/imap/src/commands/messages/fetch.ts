import { InChannel, is, type OptionTable } from "@postwire/channel";
import { type ImapError, malformed, noMessage, refused } from "../../errors.ts";
import { check } from "../../options.ts";
import type { Command, Session } from "../../session.ts";
import type { Response } from "../../syntax/parser.ts";
import { UidSet } from "../../syntax/uid-set.ts";
import { bytesOf } from "../../syntax/values.ts";
import { type Batch, batchesOf, countToHold, MAX_HELD_BYTES, type Wanted } from "./fetch-plan.ts";
import { infoItemNames, infoOf, itemsOf, type MessageInfo } from "./items.ts";
import { messageLimitOf } from "./over-uids.ts";

/** A message and its content. */
export interface FetchedMessage extends MessageInfo {
  /** Its bytes, as the server sent them. It rejects unless they are whole, and is closed when the loop goes on. */
  body: InChannel;
}

/** Options of `fetch`. */
export interface FetchOptions {
  /** Gets only each message's header. */
  headerOnly?: boolean | undefined;
  /** Adds each message's `date`. */
  dates?: boolean | undefined;
  /** Is told of each message that the server left out or refused. */
  onMissing?: ((uid: number, error: ImapError) => void) | undefined;
}

const OPTIONS: OptionTable<FetchOptions> = {
  headerOnly: is.unchecked,
  dates: is.boolean,
  onMissing: is.unchecked,
};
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
  readonly #isPart: boolean;
  #transientRefusals = 0;
  #sizes: Batch = new Map();

  /** `part` asks for one part of each message, such as `2.1`. */
  constructor(session: Session, options: FetchOptions, part = "") {
    check("fetch", options, OPTIONS);
    this.#session = session;
    this.#options = options;
    this.#isPart = part !== "";
    this.#section = `[${options.headerOnly ? "HEADER" : part}]`;
  }

  async *messages(wanted: Iterable<Wanted>): AsyncGenerator<FetchedMessage, void, undefined> {
    for (const batch of batchesOf(wanted, this.#section === "[]")) {
      this.#sizes = batch;
      const sets = this.#setsOf(batch.keys());
      for (let set = sets.shift(); set; set = sets.shift()) {
        const uids = [...set];
        const count = this.#mayBeShort() ? countToHold(uids, batch) : uids.length;
        const again = yield* this.#request(uids.slice(0, count));
        sets.unshift(...again, ...this.#setsOf(uids.slice(count)));
      }
    }
  }

  #setsOf(uids: Iterable<number>): UidSet[] {
    return this.#session.server.split(UidSet.ofEach(uids));
  }

  /** Runs one command, and gives what must be asked for again. */
  async *#request(uids: number[]): AsyncGenerator<FetchedMessage, UidSet[], undefined> {
    const session = this.#session;
    const bodyName = `BODY${this.#section}`;
    const due = new Set(uids);
    /** Large messages to ask for again one by one: they were shorter than listed, or their UID came after their bytes. */
    const alone: number[] = [];
    /** A small message that is shorter than listed may be cut off, so it and those behind it wait for the command's OK. */
    const held: FetchedMessage[] = [];
    const later: number[] = [];
    let heldBytes = 0;
    const names = `(${infoItemNames(session.server, this.#options.dates)} BODY.PEEK${this.#section})`;
    const subject = `message ${uids[0]}`;
    const command = await session.send(["UID FETCH", String(UidSet.of(uids)), names], {
      bringsMail: true,
      subject,
    });
    for (;;) {
      const event = command.reply ?? session.poll() ?? (await session.next());
      if ("before" in event) {
        const items = itemsOf(event.before);
        const uid = items.uid ?? (uids.length === 1 ? uids[0] : undefined);
        if (uid === undefined || String(event.before.at(-1)).toUpperCase() !== bodyName || !due.delete(uid))
          continue;
        const isShort = this.#isShort(uid, event.length, items.size);
        if (isShort && uids.length > 1) alone.push(uid);
        else {
          const needsOk = isShort || (uids.length === 1 && this.#isInexact(uid, event.length));
          yield* this.#hand({ ...infoOf(uid, items), body: this.#stream(command, uid, needsOk) });
        }
      } else if (Buffer.isBuffer(event)) {
        // The rest of a message that nobody reads.
      } else if (event.tag !== "*") {
        for (const message of held) {
          if (event.name === "OK") yield* this.#hand(message);
          else due.add(message.uid);
        }
        const again = this.#conclude(command, event, [...due], uids.length);
        return [...alone.flatMap((uid) => this.#setsOf([uid])), ...this.#setsOf(later), ...again];
      } else if (event.name === "FETCH") {
        const items = itemsOf(event.values[0], bodyName);
        const { uid, body, size } = items;
        if (uid === undefined || !due.has(uid)) continue;
        if (typeof body === "number" && uids.length > 1 && due.delete(uid)) alone.push(uid);
        const bytes = bytesOf(body);
        // For mail that another client has just removed, servers send NIL or nothing at all between the quotes.
        if (!bytes || (bytes.length === 0 && size !== 0 && !this.#isPart) || !due.delete(uid)) continue;
        const message = { ...infoOf(uid, items), body: InChannel.from(bytes) };
        const needsOk = this.#isShort(uid, bytes.length, size) || this.#isInexact(uid, bytes.length);
        if (!needsOk && held.length === 0) yield* this.#hand(message);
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
    // No size is known for a part, and it has its command to itself.
    if (this.#section !== "[]") return this.#isPart;
    const listed = size ?? this.#sizes.get(uid) ?? 0;
    if (length < listed) this.#session.sizes = "estimated";
    else if (length === listed && this.#session.sizes === "unknown") this.#session.sizes = "exact";
    return length < listed;
  }

  /** Where sizes are estimates, a message that is longer than listed may be cut off too. It waits if that costs nothing. */
  #isInexact(uid: number, length: number): boolean {
    return this.#mayBeShort() && length !== (this.#sizes.get(uid) ?? length);
  }

  /** Until a message has shown that the sizes are exact, commands are planned so that no body has to cross twice. */
  #mayBeShort(): boolean {
    const { sizes, server } = this.#session;
    return this.#section === "[]" && (sizes !== "exact" || server.habits.estimatesSizes);
  }

  /** One bad message makes some servers refuse a whole set, so the rest is asked for in halves. */
  #conclude(command: Command, reply: Response, missing: number[], asked: number): UidSet[] {
    const { peer, wire } = this.#session;
    if (reply.tag === "+") throw wire.fail(malformed("a message", `+ ${reply.text}`));
    if (command.error?.limit) throw command.error;
    if (missing.length === 0) return [];
    if (reply.name === "OK") {
      const limit = messageLimitOf(reply);
      const uncovered = limit ? missing.filter((uid) => uid < (limit.lowestUid ?? Infinity)) : [];
      const again = UidSet.of(uncovered.length < asked ? uncovered : []);
      for (const uid of missing) if (!again.has(uid)) this.#options.onMissing?.(uid, noMessage(peer, uid));
      return this.#setsOf(again);
    }
    const error = refused("command", `${peer} refused message ${missing[0]}`, reply);
    if (error.kind === "login") throw error;
    if (asked > 1) {
      const half = Math.ceil(missing.length / 2);
      return [...this.#setsOf(missing.slice(0, half)), ...this.#setsOf(missing.slice(half))];
    }
    if (error.kind === "temporary" && ++this.#transientRefusals === MAX_TRANSIENT_REFUSALS) throw error;
    this.#options.onMissing?.(missing[0] as number, error);
    return [];
  }

  /** The bytes of a large message. They end only when the rest of the response shows that the count was right. */
  #stream(command: Command, uid: number, needsOk: boolean): InChannel {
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
        if (!command.reply) return Promise.resolve().then(read);
        if (command.error) throw command.error;
        return null;
      }
      ended = "tag" in event && itemsOf(event.values[0]).uid === uid;
      if (ended) return needsOk ? read() : null;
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
