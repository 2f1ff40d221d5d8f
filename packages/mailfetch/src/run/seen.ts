import type { ForeignState } from "../ledger/foreign-state.ts";
import type { Entry } from "../ledger/ledger.ts";
import { newEntry } from "./identity.ts";
import type { Listed } from "./listing.ts";
import type { Run } from "./run.ts";

/** Records messages as seen, without fetching them. */
export async function markSeen(
  run: Run,
  messages: readonly Listed[],
  timeOf?: (message: Listed) => number | undefined,
): Promise<void> {
  const entries = messages.map((message) => newEntry(message, "seen", undefined, timeOf?.(message)));
  await run.history.put(entries);
  for (const [index, message] of messages.entries()) {
    message.entry = entries[index];
    run.tally.count(run.options.dryRun ? "would-mark-seen" : "seen", message);
  }
}

/** Records as seen what another fetcher has seen and the ledger does not know. */
export async function importSeen(
  run: Run,
  messages: readonly Listed[],
  { seen, stored }: ForeignState,
): Promise<void> {
  const { entries } = run.history;
  if (seen.size === 0) run.tally.notice("The imported state names no message, so all mail counts as new.");
  const listed = new Map<string, number>();
  for (const { uid } of messages) listed.set(stored(uid), (listed.get(stored(uid)) ?? 0) + 1);
  // Where one of its UIDs fits several messages, it may have fetched only one: repeat rather than lose.
  const fits = ({ uid, ambiguous }: Listed): boolean =>
    !ambiguous && !entries.has(uid) && seen.has(stored(uid)) && listed.get(stored(uid)) === 1;
  // The server may be showing only part of the mailbox.
  const now = Date.now();
  const unlisted = [...seen].filter(([uid]) => !listed.has(uid) && !entries.has(uid));
  run.history.defer(unlisted.map(([key, at = now]): Entry => ({ key, state: "seen", at, absentSince: now })));
  await markSeen(run, messages.filter(fits), ({ uid }) => seen.get(stored(uid)));
}
