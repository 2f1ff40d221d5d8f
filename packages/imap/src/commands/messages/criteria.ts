import { checkOptionNames, is } from "@postwire/channel";
import { misuse } from "../../errors.ts";
import { type Argument, dateOf, flagListOf, stringOf } from "../../syntax/arguments.ts";
import type { UidRange } from "../../syntax/uid-set.ts";

/** What a message must be like. All that is given must hold. */
export interface SearchCriteria {
  /** It has one of these UIDs. */
  uids?: Iterable<UidRange> | undefined;
  /** True for mail without `\Seen`, false for mail with it. */
  unseen?: boolean | undefined;
  /** Whether it has `\Flagged`. */
  flagged?: boolean | undefined;
  /** Whether it has `\Deleted`. */
  deleted?: boolean | undefined;
  /** Whether it has `\Answered`. */
  answered?: boolean | undefined;
  /** Whether it has `\Draft`. */
  draft?: boolean | undefined;
  /** It has this keyword, such as `$Junk`. */
  keyword?: string | undefined;
  /** It arrived on this day, taken in UTC, or later. IMAP ignores the time. */
  since?: Date | undefined;
  /** It arrived before this day. */
  before?: Date | undefined;
  /** Its Date field names this day or a later one. */
  sentSince?: Date | undefined;
  /** Its Date field names an earlier day than this. */
  sentBefore?: Date | undefined;
  /** It has more bytes than this. */
  larger?: number | undefined;
  /** It has fewer bytes than this. */
  smaller?: number | undefined;
  /** Text in the From field. */
  from?: string | undefined;
  /** Text in the To field. */
  to?: string | undefined;
  /** Text in the Cc field. */
  cc?: string | undefined;
  /** Text in the Bcc field. */
  bcc?: string | undefined;
  /** Text in the subject. */
  subject?: string | undefined;
  /** Text anywhere in the message. */
  text?: string | undefined;
  /** Text in the body. */
  body?: string | undefined;
  /** Text in header fields, by their names. An empty text asks only that the field is there. */
  header?: Readonly<Record<string, string>> | undefined;
  /** At least one of these holds. */
  or?: readonly Omit<SearchCriteria, "uids">[] | undefined;
  /** This does not hold. */
  not?: Omit<SearchCriteria, "uids"> | undefined;
}

type Criteria = Omit<SearchCriteria, "uids">;
type Key = (value: never, depth: number) => Argument[];

const MAX_DEPTH = 32;

const flag =
  (ifTrue: string, ifFalse: string): Key =>
  (value: boolean) => {
    if (typeof value !== "boolean") throw misuse("A flag to search for is true or false.");
    return [value ? ifTrue : ifFalse];
  };
const day =
  (key: string): Key =>
  (value: Date) => [key, dateOf(value)];
const words =
  (key: string): Key =>
  (value: string) => [key, stringOf(value, "text to search for")];

const size =
  (key: string): Key =>
  (value: number) => {
    if (!is.integer(0).accepts(value)) throw misuse("A size to search for is a whole number of bytes.");
    return [`${key} ${value}`];
  };

const KEYS: Record<keyof Criteria, Key> = {
  unseen: flag("UNSEEN", "SEEN"),
  flagged: flag("FLAGGED", "UNFLAGGED"),
  deleted: flag("DELETED", "UNDELETED"),
  answered: flag("ANSWERED", "UNANSWERED"),
  draft: flag("DRAFT", "UNDRAFT"),
  keyword: (value: string) => ["KEYWORD", flagListOf([value]).slice(1, -1)],
  since: day("SINCE"),
  before: day("BEFORE"),
  sentSince: day("SENTSINCE"),
  sentBefore: day("SENTBEFORE"),
  larger: size("LARGER"),
  smaller: size("SMALLER"),
  from: words("FROM"),
  to: words("TO"),
  cc: words("CC"),
  bcc: words("BCC"),
  subject: words("SUBJECT"),
  text: words("TEXT"),
  body: words("BODY"),
  header: (fields: Record<string, string>) =>
    entriesOf(fields, "header").flatMap(([name, text]) => [
      "HEADER",
      stringOf(name, "field's name"),
      stringOf(text as string, "text to search for"),
    ]),
  or(choices: Criteria[], depth) {
    if (!Array.isArray(choices)) throw misuse("or must be a list of criteria.");
    return anyOf(choices.map((choice) => oneKey(choice, depth)));
  },
  not: (criteria: Criteria, depth) => ["NOT", ...oneKey(criteria, depth)],
};
const NAMES = new Set(Object.keys(KEYS));

/** The criteria as the arguments of SEARCH. There are none if every message matches. */
export function keysOf(criteria: Criteria, depth = 0): Argument[] {
  if (depth > MAX_DEPTH) throw misuse(`Criteria are nested more than ${MAX_DEPTH} deep.`);
  checkOptionNames("search", criteria, NAMES);
  return entriesOf(criteria, "A criterion").flatMap(([name, value]) =>
    KEYS[name as keyof Criteria](value as never, depth + 1),
  );
}

function entriesOf(value: unknown, what: string): [string, unknown][] {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw misuse(`${what} must be an object.`);
  return Object.entries(value).filter(([, item]) => item !== undefined);
}

function oneKey(criteria: Criteria, depth: number): Argument[] {
  const keys = keysOf(criteria, depth);
  return keys.length === 0 ? ["ALL"] : ["(", ...keys, ")"];
}

/** OR takes two keys. Halving keeps a long list within the nesting that servers allow. */
function anyOf(choices: Argument[][]): Argument[] {
  if (choices.length <= 1) return choices[0] ?? ["NOT ALL"];
  const half = choices.length >> 1;
  return ["OR", ...anyOf(choices.slice(0, half)), ...anyOf(choices.slice(half))];
}
