import { is, type OptionTable } from "@postwire/channel";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";
import { flagListOf } from "../../syntax/arguments.ts";
import type { UidSet } from "../../syntax/uid-set.ts";
import { runOverUids, stoppedShort } from "./over-uids.ts";
import { nameable } from "./search.ts";

/** Flags to change, such as `\Seen`. */
export interface FlagChanges {
  /** Flags to set. */
  add?: readonly string[] | undefined;
  /** Flags to clear. */
  remove?: readonly string[] | undefined;
}

const OPTIONS: OptionTable<FlagChanges> = { add: is.unchecked, remove: is.unchecked };

export async function store(session: Session, uids: UidSet, changes: FlagChanges): Promise<void> {
  check("store", changes, OPTIONS);
  const { add = [], remove = [] } = changes;
  const steps = [`+FLAGS.SILENT ${flagListOf(add)}`, `-FLAGS.SILENT ${flagListOf(remove)}`];
  const sets = session.server.split(await nameable(session, uids));
  for (const step of steps.filter((text) => !text.endsWith("()"))) {
    const covered = await runOverUids(session, sets, (set) => ["UID STORE", String(set), step]);
    if (!covered) throw stoppedShort(session, "changed");
  }
}
