import type { Changes } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "../sources/source.ts";
import { mayBeReassigned } from "./identify.ts";
import { newEntry, spareKey } from "./names.ts";

type Entries = ReadonlyMap<string, Entry>;

/** What recognising a message can change in its entry. */
const FIELDS = ["hash", "content", "size", "date", "short", "whole"] as const;

/** Where a UID now names other content, keeps the entry that had it: its message may turn up under another. */
export function vacateUid(entries: Entries, message: Listed, hash: string): Changes {
  const stored = message.ambiguous ? undefined : entries.get(message.uid);
  if (!stored?.hash || stored.hash === hash) return {};
  return { put: stored.deleted ? [] : [{ ...stored, key: spareKey(stored) }], forget: [stored.key] };
}

/** Brings a recognised message's entry up to date with the UID and size that it now has. */
export function relabel(entries: Entries, message: Listed, known: Entry): { entry: Entry; changes: Changes } {
  const { state, at, hash, content, fingerprint, suspect, short, whole, location, flags, unmarked } = known;
  const entry = {
    ...newEntry(message, state, at, hash),
    content,
    fingerprint,
    suspect,
    short,
    whole,
    location,
    flags,
    unmarked,
  };
  if (entry.uid !== undefined && entry.uid === known.uid) entry.key = known.key;
  const stored = entries.get(entry.key);
  const isCurrent =
    stored && !mayBeReassigned(stored) && FIELDS.every((name) => stored[name] === entry[name]);
  // The old key may by now name another message.
  const forget = [known.key, spareKey(known)].filter(
    (key) => key !== entry.key && entries.get(key)?.hash === hash,
  );
  return { entry, changes: { put: isCurrent ? [] : [entry], forget } };
}
