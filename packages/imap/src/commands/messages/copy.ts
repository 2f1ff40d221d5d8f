import { excerpt } from "@postwire/channel";
import type { Session } from "../../session.ts";
import type { Response } from "../../syntax/parser.ts";
import { addUids, type UidSet } from "../../syntax/uid-set.ts";
import { folderArgument } from "../folders/names.ts";
import { runOverUids, stoppedShort } from "./over-uids.ts";
import { nameable } from "./search.ts";

/** Gives the UID of each copy by that of its original, as far as the server tells. */
export async function copy(
  session: Session,
  uids: UidSet,
  folder: string,
  action = "copy",
): Promise<Map<number, number>> {
  const { server } = session;
  const target = folderArgument(server, folder);
  const copies = new Map<number, number>();
  const covered = await runOverUids(
    session,
    server.split(await nameable(session, uids)),
    (set) => ["UID COPY", String(set), target],
    {
      refusal: "addition",
      subject: `to ${action} mail to ${excerpt(folder)}`,
      onReply(reply) {
        for (const [original, copied] of pairsOf(reply, uids.size)) copies.set(original, copied);
      },
    },
  );
  if (!covered) throw stoppedShort(session, "copied");
  return copies;
}

/** RFC 4315 §3. The copies are made by now, so a code that cannot be read is no error. */
function pairsOf({ code, codeText = "" }: Response, most: number): [number, number][] {
  if (code !== "COPYUID") return [];
  const [, from = "", to = ""] = codeText.split(" ");
  const [originals, copies]: [number[], number[]] = [[], []];
  try {
    addUids(from, originals, most);
    addUids(to, copies, most);
  } catch {
    return [];
  }
  return originals.length === copies.length ? originals.map((uid, at) => [uid, copies[at] as number]) : [];
}
