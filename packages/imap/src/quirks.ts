/** How a server must be treated. */
export interface Habits {
  /** About how many characters the UIDs of one command may take. */
  maxSetLength: number;
}

interface Quirk extends Partial<Habits> {
  /** It is matched against the greeting and against each capability. */
  sign: RegExp;
  seenOn: string;
}

/** With a folder's name beside the UIDs, a command stays under the 8,000 octets that servers take (RFC 7162 §4). */
const USUAL: Habits = { maxSetLength: 6000 };

/** What servers do that their capabilities do not say. Their refusals are in refusals.ts. */
const QUIRKS: readonly Quirk[] = [
  // MailKit keeps its commands to these servers within 1,000 octets.
  { sign: /^(XYMHIGHESTMODSEQ$|MESSAGELIMIT=)/, maxSetLength: 700, seenOn: "Yahoo and AOL" },
];

export function habitsOf(signs: readonly string[]): Habits {
  return Object.assign({}, USUAL, ...QUIRKS.filter(({ sign }) => signs.some((text) => sign.test(text))));
}
