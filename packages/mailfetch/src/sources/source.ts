import type { InChannel, PostwireError } from "@postwire/channel";
import type { Credentials } from "../account/secrets.ts";
import type { SharedLogin } from "../account/shared-login.ts";
import type { History } from "../ledger/history.ts";
import type { NamedFolder } from "../rules/folder-pattern.ts";

/** A message as one connection lists it. */
export interface Listed {
  /** The mailbox's own handle for it, good for this connection only. */
  readonly number: number;
  /** Names it in every connection. Empty if the server gives no such name. It never holds a line end. */
  readonly uid: string;
  /** A hint, in bytes. */
  readonly size: number | undefined;
  /** When the server got it, in milliseconds since 1970. It tells moved mail from a new message with the same bytes. */
  readonly date?: number | undefined;
  /** Such as `\Seen`, where the source has them. */
  readonly flags?: readonly string[] | undefined;
  /** The name of its folder, where the source has folders. */
  readonly folder?: string | undefined;
  /** That folder's levels and role, where they are known. */
  readonly named?: NamedFolder | undefined;
  /** The UID that it seems to have had before its folder was renamed. */
  readonly formerly?: string | undefined;
  /** Set if it does not look like the message on record under its UID, so that its content must decide. */
  readonly replaced?: boolean | undefined;
  /** Whether its UID fails to single it out, so that only its content can. */
  readonly ambiguous: boolean;
  /** Set where the source's own options rule it out as new mail. If it was delivered earlier, it can still be deleted. */
  readonly excluded?: boolean | undefined;
  /** The UIDs by which another fetcher knows it, if they differ from `uid`. */
  readonly aliases?: readonly string[] | undefined;
}

/**
 * What it means that a listing lacks a recorded UID. `inside`: the message is gone or has moved. `outside`: nothing,
 * since the listing does not cover its place. `obsolete`: the server now names its messages another way.
 */
export type Scope = "inside" | "outside" | "obsolete";

/** What a mailbox holds. */
export interface Listing {
  /** In the order in which to fetch them. */
  messages: readonly Listed[];
  /** False if the server names no message in a lasting way. */
  hasUids: boolean;
  /** For a source that can tell a change of UIDs from mail that was moved. Without it, the engine has to guess. */
  scopeOf?: ((uid: string) => Scope) | undefined;
  /** Why parts of the mailbox could not be listed. The rest is fetched, and then the poll ends with the first of these. */
  failures?: readonly PostwireError[] | undefined;
}

/** Messages with their bytes. A channel is closed after its turn, and all of them when the loop is left. */
export type Contents = Iterable<[Listed, InChannel]> | AsyncIterable<[Listed, InChannel]>;

/** What the engine tells a mailbox as a session ends. */
export interface Ending {
  /** The messages to remove. Each has a durable copy, and was proved on this connection to be that message. */
  remove: readonly Listed[];
  /** The messages to mark as read, before any is removed. Each has a durable copy. */
  markRead?: readonly Listed[] | undefined;
  /** Whether a message is safely `handled`, was only marked as `seen`, or is still `new`. */
  standingOf(message: Listed): "handled" | "seen" | "new";
  /** Whether this session took any new mail. */
  tookNewMail: boolean;
  /** Whether every message that this session downloaded had its listed size. */
  sizesAgreed?: boolean | undefined;
  /** Whether the run was told to stop, so that nothing optional should be done. */
  hurried: boolean;
}

/** How a session ended, from the mailbox's side. */
export interface Finished {
  /** The messages whose removal the server has confirmed. */
  removed: readonly Listed[];
  /** Those that another client had taken away first. They may turn up elsewhere, so their entries stay. */
  forestalled?: readonly Listed[] | undefined;
  /** Those of `markRead` that the server has marked. */
  marked?: readonly Listed[] | undefined;
  /** Why the others were not removed. */
  refusal?: string | undefined;
  /** Whether the listing may have been only a part, which has now moved on. */
  mayShowMore?: boolean | undefined;
  /** Set if new mail cannot show until the user acts. The poll ends with this error. */
  blocked?: PostwireError | undefined;
}

/** One logged-in connection. The engine calls one method at a time. */
export interface Mailbox {
  /** Called once, first. */
  list(): Promise<Listing>;
  /** Each channel starts with the message's header, and may go on into its body. */
  readHeaders(messages: readonly Listed[]): Contents;
  /**
   * Whole messages, one channel for each, with CRLF line ends. A channel rejects unless its message is whole.
   * `messages` ends early once enough time has passed, so take from it only as far ahead as the link needs.
   */
  readBodies(messages: Iterable<Listed>): Contents;
  /** Removes messages and logs out. If it rejects, nothing counts as removed. */
  finish(ending: Ending): Promise<Finished>;
  /** Drops the connection, and changes nothing. It is called after `finish` too. */
  close(): Promise<void>;
}

/**
 * What an error of a source means for the engine, besides its `kind`, which says whether it is transient.
 *
 * - `refused`: the server said no to one command or message, and the connection goes on.
 * - `disconnected`: the connection broke or timed out, or was not to be had. A new one may work at once.
 * - `busy`: the server asks for a later login.
 * - `unexplained-login`: the login was refused, and the server did not blame the credentials.
 * - `out-of-step`: the replies no longer fit the commands, so the last messages may have been cut short.
 * - `throttled`: the server asks for fewer commands. The poll ends at once.
 * - `other`: anything else.
 */
export type Fault =
  "refused" | "disconnected" | "busy" | "unexplained-login" | "out-of-step" | "other" | "throttled";

/** One account on one server, for the length of a run. The engine knows a protocol only through this. */
export interface MailSource {
  /** The account's name in the ledger, unless `accountId` gives another. */
  readonly account: string;
  /** Connects and logs in. `signal` drops the connection. */
  open(credentials: Credentials, signal: AbortSignal): Promise<Mailbox>;
  /** Gives `undefined` for an error that did not come from this source. */
  faultOf(error: unknown): Fault | undefined;
  /**
   * Resolves when the server announces mail that the last listing lacked, after `timeout` milliseconds, or when
   * `signal` aborts. Without this method, the engine sleeps between polls.
   */
  waitForMail?(credentials: Credentials, timeout: number, signal: AbortSignal): Promise<void>;
  /** Ends the run. */
  close?(): Promise<void>;
}

/** What a source may know of the ledger, so that it can list only what is new. */
export type Memory = Pick<History, "entries" | "positions" | "hasWorked" | "load">;

/** A source with what only our own have. */
export interface Source extends MailSource {
  readonly login?: SharedLogin | undefined;
  /** Called before `open`. Such a source loads the entries before it lists any message. */
  remember?(memory: Memory | undefined): void;
  /** Whether the server has refused or answered in a way that says nothing of the cause. */
  isUnexplained?(error: PostwireError): boolean;
}
