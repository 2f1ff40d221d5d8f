import { PostwireError } from "@postwire/channel";
import type { ForeignState } from "../ledger/foreign-state.ts";
import type { Changes } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed, Listing } from "../sources/source.ts";
import { uidsChanged } from "./content-matcher.ts";
import { type Identification, type IdentityRules, identify, type Unclaimed } from "./identify.ts";
import { labelOf, uidOf } from "./names.ts";
import { isDue, type Retention } from "./retention.ts";
import { planImport } from "./seen.ts";

/** Besides the listing and the ledger, all that a plan depends on. */
export interface PlanRules extends IdentityRules {
  now: number;
  retention: Retention;
  maxSize: number;
  /** Whether the user knows that the server has changed its UIDs. */
  migrated?: boolean | undefined;
  /** The labels of messages that an earlier session of this poll decided to leave. */
  left: ReadonlySet<string>;
  foreignState?: ForeignState | undefined;
}

/** What one session is to do. */
export interface Plan {
  /** What the listing alone changes in the ledger. */
  changes: Changes;
  /** Messages that `changes` records as seen by another fetcher. */
  imported: Listed[];
  /** Messages that are new, unless their content shows otherwise. */
  download: Listed[];
  /** Old messages that are due for deletion, once they prove to be what the ledger says. */
  verify: Listed[];
  /** Those of `download` that seem to be old mail in a renamed folder, with the entries that they had. */
  renamed: Map<Listed, Entry>;
  /** New messages that are too large. */
  skip: Listed[];
  /** The entry of each old message, by the message's number. */
  known: Map<number, Entry>;
  unclaimed: Unclaimed[];
  /** How many of those may turn up under new UIDs before that counts as a migration. */
  refilings: number;
}

/** A mail program that moves a message out and back changes its UID. More such than this are a migration. */
const MAX_REFILED = 10;
/** One listing proves little: Gmail shows a part of the mailbox, and a sick server none of it. */
const FORGET_AFTER_MS = 90 * 86_400_000;

/** Decides what to fetch, check and delete. It reads and changes nothing. */
export function planSession(listing: Listing, entries: ReadonlyMap<string, Entry>, rules: PlanRules): Plan {
  const { now, retention, maxSize, left, foreignState } = rules;
  if (!listing.hasUids && (retention.keepFor > 0 || rules.markSeen || foreignState)) throw noUids();
  const identification = identify(listing.messages, entries, rules, listing.scopeOf);
  const { messages, known, unclaimed } = identification;
  const { put, forget } = changesOf(identification, entries, now);
  const plan: Plan = {
    changes: { put, forget },
    imported: [],
    download: [],
    verify: [],
    renamed: new Map(),
    skip: [],
    known,
    unclaimed,
    // Where the listing has a scope, that shows a migration, and any number of messages may change folders.
    refilings: listing.scopeOf ? Number.POSITIVE_INFINITY : known.size > 0 ? MAX_REFILED : 0,
  };

  if (foreignState) {
    const { listed, unlisted } = planImport(messages, entries, foreignState, now);
    for (const entry of unlisted) put.push(entry);
    for (const [message, entry] of listed) {
      put.push(entry);
      known.set(message.number, entry);
      plan.imported.push(message);
    }
  }
  for (const message of messages) {
    const entry = known.get(message.number);
    // Excluded mail that has an entry in doubt, as after a broken deletion, is downloaded to settle that.
    const hasWork = entry ? isDue(entry, retention, now) : !message.excluded || entries.has(message.uid);
    if (!hasWork || (left.size > 0 && left.has(labelOf(message)))) continue;
    // What is not chosen is never deleted either.
    if ((message.size ?? 0) <= maxSize) (entry ? plan.verify : plan.download).push(message);
    else if (!entry) plan.skip.push(message);
  }
  for (const message of plan.download) {
    const former = message.formerly === undefined ? undefined : entries.get(message.formerly);
    if (former && !former.deleted) plan.renamed.set(message, former);
  }
  // Mailutils gives a new UIDVALIDITY to a folder that we have emptied.
  const isNewlyObsolete = (entry: Entry): boolean =>
    !entry.deleted &&
    !entry.deleting &&
    entry.absentSince === undefined &&
    listing.scopeOf?.(uidOf(entry)) === "obsolete";
  const goesOn = rules.migrated || rules.markSeen || plan.download.length === 0;
  if (!goesOn && identification.absent.some(isNewlyObsolete))
    throw uidsChanged(
      "The server's UIDs are not those on record, as after a migration or a change of protocol",
    );
  return plan;
}

/** Notes since when entries have been absent, and forgets those that are deleted or long gone. */
function changesOf(
  { absent, revised, obsolete }: Identification,
  entries: ReadonlyMap<string, Entry>,
  now: number,
): { put: Entry[]; forget: string[] } {
  const put = [...revised];
  const forget = obsolete.map(({ key }) => key);
  // An unfinished entry is renewed whenever its message is tried. An old one may only show that no run was made.
  const stale = [...entries.values()].filter(
    ({ unfinished, at }) => unfinished && now - at >= FORGET_AFTER_MS,
  );
  for (const entry of [...absent, ...stale]) {
    if (entry.deleted || now - (entry.absentSince ?? now) >= FORGET_AFTER_MS) forget.push(entry.key);
    else if (entry.absentSince === undefined) put.push({ ...entry, absentSince: now });
  }
  return { put, forget };
}

function noUids(): PostwireError {
  const message =
    "The server has no UIDL, so new mail cannot be told from old unless all of it is fetched and deleted.\nUse delete.";
  return new PostwireError("NO_UIDL", message, { kind: "protocol" });
}
