import type { ImapError } from "../../errors.ts";
import type { Session } from "../../session.ts";
import type { Argument } from "../../syntax/arguments.ts";
import { addUids, UidSet } from "../../syntax/uid-set.ts";
import { keysOf, type SearchCriteria } from "./criteria.ts";
import { runOverUids, stoppedShort } from "./over-uids.ts";

export function search(session: Session, { uids, ...criteria }: SearchCriteria): Promise<number[]> {
  return searchFor(
    session,
    keysOf(criteria),
    uids === undefined ? undefined : session.server.splitRanges(UidSet.of(uids)),
  );
}

/** The UIDs that match, in ascending order. */
export async function searchFor(
  session: Session,
  keys: Argument[],
  within: UidSet[] = [UidSet.ALL],
): Promise<number[]> {
  const { server, limits } = session;
  const start = [
    "UID SEARCH",
    ...(server.offers("ESEARCH") ? ["RETURN (ALL)"] : []),
    ...(keys.some((key) => typeof key !== "string") ? ["CHARSET UTF-8"] : []),
  ];
  const commandFor = (set: UidSet): Argument[] =>
    set === UidSet.ALL
      ? [...start, ...(keys.length > 0 ? keys : ["ALL"])]
      : [...start, `UID ${set}`, ...keys];
  const sets = server.habits.misreadsUids && within.length > 0 ? [UidSet.ALL] : within;
  const uids: number[] = [];
  let unread: ImapError | undefined;
  let answered = false;
  const covered = await runOverUids(session, sets, commandFor, {
    onData({ name, text, values, flaw }) {
      if (flaw && name === "ESEARCH") throw flaw;
      unread ??= name === "" ? flaw : undefined;
      answered ||= name === "SEARCH" || name === "ESEARCH";
      if (name === "SEARCH") addUids(text.split("(", 1)[0] as string, uids, limits.maxItems);
      const all = name === "ESEARCH" ? values.findIndex((value) => /^all$/i.test(String(value))) : -1;
      if (all >= 0) addUids(String(values[all + 1]), uids, limits.maxItems);
    },
    onReply({ name }) {
      // A result that could not be read must not pass for an empty one: what is deleted depends on it.
      if (unread && !answered && name === "OK") throw unread;
      [unread, answered] = [undefined, false];
    },
  });
  if (!covered) throw stoppedShort(session, "searched");
  return [...new Set(uids)].filter((uid) => within.some((set) => set.has(uid))).sort((a, b) => a - b);
}

/** The part of a set that is safe to name in a command. A server that misreads UIDs must hear only of those it has. */
export async function nameable(session: Session, uids: UidSet): Promise<UidSet> {
  return session.server.habits.misreadsUids ? UidSet.of(await searchFor(session, [], [uids])) : uids;
}
