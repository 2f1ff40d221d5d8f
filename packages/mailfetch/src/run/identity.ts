import { randomBytes } from "node:crypto";
import { PostwireError } from "@postwire/channel";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";

export interface IdentityRules {
  /** Whether the options would have this entry's message deleted. */
  isDue(entry: Entry): boolean;
  /** Entries of mail that the server has just said it deleted. Such a UID is the likeliest to be reused. */
  deleted: Iterable<Entry>;
  /** Entries from before this time can show a migration. */
  startedAt: number;
  migrated: boolean;
}

export function uidOf(entry: Entry): string {
  return entry.uid ?? entry.key;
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
  /** Entries that were absent, and whose UID is listed again. */
  readonly returned: Entry[] = [];
  readonly #rules: IdentityRules;
  readonly #listed = new Map<string, Listed>();
  /** Entries that no message has claimed yet, by hash. */
  readonly #unclaimed = new Map<string, Entry[]>();
  readonly #unclaimedUids = new Set<string>();
  readonly #moved = new Set<Entry>();

  /** Sets `entry` on the messages that need no download to be known. */
  constructor(messages: readonly Listed[], entries: ReadonlyMap<string, Entry>, rules: IdentityRules) {
    this.#rules = rules;
    const sharedUids = new Set<string>();
    for (const entry of entries.values()) if (entry.uid !== undefined) sharedUids.add(entry.uid);
    for (const message of messages) {
      if (this.#listed.has(message.uid)) sharedUids.add(message.uid);
      this.#listed.set(message.uid, message);
    }
    const bySize = new Map<string, Listed[]>();
    for (const message of messages) {
      message.ambiguous ||= sharedUids.has(message.uid);
      if (message.ambiguous) append(bySize, `${message.uid}\n${message.size}`, message);
    }
    for (const entry of entries.values()) {
      const message = this.#listed.get(uidOf(entry));
      if (!message) this.absent.push(entry);
      else if (entry.absentSince !== undefined) this.returned.push(entry);

      if (message && !message.ambiguous && this.#isSame(message, entry)) {
        message.entry = entry;
      } else if (entry.hash) {
        this.#leaveUnclaimed(entry);
        const gone = !message || (!message.ambiguous && message.size !== entry.size);
        if (gone && entry.at < rules.startedAt) this.#moved.add(entry);
      } else {
        // Seen mail has no hash, so among messages of one UID its size must do.
        const twin = bySize.get(`${uidOf(entry)}\n${entry.size}`)?.pop();
        if (twin) twin.entry = entry;
      }
    }
    for (const entry of rules.deleted) if (entry.hash && !entries.has(entry.key)) this.#leaveUnclaimed(entry);
  }

  /** Whether the ledger has its UID, but only its content can say if it is the same message. */
  mayBeOld(message: Listed): boolean {
    return this.#unclaimedUids.has(message.uid);
  }

  /** Whether a message must be hashed before any of it is delivered. */
  inDoubt(message: Listed): boolean {
    return message.ambiguous || this.#moved.size > 0 || this.mayBeOld(message);
  }

  /** The entry of a downloaded message, if it has one. Throws where that shows a migration. */
  claim(message: Listed, hash: string): Entry | undefined {
    const candidates = this.#unclaimed.get(hash) ?? [];
    let index = candidates.findLastIndex((entry) => uidOf(entry) === message.uid);
    if (index < 0) {
      // While the original is still listed, equal content is a second copy, and new mail.
      index = candidates.findLastIndex((entry) => this.#moved.has(entry));
      if (index >= 0 && !this.#rules.migrated) throw migration();
    }
    return index < 0 ? undefined : candidates.splice(index, 1)[0];
  }

  #isSame(message: Listed, entry: Entry): boolean {
    if (message.size !== undefined && entry.size !== undefined) return message.size === entry.size;
    // With no sizes to compare, a UID is enough to pass a message over, but not to delete it.
    return !entry.hash || !this.#rules.isDue(entry);
  }

  #leaveUnclaimed(entry: Entry): void {
    append(this.#unclaimed, entry.hash as string, entry);
    this.#unclaimedUids.add(uidOf(entry));
  }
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
