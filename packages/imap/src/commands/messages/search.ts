import { checkOptionNames } from "@postwire/channel";
import { ImapError, misuse } from "../errors.ts";
import type { Session } from "../session.ts";
import { type Argument, dateOf, stringOf } from "../syntax/arguments.ts";
import { addUids, type UidRange, UidSet } from "../syntax/uid-set.ts";
import { runOverUids } from "./over-uids.ts";

/** What a message must be like. All that is given must hold. */
export interface SearchCriteria {
  /** It is one of these. */
  uids?: Iterable<UidRange> | undefined;
  /** True for mail without `\Seen`, false for mail with it. */
  unseen?: boolean | undefined;
  /** Whether it has `\Flagged`. */
  flagged?: boolean | undefined;
  /** Whether it has `\Deleted`. */
  deleted?: boolean | undefined;
  /** It arrived on this day, taken in UTC, or later. IMAP ignores the time. */
  since?: Date | undefined;
  /** It arrived before this day. */
  before?: Date | undefined;
  /** Text in the From field. */
  from?: string | undefined;
  /** Text in the To field. */
  to?: string | undefined;
  /** Text in the subject. */
  subject?: string | undefined;
  /** Text anywhere in the message. */
  text?: string | undefined;
}

type Key = (value: never) => Argument[];

const flag =
  (ifTrue: string, ifFalse: string): Key =>
  (value: boolean) => {
    if (typeof value !== "boolean") throw misuse("A flag to search for is true or false.");
    return [value ? ifTrue : ifFalse];
  };
const day =
  (key: string): Key =>
  (value: Date) => [key, dateOf(value)];
const words =
  (key: string): Key =>
  (value: string) => [key, stringOf(value, "text to search for")];

const KEYS: Record<Exclude<keyof SearchCriteria, "uids">, Key> = {
  unseen: flag("UNSEEN", "SEEN"),
  flagged: flag("FLAGGED", "UNFLAGGED"),
  deleted: flag("DELETED", "UNDELETED"),
  since: day("SINCE"),
  before: day("BEFORE"),
  from: words("FROM"),
  to: words("TO"),
  subject: words("SUBJECT"),
  text: words("TEXT"),
};

export function search(session: Session, { uids, ...criteria }: SearchCriteria): Promise<number[]> {
  checkOptionNames("search", criteria, new Set([...Object.keys(KEYS), "uids"]));
  const keys = Object.entries(criteria).flatMap(([name, value]) =>
    value === undefined ? [] : KEYS[name as keyof typeof KEYS](value as never),
  );
  return searchFor(session, keys, uids && UidSet.of(uids).split(session.habits.maxSetLength));
}

/** The UIDs that match, in ascending order. */
export async function searchFor(
  session: Session,
  keys: Argument[],
  sets: UidSet[] = [UidSet.ALL],
): Promise<number[]> {
  const uids: number[] = [];
  const { maxItems } = session.limits;
  const start = [
    "UID SEARCH",
    ...(session.offers("ESEARCH") ? ["RETURN (ALL)"] : []),
    ...(keys.some((key) => typeof key !== "string") ? ["CHARSET UTF-8"] : []),
  ];
  const commandFor = (set: UidSet): Argument[] =>
    set === UidSet.ALL
      ? [...start, ...(keys.length > 0 ? keys : ["ALL"])]
      : [...start, `UID ${set}`, ...keys];
  const covered = await runOverUids(session, sets, commandFor, {
    onData({ name, text, values }) {
      if (name === "SEARCH") addUids(text.split("(", 1)[0] as string, uids, maxItems);
      const all = name === "ESEARCH" ? values.findIndex((value) => /^all$/i.test(String(value))) : -1;
      if (all >= 0) addUids(String(values[all + 1]), uids, maxItems);
    },
  });
  if (!covered) {
    const message = `${session.peer} searched only a part of the folder, and did not say which.`;
    throw new ImapError("IMAP_REFUSED", message, { connectionUsable: true, responseCode: "MESSAGELIMIT" });
  }
  return [...new Set(uids)].filter((uid) => sets.some((set) => set.has(uid))).sort((a, b) => a - b);
}
