import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";
import type { Tally } from "./tally.ts";

/** What the connections of one pass remember. Messages are named by their labels. */
export class PassMemory {
  /** How many connections got past the login. */
  visits = 0;
  /** Grows whenever mail is taken or deleted. */
  progress = 0;
  /** How many new messages `limit` still allows. */
  allowance: number;
  /** Whether mail was delivered that no QUIT has deleted yet, though it should be. */
  owesDeletions = false;
  /** Whether mail was listed again after its confirmed deletion. */
  sawUndeletable = false;
  /** Messages that were judged and stay on the server. */
  readonly left: Set<string> = new Set();
  /** The hashes of those that were downloaded first, which name them even where their numbers shift. */
  readonly leftHashes: Set<string> = new Set();
  /** Messages that were downloaded and turned out to be old. */
  readonly checked: Set<string> = new Set();
  /** How many deletions the server has confirmed. */
  deletions = 0;
  /** The entries of those with shared UIDs. */
  readonly deleted: Set<Entry> = new Set();
  /** The message being downloaded. */
  current: Listed | undefined;

  constructor(limit: number = Infinity) {
    this.allowance = Math.floor(limit);
  }

  leaveOverLimit(messages: readonly Listed[], tally: Tally): void {
    for (const message of messages) {
      this.left.add(message.label);
      tally.count("skipped", message, "The limit was reached.");
    }
  }
}
