import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import type { Destination } from "../destinations/destination.ts";

/** Where state is kept for a destination that has no folder of its own: `$XDG_STATE_HOME/postwire`. */
export function defaultStateFolder(): string {
  const base = process.env.XDG_STATE_HOME;
  return join(base && isAbsolute(base) ? base : join(homedir(), ".local", "state"), "postwire");
}

/** Where the ledger of a destination lives unless the run says otherwise. */
export function stateFolderOf(to: Destination | undefined): string {
  return (to && "open" in to ? to.stateFolder : undefined) ?? defaultStateFolder();
}
