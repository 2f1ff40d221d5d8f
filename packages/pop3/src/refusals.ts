/**
 * What a refusal says besides no. The first three say to come back later. The others say of a login that its
 * mechanism failed and not its password, or that the command is unknown.
 */
export type Meaning = "rate" | "connections" | "transient" | "wrong-method" | "not-understood";

interface KnownRefusal {
  /** The response code. `null` is for a reply that has none, since a code says more than words do. */
  code?: RegExp | null;
  text?: RegExp;
  means: Meaning;
  seenOn: string;
}

/** The first row that matches decides. A client ignores the levels of a code that it does not know (RFC 2449 §8). */
const KNOWN_REFUSALS: readonly KnownRefusal[] = [
  { text: /request is throttled|suggested backoff time/i, means: "rate", seenOn: "Microsoft 365" },
  {
    text: /exceeded (command or )?bandwidth limits|bandwidth limits? exceeded/i,
    means: "rate",
    seenOn: "Gmail",
  },
  { text: /exceeded the login limit/i, means: "rate", seenOn: "Outlook.com" },
  { code: /^LOGIN-DELAY(\/|$)/, means: "rate", seenOn: "RFC 2449" },
  { text: /too many (simultaneous |concurrent )?connections/i, means: "connections", seenOn: "Gmail" },
  { text: /maximum number of connections/i, means: "connections", seenOn: "Dovecot" },
  { text: /too many open connections/i, means: "connections", seenOn: "Cyrus" },
  { code: /^(IN-USE|SYS\/TEMP)(\/|$)/, means: "transient", seenOn: "RFC 2449 and RFC 3206" },
  // A locked account is not a locked mailbox.
  {
    code: null,
    text: /\b(mail ?(drop|box)\b.*\b(locked|in use|busy)|(unable to|cannot|can't|could not) (get |obtain |acquire )?(a |the )?(\w+ )?lock|lock busy)\b/i,
    means: "transient",
    seenOn: "servers that lock an mbox",
  },
  {
    code: null,
    text: /\b((server|service) (is )?(unavailable|busy)|temporar(y|ily) (unavailable|failure|error|problem)|try (again )?later)\b/i,
    means: "transient",
    seenOn: "Microsoft 365 and others",
  },
  // It comes with [AUTH], which otherwise blames the password.
  { text: /bad protocol \/ cancel|channel.binding/i, means: "wrong-method", seenOn: "Cyrus" },
  {
    code: null,
    text: /not implemented|(unknown|invalid) command/i,
    means: "not-understood",
    seenOn: "Mailutils",
  },
];

const BACKOFF = /Suggested Backoff Time: (\d{1,12})/i;
/** Keeps the cost of the patterns small on a long line. */
const TEXT_LOOKED_AT = 400;

/** What is known about a `-ERR`, and how many milliseconds it asks the client to wait. */
export function meaningOf(
  code: string | undefined,
  serverText: string,
): { means: Meaning | undefined; retryAfter: number | undefined } {
  const text = serverText.slice(0, TEXT_LOOKED_AT);
  const known = KNOWN_REFUSALS.find(
    (row) =>
      (row.code === null ? !code : (row.code?.test(code ?? "") ?? true)) && (row.text?.test(text) ?? true),
  );
  const wait = BACKOFF.exec(text)?.[1];
  return { means: known?.means, retryAfter: wait === undefined ? undefined : Number(wait) };
}
