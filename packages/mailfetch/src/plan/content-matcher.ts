import { PostwireError } from "@postwire/channel";
import { addTo } from "../groups.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "../sources/source.ts";
import type { Unclaimed } from "./identify.ts";
import { uidOf } from "./names.ts";

/** A migration shows in the small messages too, so a larger one is not held back only to look for it. */
const MAX_SUSPECT_BYTES = 1024 * 1024;

/** Decides by their content which messages are old, where UIDs and sizes could not. Each entry is given out once. */
export class ContentMatcher {
  readonly #migrated: boolean;
  readonly #byHash = new Map<string, Unclaimed[]>();
  readonly #byUid = new Map<string, Entry[]>();
  /** The sizes and dates of the entries that may now stand under another UID. */
  readonly #movedMarks = new Set<number | undefined>();
  #refilingsLeft: number;

  /** `refilings` is how many messages may turn up under new UIDs before that counts as a migration. */
  constructor(
    unclaimed: Iterable<Unclaimed>,
    { migrated, refilings }: { migrated: boolean; refilings: number },
  ) {
    this.#migrated = migrated;
    this.#refilingsLeft = refilings;
    for (const each of unclaimed) {
      addTo(this.#byHash, each.entry.content ?? (each.entry.hash as string), each);
      addTo(this.#byUid, uidOf(each.entry), each.entry);
      if (each.moved) this.#movedMarks.add(each.entry.size).add(each.entry.date ?? each.entry.size);
    }
  }

  /** Whether a message may be old mail, and so must be hashed before any of it is delivered. */
  mayBeOld({ ambiguous, uid, size = 0, date = size }: Listed): boolean {
    if (ambiguous || this.#byUid.has(uid)) return true;
    return (
      this.#movedMarks.size > 0 &&
      (size <= MAX_SUSPECT_BYTES ||
        this.#movedMarks.has(size) ||
        this.#movedMarks.has(date) ||
        this.#migrated)
    );
  }

  /** The entries that had this message's UID. */
  formerHolders({ uid }: Listed): readonly Entry[] {
    return this.#byUid.get(uid) ?? [];
  }

  /** The entry of a downloaded message, if it has one under any of its hashes. Throws where that shows a migration. */
  claim(message: Listed, hashes: readonly string[]): Entry | undefined {
    for (const hash of hashes) {
      const entry = this.#claim(message, this.#byHash.get(hash) ?? []);
      if (entry) return entry;
    }
    return undefined;
  }

  #claim(message: Listed, candidates: Unclaimed[]): Entry | undefined {
    // Moved mail keeps its time of arrival, so equal content with another time is another message.
    const arrivedThen = ({ date = message.date }: Entry): boolean =>
      this.#migrated || message.date === undefined || date === message.date;
    let index = candidates.findLastIndex(
      ({ entry }) => uidOf(entry) === message.uid && (!message.ambiguous || arrivedThen(entry)),
    );
    if (index < 0) {
      // While the original is still listed, equal content is a second copy, and new mail.
      index = candidates.findLastIndex(({ entry, moved }) => moved && arrivedThen(entry));
      if (index >= 0 && !this.#migrated && this.#refilingsLeft-- <= 0)
        throw uidsChanged(
          "The server lists mail that was already delivered under new UIDs, as after a migration",
        );
    }
    return index < 0 ? undefined : candidates.splice(index, 1)[0]?.entry;
  }
}

export function uidsChanged(sign: string): PostwireError {
  const advice =
    "Run once with migrated to download it all and deliver only what is new, or with markSeen to skip it all.";
  return new PostwireError("UIDS_CHANGED", `${sign}, so the run stopped.\n${advice}`, { kind: "protocol" });
}
