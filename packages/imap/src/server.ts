import { type Habits, habitsOf } from "./quirks.ts";
import type { UidSet } from "./syntax/uid-set.ts";

/** What IMAP4rev2 includes without listing it (RFC 9051 Appendix E). */
const PART_OF_REV2 = [
  "IDLE",
  "UIDPLUS",
  "MOVE",
  "SASL-IR",
  "LITERAL-",
  "UNSELECT",
  "LIST-STATUS",
  "ESEARCH",
  "NAMESPACE",
];

/** What a server can do, as its greeting and one list of capabilities show. */
export class Server {
  readonly greeting: string;
  /** In upper case. */
  readonly capabilities: ReadonlySet<string>;
  readonly habits: Habits;
  /** A server that has both versions speaks the first unless asked. */
  readonly speaksRev2: boolean;
  /** The most messages that one command may cover (RFC 9738). */
  readonly messageLimit: number;

  constructor(greeting: string, capabilities: readonly string[] = []) {
    this.greeting = greeting;
    this.capabilities = new Set(capabilities);
    this.habits = habitsOf([greeting, ...capabilities]);
    this.speaksRev2 = capabilities.includes("IMAP4REV2") && !capabilities.includes("IMAP4REV1");
    const limit = capabilities.find((name) => /^MESSAGELIMIT=\d+$/.test(name));
    this.messageLimit = Number(limit?.split("=")[1]) || Infinity;
  }

  offers(name: string): boolean {
    const listed = this.capabilities.has(name) || (this.speaksRev2 && PART_OF_REV2.includes(name));
    return listed && !this.habits.lacks.includes(name);
  }

  /** Splits a list of messages so that the server takes each part in one command. */
  split(uids: UidSet): UidSet[] {
    return uids.split(this.habits.maxSetLength, this.messageLimit);
  }

  /** The same for ranges, which may hold far fewer messages than UIDs. */
  splitRanges(uids: UidSet): UidSet[] {
    return uids.split(this.habits.maxSetLength);
  }
}
