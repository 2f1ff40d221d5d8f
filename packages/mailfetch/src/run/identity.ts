import { randomBytes } from "node:crypto";
import { PostwireError } from "@postwire/channel";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";

export interface IdentityRules {
  /** Whether the options would have this entry's message deleted. */
  isDue(entry: Entry): boolean;
  /** Entries with shared UIDs whose mail the server has just said it deleted. */
  deleted: ReadonlySet<Entry>;
  migrated: boolean;
  markSeen: boolean;
}

/** A mail program that moves a message out and back changes its UID. More such than this are a migration. */
const MAX_REFILED = 10;
/** A migration shows in the small messages too, so a larger one is not held back only to look for it. */
const MAX_SUSPECT_BYTES = 1024 * 1024;

function uidOf(entry: Entry): string {
  return entry.uid ?? entry.key;
}

/** Whether the entry's UID was gone, or may have been, and so could have been given to other mail. */
export function mayBeReassigned({ hash, deleted, deleting, absentSince }: Entry): boolean {
  return Boolean(deleted || (hash && (deleting || absentSince !== undefined)));
}

export function newEntry(
  message: Listed,
  state: Entry["state"],
  hash?: string,
  at: number = Date.now(),
): Entry {
  const { uid, size } = message;
  if (!message.ambiguous) return { key: uid, state, at, size, hash };
  // No UID holds a line end, so the two kinds of key never meet.
  return { key: `${uid}\n${randomBytes(8).toString("hex")}`, uid, state, at, size, hash };
}

/**
 * Decides which listed message is which ledger entry, for one connection. A UID and a size settle
 * most; the rest are settled by content. No entry answers for two messages.
 */
export class Identities {
  /** Entries whose UID the server did not list. */
  readonly absent: Entry[] = [];
  /** Entries that this listing changes: seen mail that is back, and UIDs that are now shared. */
  readonly revised: Entry[] = [];
  /** Entries of seen mail that cannot be told from a twin. Both are fetched, and these would hide later mail. */
  readonly obsolete: Entry[] = [];
  readonly #rules: IdentityRules;
  /** Entries that no message has claimed yet, by hash. */
  readonly #unclaimed = new Map<string, Entry[]>();
  readonly #unclaimedUids = new Set<string>();
  /** Those of them that may now stand under another UID, and their sizes. */
  readonly #moved = new Set<Entry>();
  readonly #movedSizes = new Set<number | undefined>();
  #refilingsLeft = 0;

  /** Sets `entry` on the messages that need no download to be known. */
  constructor(messages: readonly Listed[], entries: ReadonlyMap<string, Entry>, rules: IdentityRules) {
    this.#rules = rules;
    const { byUid, ambiguous } = index(messages, entries);
    const seenTwins = new Map<string, Entry[]>();
    for (const entry of entries.values()) {
      const message = byUid.get(uidOf(entry));
      if (message) this.#revise(entry, message);
      else this.absent.push(entry);

      if (message && !message.ambiguous && this.#isSame(message, entry)) {
        message.entry = entry;
        this.#refilingsLeft = MAX_REFILED;
      } else if (entry.hash) {
        const gone = !message || (!message.ambiguous && message.size !== entry.size);
        this.#leaveUnclaimed(entry, gone && !entry.deleted);
      } else if (message?.ambiguous && !entry.deleted) {
        append(seenTwins, `${uidOf(entry)}\n${entry.size}`, entry);
      }
    }
    // Seen mail has no hash, so its size must do. With a twin too many, nobody knows which is new,
    // unless the rest are about to be marked too: a spare entry would hide later mail.
    for (const [label, seen] of seenTwins) {
      const twins = ambiguous.get(label) ?? [];
      if (twins.length > seen.length && !rules.markSeen) for (const entry of seen) this.obsolete.push(entry);
      else for (const twin of twins) twin.entry = seen.pop();
    }
    for (const entry of rules.deleted) {
      const listedAgain = byUid.has(uidOf(entry)) && entries.get(entry.key)?.hash !== entry.hash;
      if (entry.hash && listedAgain) this.#leaveUnclaimed(entry, false);
    }
  }

  /** Whether a message may be old mail, and so must be hashed before any of it is delivered. */
  inDoubt({ ambiguous, uid, size = 0 }: Listed): boolean {
    if (ambiguous || this.#unclaimedUids.has(uid)) return true;
    return (
      this.#moved.size > 0 &&
      (size <= MAX_SUSPECT_BYTES || this.#movedSizes.has(size) || this.#rules.migrated)
    );
  }

  /** The entry of a downloaded message, if it has one. Throws where that shows a migration. */
  claim(message: Listed, hash: string): Entry | undefined {
    const candidates = this.#unclaimed.get(hash) ?? [];
    let index = candidates.findLastIndex((entry) => uidOf(entry) === message.uid);
    if (index < 0) {
      // While the original is still listed, equal content is a second copy, and new mail.
      index = candidates.findLastIndex((entry) => this.#moved.has(entry));
      if (index >= 0 && !this.#rules.migrated && this.#refilingsLeft-- <= 0) throw migration();
    }
    return index < 0 ? undefined : candidates.splice(index, 1)[0];
  }

  /** Whether the server has said that it deleted the entry's message. */
  wasDeleted(entry: Entry): boolean {
    return entry.deleted === true || this.#rules.deleted.has(entry);
  }

  #revise(entry: Entry, message: Listed): void {
    const back = entry.absentSince !== undefined && !entry.hash;
    // Once its twins are gone, the UID must still not pass for this message's.
    const nowShared = message.ambiguous && entry.uid === undefined;
    if (!back && !nowShared) return;
    this.revised.push({
      ...entry,
      ...(back && { absentSince: undefined }),
      ...(nowShared && { uid: entry.key }),
    });
  }

  #isSame(message: Listed, entry: Entry): boolean {
    if (mayBeReassigned(entry)) return false;
    if (message.size !== undefined && entry.size !== undefined) return message.size === entry.size;
    // With no sizes to compare, a UID is enough to pass a message over, but not to delete it.
    return !entry.hash || !this.#rules.isDue(entry);
  }

  #leaveUnclaimed(entry: Entry, moved: boolean): void {
    append(this.#unclaimed, entry.hash as string, entry);
    this.#unclaimedUids.add(uidOf(entry));
    if (!moved) return;
    this.#moved.add(entry);
    this.#movedSizes.add(entry.size);
  }
}

/** Marks the messages whose UID is or was shared. Gives all messages by UID, and those by UID and size. */
function index(
  messages: readonly Listed[],
  entries: ReadonlyMap<string, Entry>,
): { byUid: Map<string, Listed>; ambiguous: Map<string, Listed[]> } {
  const byUid = new Map<string, Listed>();
  const shared = new Set<string>();
  for (const entry of entries.values()) if (entry.uid !== undefined) shared.add(entry.uid);
  for (const message of messages) {
    if (byUid.has(message.uid)) shared.add(message.uid);
    byUid.set(message.uid, message);
  }
  const ambiguous = new Map<string, Listed[]>();
  for (const message of messages) {
    message.ambiguous ||= shared.has(message.uid);
    if (message.ambiguous) append(ambiguous, `${message.uid}\n${message.size}`, message);
  }
  return { byUid, ambiguous };
}

function append<T>(groups: Map<string, T[]>, key: string, value: T): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}

function migration(): PostwireError {
  return new PostwireError(
    "UIDS_CHANGED",
    "The server lists mail that was already delivered under new UIDs, as after a migration, so the run stopped.\n" +
      "Run once with migrated to download it all and deliver only what is new, or with markSeen to skip it all.",
    { kind: "protocol" },
  );
}
