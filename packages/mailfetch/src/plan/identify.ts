import type { Entry } from "../ledger/ledger.ts";
import type { Listed, Listing } from "../sources/source.ts";
import { uidOf } from "./names.ts";

/** An entry that no listed message is known to be. A downloaded message may claim it by its hash. */
export interface Unclaimed {
  entry: Entry;
  /** Whether its message may now stand under another UID. */
  moved: boolean;
}

/** How a listing and a ledger fit together, as far as UIDs and sizes can tell. */
export interface Identification {
  /** The listing, with every message marked as ambiguous whose UID was once shared. */
  messages: readonly Listed[];
  /** The entry of each message that has one, by the message's number. No entry answers for two messages. */
  known: Map<number, Entry>;
  unclaimed: Unclaimed[];
  /** Entries whose UID the server did not list. */
  absent: Entry[];
  /** Entries that this listing changes: seen mail that is back, and UIDs that are now shared. */
  revised: Entry[];
  /** Entries of seen mail that cannot be told from a twin. Both are fetched, and these would hide later mail. */
  obsolete: Entry[];
}

export interface IdentityRules {
  /** Entries with shared UIDs whose mail the server deleted earlier in this poll, by its own word. */
  deleted: ReadonlySet<Entry>;
  markSeen: boolean;
}

/** Whether the entry's UID was gone, or may have been, and so could have been given to other mail. */
export function mayBeReassigned({ hash, deleted, deleting, absentSince }: Entry): boolean {
  return Boolean(deleted || (hash && (deleting || absentSince !== undefined)));
}

export function identify(
  listed: readonly Listed[],
  entries: ReadonlyMap<string, Entry>,
  rules: IdentityRules,
  scopeOf?: Listing["scopeOf"],
): Identification {
  const messages = withOnceShared(listed, entries);
  const result: Identification = {
    messages,
    known: new Map(),
    unclaimed: [],
    absent: [],
    revised: [],
    obsolete: [],
  };
  const byUid = new Map<string, Listed>();
  for (const message of messages) byUid.set(message.uid, message);
  const seenTwins: Entry[] = [];

  for (const entry of entries.values()) {
    if (entry.unfinished) continue;
    const holder = byUid.get(uidOf(entry));
    if (!holder && scopeOf?.(uidOf(entry)) === "outside") continue;
    const message = holder?.replaced ? undefined : holder;
    const revised = message && revise(entry, message);
    if (revised) result.revised.push(revised);
    if (!message) result.absent.push(entry);

    const sizesDiffer =
      message?.size !== undefined && entry.size !== undefined && message.size !== entry.size;
    if (message && !message.ambiguous && !sizesDiffer && !mayBeReassigned(entry)) {
      result.known.set(message.number, revised ?? entry);
    } else if (entry.hash) {
      const gone = !message || (!message.ambiguous && sizesDiffer);
      result.unclaimed.push({ entry, moved: gone && !entry.deleted });
    } else if (message?.ambiguous && !entry.deleted) {
      seenTwins.push(revised ?? entry);
    }
  }
  if (seenTwins.length > 0) pairSeenTwins(seenTwins, result, rules.markSeen);
  for (const entry of rules.deleted) {
    const listedAgain = byUid.has(uidOf(entry)) && entries.get(entry.key)?.hash !== entry.hash;
    if (entry.hash && listedAgain)
      result.unclaimed.push({ entry: { ...entry, deleted: true }, moved: false });
  }
  return result;
}

/** Once its twins are gone, a UID must still not pass for one message's. */
function withOnceShared(messages: readonly Listed[], entries: ReadonlyMap<string, Entry>): readonly Listed[] {
  const shared = new Set<string>();
  for (const { uid } of entries.values()) if (uid !== undefined) shared.add(uid);
  if (shared.size === 0) return messages;
  return messages.map((message) => (shared.has(message.uid) ? { ...message, ambiguous: true } : message));
}

function revise(entry: Entry, message: Listed): Entry | undefined {
  const back = entry.absentSince !== undefined && !entry.hash;
  const nowShared = message.ambiguous && entry.uid === undefined;
  if (!back && !nowShared) return undefined;
  return { ...entry, ...(back && { absentSince: undefined }), ...(nowShared && { uid: entry.key }) };
}

/**
 * Seen mail has no hash, so its size must do. With a twin too many, nobody knows which is new,
 * unless the rest are about to be marked too.
 */
function pairSeenTwins(
  entries: Entry[],
  { messages, known, obsolete }: Identification,
  markSeen: boolean,
): void {
  const groups = new Map<string, { seen: Entry[]; twins: Listed[] }>();
  for (const entry of entries) {
    const key = `${uidOf(entry)}\n${entry.size}`;
    const group = groups.get(key) ?? { seen: [], twins: [] };
    groups.set(key, group);
    group.seen.push(entry);
  }
  for (const message of messages) groups.get(`${message.uid}\n${message.size}`)?.twins.push(message);
  for (const { seen, twins } of groups.values()) {
    const isUndecidable = twins.length > seen.length && !markSeen;
    for (const [index, entry] of seen.entries()) {
      const twin = twins[index];
      if (isUndecidable) obsolete.push(entry);
      else if (twin) known.set(twin.number, entry);
    }
  }
}
