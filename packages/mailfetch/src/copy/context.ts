import type { ConnectionOptions } from "../account/connection-options.ts";
import type { CopyOptions } from "./options.ts";
import type { Store, Target } from "./store.ts";

export type Mode = "copy" | "repair" | "verify" | "dry-run";

/** What all folders of a copy work with. */
export interface CopyContext {
  options: CopyOptions;
  /** A POP3 account has no folders, and is the engine's source as it is. */
  from: Store | ConnectionOptions;
  target: Target;
  stateFolder: string;
  /** Tells the state from that of other copies into the same target. */
  stateName: string;
  mode: Mode;
  signal: AbortSignal;
}

/** A repair that may not write is a comparison. */
export function modeOf({ dryRun, verify, repair }: CopyOptions): Mode {
  if (repair) return dryRun ? "verify" : "repair";
  return verify ? "verify" : dryRun ? "dry-run" : "copy";
}

export function writesIn(mode: Mode): boolean {
  return mode === "copy" || mode === "repair";
}
