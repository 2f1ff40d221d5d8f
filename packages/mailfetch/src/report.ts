/** What a run did. */
export interface Report {
  /** In the destination, and recorded. */
  delivered: number;
  /** New, and left on the server because it was not chosen. */
  skipped: number;
  /** Left on the server because the destination, the filter or the server refused it. */
  refused: number;
  /** Confirmed by the server. */
  deleted: number;
  /** Recorded by `markSeen` or `importState`. */
  seen: number;
  /** Handled by the filter. */
  dropped: number;
  /** The size of the delivered messages, as downloaded. */
  bytes: number;
}

/** A report so far, and how much of the present download is done. */
export interface Progress extends Report {
  /** Messages downloaded. */
  done: number;
  /** Messages to download, as far as is known. */
  total: number;
  /** Bytes downloaded. */
  doneBytes: number;
  /** Bytes to download, by the server's hints. */
  totalBytes: number;
}

/** What happened to a message, or under `dryRun` would. */
export type Outcome =
  | "delivered"
  | "skipped"
  | "refused"
  | "deleted"
  | "seen"
  | "dropped"
  | "would-fetch"
  | "would-delete"
  | "would-mark-seen";

/** One thing that happened to one message. */
export interface MailEvent {
  /** A message that is delivered and then deleted has an event for each. */
  outcome: Outcome;
  /** As in `Mail`. */
  id: string;
  /** As in `Mail`. */
  uid?: string | undefined;
  /** As the server listed it, or 0. */
  size: number;
  /** As in `Mail`. */
  folder?: string | undefined;
  /** As in `Mail`. */
  flags?: readonly string[] | undefined;
  /** As in `Mail`. */
  date?: Date | undefined;
  /** Why it was skipped or refused. */
  reason?: string | undefined;
  /** Its From field, decoded. Only with `would-fetch`. */
  from?: string | undefined;
  /** Its Subject field, likewise. */
  subject?: string | undefined;
}

/** How one poll ended. */
export interface PollEvent {
  /** What this poll alone did. */
  report: Report;
  /** What it failed with, if it did. */
  error?: unknown;
  /** Set if mail waits because a destination seems to be down, so that the next poll should come soon. */
  outage?: Outage | undefined;
}

/** A time in which a destination takes no mail. */
export interface Outage {
  /** How many milliseconds it has asked to be left alone, or 0. */
  retryAfter: number;
}
