import type { Session } from "../../session.ts";
import type { UidSet } from "../../syntax/uid-set.ts";
import { runOverUids } from "./over-uids.ts";
import { searchFor } from "./search.ts";
import { store } from "./store.ts";

/** What `expunge` or `move` did. */
export interface Removal {
  /** The UIDs that the folder no longer holds, as a search afterwards showed. */
  removed: number[];
  /** True if nothing was removed because the server lacks UIDPLUS and other mail is marked `\Deleted` too. */
  blockedByOthers: boolean;
}

export async function expunge(session: Session, uids: UidSet): Promise<Removal> {
  const { server } = session;
  if (server.habits.expungesOnStore && (await wouldHitOthers(session, uids))) return blocked();
  await store(session, uids, { add: ["\\Deleted"] });
  if (await wouldHitOthers(session, uids)) return blocked();
  if (server.offers("UIDPLUS"))
    await runOverUids(session, server.split(uids), (set) => ["UID EXPUNGE", String(set)]);
  else if (uids.size > 0) await session.run(["EXPUNGE"]);
  return confirmRemoval(session, uids);
}

export function blocked(): Removal {
  return { removed: [], blockedByOthers: true };
}

/** Without UIDPLUS there is only EXPUNGE, which removes all that anyone has marked. */
export async function wouldHitOthers(session: Session, uids: UidSet): Promise<boolean> {
  if (session.server.offers("UIDPLUS") || uids.size === 0) return false;
  // A search sees another client's changes only once the server has had a chance to announce them.
  await session.run(["NOOP"]);
  return (await searchFor(session, ["DELETED"])).some((uid) => !uids.has(uid));
}

/** A server may say OK and remove nothing, as where the user lacks the right. */
export async function confirmRemoval(session: Session, uids: UidSet): Promise<Removal> {
  const left = new Set(await searchFor(session, [], session.server.split(uids)));
  return { removed: [...uids].filter((uid) => !left.has(uid)), blockedByOthers: false };
}
