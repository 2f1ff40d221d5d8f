/** The record of one message. It is plain JSON; a ledger stores it whole, fields that it does not know included. */
export interface Entry {
  /** Unique within the account: the message's UID, unless `uid` is set. */
  key: string;
  /** Set where the UID alone does not name the message: it is shared, or empty because the server has none. */
  uid?: string | undefined;
  /** `seen` mail was marked or imported; `dropped` mail was handled by the filter. */
  state: "delivered" | "seen" | "dropped";
  /** When it was recorded, in milliseconds since 1970. */
  at: number;
  /** As the server listed it. */
  size?: number | undefined;
  /** SHA-256 of the message as the server sent it, in Base64url. Seen mail has none. */
  hash?: string | undefined;
  /** The same without the fields that servers keep for themselves, such as `Status`. Absent if it had none. */
  content?: string | undefined;
  /** When the server got it, in milliseconds since 1970, where the server says. */
  date?: number | undefined;
  /** Set if what arrived was far smaller than listed, and may be a notice in place of the message. It is never deleted. */
  short?: boolean | undefined;
  /** Set if it was found not to be `short`. Earlier releases set neither. */
  whole?: boolean | undefined;
  /** A short hash of its header, by which it is checked before a later connection deletes it. */
  fingerprint?: string | undefined;
  /** Set if the server's replies lost step after this message, so that the copy may be cut short. It is never deleted. */
  suspect?: boolean | undefined;
  /** Set while some of a message's routes lack it. Such an entry stands beside the message's own, under a key of its own. */
  unfinished?: boolean | undefined;
  /** Set in an `unfinished` entry that counts a message's failures at one destination. A `resting` one sits out a poll. */
  failed?: { attempts: number; reason: string; resting?: boolean | undefined } | undefined;
  /** Set beside `failed` once other mail has got through right after such a failure, even if that did not count. */
  singledOut?: boolean | undefined;
  /** The destinations that have the message, while it is `unfinished` or not known to be committed in them. */
  copies?: Copy[] | undefined;
  /** From the destination's `stage`, until the message is known to be committed. */
  receipt?: string | undefined;
  /** The `id` of the `Staging` that gave `receipt`. */
  place?: string | undefined;
  /** In a copy, where the target has it: the folder's validity and the message's id there. */
  location?: string | undefined;
  /** In a copy, the flags that the target was last given, with spaces between them. */
  flags?: string | undefined;
  /** Set while it is still to be marked as read on the server. */
  unmarked?: boolean | undefined;
  /** Set while a QUIT that would delete the message is unanswered. */
  deleting?: boolean | undefined;
  /** Set once the server has confirmed the deletion, until a listing bears that out. */
  deleted?: boolean | undefined;
  /** When the server first did not list it, or when an `unfinished` entry was first found to be months old. */
  absentSince?: number | undefined;
}

/** One destination's copy of a routed message. */
export interface Copy {
  /** The destination's `name`. */
  to: string;
  /** As in {@link Entry}. */
  receipt?: string | undefined;
  /** As in {@link Entry}. */
  place?: string | undefined;
}

/** Keeps the records of accounts. Implement it to keep them in a database. */
export interface Ledger {
  /** Needed only to use two ledgers of one's own for one account and one Maildir or mbox. */
  readonly name?: string | undefined;
  /**
   * Opens an account's records for one run, exclusively: a second opening rejects until `close`.
   * With `readOnly`, nothing will be written, so nothing need be created or locked.
   * `previous` is the file ledger that the run would otherwise use, for a ledger that takes its records over.
   */
  open(
    account: string,
    options?: { readOnly?: boolean | undefined; previous?: Ledger | undefined },
  ): Promise<LedgerSession>;
}

/** A hold on an account that can pass to another machine while its holder still runs. The ledger then refuses its writes. */
export interface Lease {
  /** Tells the ledger from all others, and is the same on every machine. */
  readonly issuer: string;
  /** Greater with each opening of the account. */
  readonly epoch: number;
  /** Aborts once the account may be another's, with an error whose code is `LEASE_LOST`. */
  readonly lost: AbortSignal;
  /** Asks the ledger, and rejects unless the lease still holds. */
  confirm(): Promise<void>;
}

/** One account's records. Its methods are called one at a time. */
export interface LedgerSession {
  /** Set by a ledger that several machines share. */
  readonly lease?: Lease | undefined;
  /** Every entry, each of them durable. */
  entries(): AsyncIterable<Entry>;
  /** Adds entries, or replaces those with the same keys. Resolves once that is durable. */
  put(entries: Entry[]): Promise<void>;
  /** Removes entries. */
  forget(keys: string[]): Promise<void>;
  /** Lets others open the account. */
  close(): Promise<void>;
}

/** Whether every destination that is to have the message is known to have it. */
export function isCommitted({ unfinished, receipt, copies }: Entry): boolean {
  return !unfinished && receipt === undefined && copies === undefined;
}
