import { PostwireError } from "@postwire/channel";
import type { Claim } from "./claim.ts";

/** What is wrong between two accounts. */
export interface Conflict {
  /** What they share: the `mailbox` that one deletes from, or their `records`. */
  over: "mailbox" | "records";
  /** Set if the account must not be fetched. */
  error?: PostwireError | undefined;
  /** Set if it may be. */
  warning?: string | undefined;
}

const OWN_ID =
  "Give one of them an account-id (accountId in a program). " +
  'To keep what it has fetched from coming again, see "Accounts on one mailbox" in docs/commands/fetch.md.';

/** Whether one fetch would find the other's lock. */
export function excludeEachOther(one: Claim, other: Claim): boolean {
  return !one.isDryRun && !other.isDryRun && (one.sharesRecordsWith(other) || one.sharesMaildirWith(other));
}

/** What `other` means for `own`. They run `together`, or else each at a time of its own. */
export function conflictsBetween(own: Claim, other: Claim, together: boolean): Conflict[] {
  return [overMailbox(own, other, together), overRecords(own, other, together)].flatMap((each) => each ?? []);
}

function overMailbox(own: Claim, other: Claim, together: boolean): Conflict | undefined {
  if (own.mailbox !== other.mailbox || !own.sharesFolderWith(other)) return undefined;
  const [deleter, slower] = own.deletesAtOnce ? [own, other] : [other, own];
  if (!deleter.deletesAtOnce) return undefined;
  const cause = `The account ${deleter.name} deletes mail from the mailbox that ${slower.name} fetches too`;
  if (together && !own.hasRules && !other.hasRules) {
    const advice = "Use one account with routes and copy = true, or delete-after.";
    return refusal("mailbox", `${cause}, so the slower of them would miss it.`, advice);
  }
  if (deleter !== own) return undefined;
  return { over: "mailbox", warning: `${cause}. Mail that both would take reaches only the faster.` };
}

function overRecords(own: Claim, other: Claim, together: boolean): Conflict | undefined {
  if (!excludeEachOther(own, other)) return undefined;
  const both = `The accounts ${[own.name, other.name].sort().join(" and ")}`;
  const sharing = `${both} would share the records of ${own.id}`;
  const isShared = own.sharesRecordsWith(other);
  const compete = isShared && own.mayReadSameMailAs(other) && !own.deliversLike(other);
  if (compete && own.choosesLike(other))
    return refusal("records", `${sharing}, and miss each other's mail.`, OWN_ID);
  if (isShared && own.hasFileLedgerApartFrom(other))
    return refusal("records", `${sharing} in the database, and lose those of a file ledger.`, OWN_ID);
  if (together && (own.isWatched || other.isWatched)) {
    const reason = `${both} are both ${own.id} in one place, so one that is watched would lock the other out.`;
    return refusal("records", reason, OWN_ID);
  }
  if (!compete) return undefined;
  const warning = `${both} share the records of ${own.id}. Mail that both would take reaches only the first.`;
  return { over: "records", warning };
}

function refusal(over: Conflict["over"], reason: string, advice: string): Conflict {
  return { over, error: new PostwireError("CONFIG", reason, { kind: "configuration", advice }) };
}
