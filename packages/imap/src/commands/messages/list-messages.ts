import { checkOptions, is, type OptionTable } from "@postwire/channel";
import { isPlainRefusal, misuse, tooLarge } from "../errors.ts";
import type { Session } from "../session.ts";
import { isUid, type UidRange, UidSet } from "../syntax/uid-set.ts";
import { atomsOf, dateTimeIn, numberOf, type Value } from "../syntax/values.ts";
import { runOverUids } from "./over-uids.ts";

/** What a server says about a message, short of its content. */
export interface MessageInfo {
  /** With the folder and its `uidValidity`, this names the message. */
  uid: number;
  /** In bytes. Some servers estimate it, and some give none. */
  size: number | undefined;
  /** Such as `\Seen`, as the server spells them. */
  flags: readonly string[];
  /** Gmail's `X-GM-MSGID`, which a message has in common under all its labels. */
  gmailId?: string | undefined;
  /** When it arrived, if `dates` asked for that. */
  date?: Date | undefined;
}

/** Options of `list`. */
export interface ListOptions {
  /** Lists only these messages. */
  uids?: Iterable<UidRange> | undefined;
  /** Adds each message's `date`. */
  dates?: boolean | undefined;
}

/** The messages of a folder. */
export interface MessageList {
  /** In the order of their UIDs. */
  messages: MessageInfo[];
  /** False if the server says that it holds more than it listed, or refused a part of the answer. */
  complete: boolean;
}

/** The items of a FETCH response that this client knows. */
export interface Items {
  uid: number | undefined;
  size: number | undefined;
  flags: readonly string[] | undefined;
  gmailId: string | undefined;
  date: Date | undefined;
  /** The section that `bodyName` names. */
  body: Value | undefined;
}

const NO_FLAGS: readonly string[] = Object.freeze([]);

export function itemsOf(pairs: readonly Value[], bodyName?: string): Items {
  const items: Items = {
    uid: undefined,
    size: undefined,
    flags: undefined,
    gmailId: undefined,
    date: undefined,
    body: undefined,
  };
  for (let at = 0; at + 1 < pairs.length; at += 2) {
    const name = String(pairs[at]).toUpperCase();
    const value = pairs[at + 1];
    if (name === "UID") items.uid = numberOf(value);
    else if (name === "RFC822.SIZE") items.size = numberOf(value);
    else if (name === "FLAGS") items.flags = atomsOf(value);
    else if (name === "X-GM-MSGID") items.gmailId = /^\d{1,20}$/.exec(String(value))?.[0];
    else if (name === "INTERNALDATE") items.date = dateTimeIn(value);
    else if (name === bodyName) items.body = value;
  }
  if (!isUid(items.uid)) items.uid = undefined;
  return items;
}

export function infoOf(uid: number, { size, flags = NO_FLAGS, gmailId, date }: Items): MessageInfo {
  const info: MessageInfo = { uid, size, flags };
  if (gmailId !== undefined) info.gmailId = gmailId;
  if (date) info.date = date;
  return info;
}

export function infoItemNames(session: Session, dates = false): string {
  return `UID RFC822.SIZE FLAGS${dates ? " INTERNALDATE" : ""}${session.offers("X-GM-EXT-1") ? " X-GM-MSGID" : ""}`;
}

const OPTIONS: OptionTable<ListOptions> = { uids: is.unchecked, dates: is.boolean };

export async function listMessages(session: Session, options: ListOptions): Promise<MessageList> {
  checkOptions("list", options, OPTIONS, { error: misuse });
  const wanted = options.uids === undefined ? UidSet.ALL : UidSet.of(options.uids);
  if (wanted.size === 0) return { messages: [], complete: true };
  // Some servers refuse 1:* in an empty folder.
  if (session.exists === 0) await session.run(["NOOP"]);
  if (session.exists === 0) return { messages: [], complete: true };
  const { maxItems } = session.limits;
  const byUid = new Map<number, MessageInfo>();
  const sharedFlags = new Map<string, readonly string[]>();
  let expected = wanted === UidSet.ALL ? session.exists : 0;
  const names = `(${infoItemNames(session, options.dates)})`;
  const covered = await runOverUids(
    session,
    wanted.split(session.habits.maxSetLength),
    (set) => ["UID FETCH", String(set), names],
    {
      onReply({ code }) {
        if (code === "EXPUNGEISSUED") expected = 0;
      },
      subject: "to list the messages",
      onData({ name, values }) {
        if (name === "EXPUNGE") expected--;
        const items = name === "FETCH" ? itemsOf(values[0] as Value[]) : undefined;
        if (items?.uid === undefined || !wanted.has(items.uid)) return;
        // Most messages have the same few flags, and a list for each would be most of a large listing.
        const key = items.flags?.join(" ") ?? "";
        if (items.flags && !sharedFlags.has(key)) sharedFlags.set(key, Object.freeze(items.flags));
        // A server may spread the items over responses, or announce a change of flags in between.
        const earlier = byUid.get(items.uid);
        items.flags = items.flags ? sharedFlags.get(key) : earlier?.flags;
        items.size ??= earlier?.size;
        items.gmailId ??= earlier?.gmailId;
        items.date ??= earlier?.date;
        if (byUid.set(items.uid, infoOf(items.uid, items)).size > maxItems)
          throw tooLarge("a list of messages", maxItems, "maxItems");
      },
    },
  ).catch((error) => {
    // One damaged message makes some servers say NO after listing the others.
    if (!isPlainRefusal(error) || byUid.size === 0) throw error;
    return false;
  });
  const complete = covered && byUid.size >= expected;
  return { messages: [...byUid.values()].sort((a, b) => a.uid - b.uid), complete };
}
