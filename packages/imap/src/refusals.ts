/**
 * What a refusal says besides no. The first three say to come back later. The others say of a login that it gave no
 * mailbox, or that its mechanism failed and not its password.
 */
export type Meaning = "rate" | "connections" | "transient" | "not-connected" | "wrong-method";

interface KnownRefusal {
  /** The response code. A row with a code and a text needs both. */
  code?: RegExp;
  text?: RegExp;
  /** The row holds only before a session is under way, or for every command but those that add mail. */
  when?: "logging-in" | "not-adding";
  means: Meaning;
  seenOn: string;
}

/** The first row that matches decides. */
const KNOWN_REFUSALS: readonly KnownRefusal[] = [
  { text: /authenticated but not connected/i, means: "not-connected", seenOn: "Microsoft 365" },
  { text: /request is throttled|suggested backoff time/i, means: "rate", seenOn: "Microsoft 365" },
  {
    text: /exceeded (command or )?bandwidth limits|bandwidth limits? exceeded/i,
    means: "rate",
    seenOn: "Gmail",
  },
  // For a command that adds mail, this code means that the mailbox is full (RFC 5530).
  { code: /^OVERQUOTA$/, when: "not-adding", means: "rate", seenOn: "Gmail" },
  { code: /^THROTTLED$/, means: "rate", seenOn: "Gmail" },
  { text: /rate limit/i, means: "rate", seenOn: "Yahoo" },
  { text: /too many (simultaneous |concurrent )?connections/i, means: "connections", seenOn: "Gmail" },
  { text: /maximum number of connections/i, means: "connections", seenOn: "Dovecot" },
  { text: /too many open connections/i, means: "connections", seenOn: "Cyrus" },
  { code: /^LIMIT$/, when: "logging-in", means: "connections", seenOn: "Dovecot" },
  { code: /^(UNAVAILABLE|INUSE|LIMIT|SERVERBUG)$/, means: "transient", seenOn: "RFC 5530" },
  { text: /server unavailable|AccessTokenExpired/i, means: "transient", seenOn: "Microsoft 365" },
  { text: /try again later|^system error/i, means: "transient", seenOn: "Gmail" },
  {
    text: /bad protocol \/ cancel|channel.binding/i,
    when: "logging-in",
    means: "wrong-method",
    seenOn: "Cyrus",
  },
];

const BACKOFF = /Suggested Backoff Time: (\d{1,12})/i;

/** What is known about a `NO`, `BAD` or `BYE`, and how many milliseconds it asks the client to wait. */
export function meaningOf(
  { code = "", text }: { code?: string | undefined; text: string },
  during: "logging-in" | "adding" | "other",
): { means: Meaning | undefined; retryAfter: number | undefined } {
  const holds = { "logging-in": during === "logging-in", "not-adding": during !== "adding" };
  const known = KNOWN_REFUSALS.find(
    (row) =>
      (!row.when || holds[row.when]) && (row.code?.test(code) ?? true) && (row.text?.test(text) ?? true),
  );
  const wait = BACKOFF.exec(text)?.[1];
  return { means: known?.means, retryAfter: wait === undefined ? undefined : Number(wait) };
}
