import type { Mail } from "../destinations/destination.ts";
import type { Entry } from "../ledger/ledger.ts";
import type { Outage } from "../report.ts";
import type { NamedFolder } from "../rules/folder-pattern.ts";

/** A message to deliver, and how to account for it. */
export interface Outgoing {
  mail: Mail;
  /** The levels and role of its folder, where they are known. */
  named?: NamedFolder | undefined;
  /** Set if no new mail follows it in this session. */
  isLast?: boolean | undefined;
  /** Gives the entry to record. It rejects unless the message arrived whole. */
  toEntry(): Promise<Entry>;
  /** To be called once the message is delivered and its entry is durable. */
  onDelivered(entry: Entry): void;
}

/** An outage, and the error that the poll fails with if it has none yet. Mail that was only refused gives no error. */
export interface PollOutage extends Outage {
  error: unknown;
}

/** Takes messages to where they go and records them, in the order that the guarantee needs. */
export interface Delivery {
  /** Finishes what a killed run or a failed poll left undone, and gives the entries of the mail that this delivers. */
  recover?(): Promise<Entry[]>;
  /** Resolves once the body is no longer needed: true, unless the message was passed over. */
  send(outgoing: Outgoing): Promise<boolean>;
  /** Resolves once all that was sent is delivered. */
  settle?(): Promise<void>;
  /** Called as each poll ends. Gives the outage of a destination that has left mail undelivered. */
  endPoll?(): PollOutage | undefined;
  close?(): Promise<void>;
}
