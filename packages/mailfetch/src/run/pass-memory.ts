import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";

/** What the connections of one pass remember. Messages are named by their labels. */
export class PassMemory {
  readonly startedAt: number = Date.now();
  /** How many connections got as far as a listing. */
  visits = 0;
  /** Grows whenever mail is taken or deleted. */
  progress = 0;
  /** How many new messages `limit` still allows. */
  allowance: number;
  /** Messages that were judged and stay on the server. */
  readonly left: Set<string> = new Set();
  /** The entries of deleted messages, by key. */
  readonly deleted: Map<string, Entry> = new Map();
  /** The message being downloaded. */
  current: Listed | undefined;

  constructor(limit: number = Infinity) {
    this.allowance = limit;
  }
}
