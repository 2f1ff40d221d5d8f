import type { PostwireError } from "@postwire/channel";
import type { ForeignState } from "../ledger/foreign-state.ts";
import type { Entry } from "../ledger/ledger.ts";
import { labelOf } from "../plan/names.ts";
import type { Retention } from "../plan/retention.ts";
import type { Listed } from "../sources/source.ts";
import type { Failure } from "./header-review.ts";
import { signatureOf, type Taken } from "./loop-guard.ts";

/** What one session did, whether or not it failed. */
export interface SessionResult {
  loggedIn: boolean;
  /** After a `checkpoint` there is more to fetch, and after a `window` there may be. */
  ended: "done" | "checkpoint" | "window";
  failure?: Failure | undefined;
  /** Set once the listing has been matched to the ledger. */
  listed?: readonly Listed[];
  /** Whether the server confirmed the end of the session. */
  finished: boolean;
  /** New mail that was delivered or dropped. */
  taken: Taken[];
  allowanceUsed: number;
  recognised: Listed[];
  left: Listed[];
  leftHashes: string[];
  deleted: Entry[];
  notices: Set<string>;
  trouble?: Trouble | undefined;
}

/** What fails a poll once the rest of the mail is fetched. */
export interface Trouble {
  error: PostwireError;
  /** Whether it concerns only some of the mail, so that a watch need not slow down for it. */
  partial: boolean;
}

/** What the sessions of a poll have found so far. */
export interface PollState {
  /** The labels of messages that were judged and stay on the server. */
  readonly left: ReadonlySet<string>;
  /** The hashes of those that were downloaded first, which name them even where their numbers shift. */
  readonly leftHashes: ReadonlySet<string>;
  /** The labels of messages that were downloaded and turned out to be old. */
  readonly recognised: ReadonlySet<string>;
  /** The entries of deleted mail with shared UIDs, which the ledger has forgotten. */
  readonly deleted: ReadonlySet<Entry>;
  readonly notices: ReadonlySet<string>;
  /** Another fetcher's state, until it is in the ledger. */
  readonly foreignState: ForeignState | undefined;
  /** How many new messages `limit` still allows. */
  readonly allowance: number;
  readonly logins: number;
  /** The length of the longest listing, once there has been one. */
  readonly mostListed: number | undefined;
  /** How many messages were taken or deleted. */
  readonly moved: number;
  /** Whether mail was delivered that should have been deleted, and was not yet. */
  readonly owesDeletions: boolean;
  /** The signature of the last listing, if it was dealt with in full and only a change in it is worth more work. */
  readonly finishedListing: string | undefined;
  readonly trouble: Trouble | undefined;
}

export function firstState(limit: number | undefined, foreignState: ForeignState | undefined): PollState {
  return {
    left: new Set(),
    leftHashes: new Set(),
    recognised: new Set(),
    deleted: new Set(),
    notices: new Set(),
    foreignState,
    allowance: Math.floor(limit ?? Number.POSITIVE_INFINITY),
    logins: 0,
    mostListed: undefined,
    moved: 0,
    owesDeletions: false,
    finishedListing: undefined,
    trouble: undefined,
  };
}

/** The state after one more session. */
export function fold(state: PollState, session: SessionResult, { keepFor }: Retention): PollState {
  const { listed, taken, deleted } = session;
  return {
    left: union(state.left, session.left.map(labelOf)),
    leftHashes: union(state.leftHashes, session.leftHashes),
    recognised: union(state.recognised, session.recognised.map(labelOf)),
    deleted: union(
      state.deleted,
      deleted.filter(({ uid }) => uid !== undefined),
    ),
    notices: union(state.notices, [...session.notices]),
    foreignState: listed ? undefined : state.foreignState,
    allowance: state.allowance - session.allowanceUsed,
    logins: state.logins + Number(session.loggedIn),
    mostListed: listed ? Math.max(state.mostListed ?? 0, listed.length) : state.mostListed,
    moved: state.moved + taken.length + deleted.length,
    owesDeletions: !session.finished && (state.owesDeletions || (taken.length > 0 && keepFor === 0)),
    finishedListing:
      listed && !session.failure && session.ended === "window" ? signatureOf(listed) : undefined,
    trouble: session.trouble ?? state.trouble,
  };
}

function union<T>(set: ReadonlySet<T>, more: readonly T[]): ReadonlySet<T> {
  return more.length === 0 ? set : new Set([...set, ...more]);
}
