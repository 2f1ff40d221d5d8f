import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import { mayBeReassigned, newEntry } from "./identity.ts";
import type { Listed } from "./listing.ts";

/** Where a UID now names other content, keeps the entry that had it: its message may turn up under another. */
export function vacateUid(history: History, message: Listed): void {
  const stored = message.ambiguous ? undefined : history.entries.get(message.uid);
  if (!stored?.hash || stored.hash === message.hash) return;
  if (!stored.deleted) history.defer([{ ...stored, key: spareKey(stored) }]);
  history.deferForget(stored.key);
}

/** Brings a recognised message's entry up to date with the UID and size that it now has. */
export function relabel(history: History, message: Listed, known: Entry): Entry {
  const entry = newEntry(message, known.state, known.hash, known.at);
  if (entry.uid !== undefined && entry.uid === known.uid) entry.key = known.key;
  const stored = history.entries.get(entry.key);
  const current = stored && stored.hash === entry.hash && stored.size === entry.size;
  if (!current || mayBeReassigned(stored)) history.defer([entry]);
  for (const key of [known.key, spareKey(known)]) {
    // The old key may by now name another message.
    if (key !== entry.key && history.entries.get(key)?.hash === known.hash) history.deferForget(key);
  }
  return entry;
}

/** It is no UID, since it holds a line end. */
function spareKey({ hash }: Entry): string {
  return `\n${hash}`;
}
