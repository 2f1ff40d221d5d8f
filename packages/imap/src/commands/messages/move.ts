import { excerpt } from "@postwire/channel";
import type { Session } from "../../session.ts";
import type { UidSet } from "../../syntax/uid-set.ts";
import { folderArgument } from "../folders/names.ts";
import { copy } from "./copy.ts";
import { blocked, confirmRemoval, expunge, type Removal, wouldHitOthers } from "./expunge.ts";
import { runOverUids } from "./over-uids.ts";
import { store } from "./store.ts";

export async function move(session: Session, uids: UidSet, folder: string): Promise<Removal> {
  const { server } = session;
  const target = folderArgument(server, folder);
  if (server.offers("MOVE")) {
    const options = { refusal: "addition", subject: `to move mail to ${excerpt(folder)}` } as const;
    await runOverUids(session, server.split(uids), (set) => ["UID MOVE", String(set), target], options);
    return confirmRemoval(session, uids);
  }
  // Copying what cannot then be removed would add another copy at each try.
  if (await wouldHitOthers(session, uids)) return blocked();
  // Clearing the flag fails early in a read-only folder, and keeps the copy from inheriting it from an interrupted move.
  await store(session, uids, { remove: ["\\Deleted"] });
  await copy(session, uids, folder, "move");
  return expunge(session, uids);
}
