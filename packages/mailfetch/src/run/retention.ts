import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";
import type { Identities } from "./identity.ts";

/** One listing proves little: Gmail shows a part of the mailbox, and a sick server none of it. */
const FORGET_AFTER_MS = 90 * 86_400_000;

/** Whether the options have this entry's message deleted now. */
export function isDue(entry: Entry, options: RunOptions): boolean {
  if (entry.state === "seen" && !options.deleteSeen) return false;
  return (
    options.delete === true ||
    (options.deleteAfter !== undefined && Date.now() - entry.at >= options.deleteAfter)
  );
}

/** Whether mail is due as soon as it is delivered. */
export function deletesAtOnce(options: RunOptions): boolean {
  return options.delete === true || options.deleteAfter === 0;
}

/** Notes what a listing shows: since when entries have been absent, and which to forget as deleted or long gone. */
export function noteListing({ absent, revised, obsolete }: Identities, history: History): Promise<void> {
  const now = Date.now();
  const isOver = ({ deleted, absentSince = now }: Entry): boolean =>
    deleted || now - absentSince >= FORGET_AFTER_MS;
  history.defer(revised);
  history.defer(
    absent.flatMap((entry) => (entry.absentSince === undefined ? { ...entry, absentSince: now } : [])),
  );
  return history.forget([...absent.filter(isOver), ...obsolete].map(({ key }) => key));
}
