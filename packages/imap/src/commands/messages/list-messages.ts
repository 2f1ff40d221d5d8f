import { is, type OptionTable } from "@postwire/channel";
import { isPlainRefusal, tooLarge } from "../../errors.ts";
import type { OpenFolder } from "../../open-folder.ts";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import type { Response } from "../../syntax/parser.ts";
import { type UidRange, UidSet } from "../../syntax/uid-set.ts";
import {
  type Items,
  infoItemNames,
  infoOf,
  itemsOf,
  type MessageInfo,
  MOD_SEQ,
  onlyChanged,
} from "./items.ts";
import { runOverUids } from "./over-uids.ts";
import { nameable } from "./search.ts";

/** Options of `list`. */
export interface ListOptions {
  /** Lists only these messages. */
  uids?: Iterable<UidRange> | undefined;
  /** Adds each message's `date`. */
  dates?: boolean | undefined;
  /** Lists only messages that changed after this `highestModSeq`. A server without CONDSTORE lists all. */
  changedSince?: bigint | number | undefined;
}

/** The messages of a folder. */
export interface MessageList {
  /** In the order of their UIDs. */
  messages: MessageInfo[];
  /** False if the server holds more than it listed, may be hiding older mail, or refused a part of the answer. */
  complete: boolean;
}

const OPTIONS: OptionTable<ListOptions> = { uids: is.unchecked, dates: is.boolean, changedSince: MOD_SEQ };

export async function listMessages(
  session: Session,
  folder: OpenFolder,
  options: ListOptions,
): Promise<MessageList> {
  check("list", options, OPTIONS);
  const { server } = session;
  const wanted = options.uids === undefined ? UidSet.ALL : UidSet.of(options.uids);
  const isEmpty = (): boolean => folder.selected !== undefined && folder.exists === 0;
  // Some servers refuse 1:* in an empty folder.
  if (isEmpty() && wanted.size > 0) await session.run(["NOOP"]);
  if (isEmpty()) return { messages: [], complete: true };
  const modifiers = onlyChanged(server, folder, options.changedSince);
  const items = [`(${infoItemNames(server, options.dates)})`, ...modifiers];
  const listing = new Listing(wanted, session.limits.maxItems);
  const arrivedBefore = folder.arrived;
  const sets = server.splitRanges(await nameable(session, wanted));
  const covered = await runOverUids(session, sets, (set) => ["UID FETCH", String(set), ...items], {
    subject: "to list the messages",
    onData: (response) => listing.note(response),
    onReply: (response) => listing.note(response),
  }).catch((error) => {
    // One damaged message makes some servers say NO after listing the others.
    if (!isPlainRefusal(error) || (listing.size === 0 && !isEmpty())) throw error;
    return isEmpty();
  });
  const isWhole = wanted === UidSet.ALL && modifiers.length === 0 && !listing.sawExpunge;
  const expected = isWhole ? folder.exists - (folder.arrived - arrivedBefore) : 0;
  const isWindow = session.mayHideMail && folder.exists >= server.messageLimit;
  return {
    messages: listing.messages(),
    complete: covered && !isWindow && !listing.sawFlaw && listing.size >= expected,
  };
}

/** Gathers the responses to a listing. */
class Listing {
  /** Whether a response that may have named a message could not be read. */
  sawFlaw = false;
  /** Whether the server left out messages that another client has just removed. */
  sawExpunge = false;
  readonly #wanted: UidSet;
  readonly #maxItems: number;
  readonly #byUid = new Map<number, MessageInfo>();
  /** Most messages have the same few flags, and a list for each would be most of a large listing. */
  readonly #sharedFlags = new Map<string, readonly string[]>();

  constructor(wanted: UidSet, maxItems: number) {
    this.#wanted = wanted;
    this.#maxItems = maxItems;
  }

  get size(): number {
    return this.#byUid.size;
  }

  note({ name, code, text, values, flaw }: Response): void {
    this.sawExpunge ||= code === "EXPUNGEISSUED";
    this.sawFlaw ||= flaw !== undefined && /FETCH/i.test(text);
    if (name !== "FETCH") return;
    const items = itemsOf(values[0]);
    // Without a size it is an announcement of flags, which needs no UID.
    if (items.uid === undefined) this.sawFlaw ||= items.size !== undefined;
    else if (this.#wanted.has(items.uid)) this.#add(items.uid, items);
  }

  messages(): MessageInfo[] {
    return [...this.#byUid.values()].sort((a, b) => a.uid - b.uid);
  }

  #add(uid: number, items: Items): void {
    const key = items.flags?.join(" ") ?? "";
    if (items.flags && !this.#sharedFlags.has(key)) this.#sharedFlags.set(key, Object.freeze(items.flags));
    // A server may spread the items over responses, or announce a change of flags in between.
    const earlier = this.#byUid.get(uid);
    items.flags = items.flags ? this.#sharedFlags.get(key) : earlier?.flags;
    items.size ??= earlier?.size;
    items.gmailId ??= earlier?.gmailId;
    items.date ??= earlier?.date;
    if (this.#byUid.set(uid, infoOf(uid, items)).size > this.#maxItems)
      throw tooLarge("a list of messages", this.#maxItems, "maxItems");
  }
}
