/** How a server must be treated. */
export interface Habits {
  /** About how many characters the UIDs of one command may take. */
  maxSetLength: number;
  /** Capabilities that it lists and does not have. */
  lacks: readonly string[];
  /** Its sizes are estimates, so a message that is shorter than listed is nothing unusual. */
  estimatesSizes: boolean;
  /** A STORE may expunge all mail that is marked as deleted. */
  expungesOnStore: boolean;
  /** A UID that the folder lacks makes it act on a neighbour, leave mail out or fail, and its search by UID is wrong. */
  misreadsUids: boolean;
  /** It changes a folder's UIDVALIDITY in ordinary use. */
  changesUidValidity: boolean;
}

interface Quirk {
  /** It is matched against the greeting and against each capability. */
  sign: RegExp;
  habits: Partial<Habits>;
  seenOn: string;
}

const USUAL: Habits = {
  // With a folder's name beside the UIDs, a command stays under the 8,000 octets that servers take (RFC 7162 §4).
  maxSetLength: 6000,
  lacks: [],
  estimatesSizes: false,
  expungesOnStore: false,
  misreadsUids: false,
  changesUidValidity: false,
};

/** What servers do that their capabilities do not say. What their refusals mean is in refusals.ts. */
const QUIRKS: readonly Quirk[] = [
  // MailKit keeps its commands to these servers within 1,000 octets.
  { sign: /^(XYMHIGHESTMODSEQ$|MESSAGELIMIT=)/, habits: { maxSetLength: 700 }, seenOn: "Yahoo and AOL" },
  { sign: /Microsoft Exchange/, habits: { estimatesSizes: true }, seenOn: "Exchange and Microsoft 365" },
  // It never answers UID EXPUNGE.
  { sign: /\bDavMail\b/, habits: { lacks: ["UIDPLUS"], expungesOnStore: true }, seenOn: "DavMail 6.4" },
  // Its IDLE announces nothing until DONE, and mail that arrives while a folder is selected changes UIDVALIDITY.
  {
    sign: /^IMAP4rev1( Debugging mode)?$/,
    habits: { lacks: ["IDLE"], misreadsUids: true, changesUidValidity: true },
    seenOn: "GNU Mailutils 3.15",
  },
];

export function habitsOf(signs: readonly string[]): Habits {
  const matching = QUIRKS.filter(({ sign }) => signs.some((text) => sign.test(text)));
  return Object.assign({}, USUAL, ...matching.map(({ habits }) => habits));
}
