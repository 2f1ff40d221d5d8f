import { type Entry, isCommitted } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";

/** How long mail stays on the server. */
export interface Retention {
  /** In milliseconds from its delivery. Infinite keeps it. */
  keepFor: number;
  /** Whether mail that was only marked or imported goes too. */
  includesSeen: boolean;
}

/**
 * What this connection has shown of a message: that it has the recorded `content`, that it has the recorded `header`,
 * or only that it has the recorded `uid` and size.
 */
export type Proof = "content" | "header" | "uid";

export function retentionOf(
  options: Pick<RunOptions, "delete" | "deleteAfter" | "deleteSeen" | "moveTo">,
): Retention {
  const keepFor = options.deleteAfter ?? (options.delete || options.moveTo ? 0 : Number.POSITIVE_INFINITY);
  return { keepFor, includesSeen: options.deleteSeen === true };
}

/** Whether the options would have this entry's message deleted now. */
export function isDue(entry: Entry, { keepFor, includesSeen }: Retention, now: number): boolean {
  if (entry.suspect || (entry.state === "seen" && !includesSeen)) return false;
  return keepFor === 0 || now - entry.at >= keepFor;
}

/** The one place that gives permission to delete a message from the server. */
export function mayDelete(entry: Entry, proof: Proof, retention: Retention, now: number): boolean {
  const isSafe = isCommitted(entry) && !entry.short;
  // A server can give an old UID to new mail. Only seen mail, of which nothing else is known, is deleted by its UID.
  const isProved = proof !== "uid" || entry.state === "seen";
  return isSafe && isProved && isDue(entry, retention, now);
}
