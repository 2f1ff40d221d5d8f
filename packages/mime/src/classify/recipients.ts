import { parseAddresses } from "../header/addresses.ts";
import type { Message } from "../message.ts";
import { fieldIn, type Report } from "./report.ts";

/** An address that a bounce or a notice of delay is about. */
export interface FailedRecipient {
  /** As the sender wrote it, where the report tells that. */
  address: string;
  /** As in RFC 3463, such as `"5.1.1"`. A bare SMTP code gives `"5.0.0"` or `"4.0.0"`. Absent if there is neither. */
  status?: string;
  /** Whether the server holds that the same message would fail again. Only `status` tells a dead address from a full mailbox. */
  permanent: boolean;
  /** The server's own words, on one line and at most 500 characters. It may be empty. */
  reason: string;
}

/** One recipient's group of fields in a delivery status (RFC 3464 §2.3). */
export interface Outcome {
  address: string;
  /** In lower case: `failed`, `delayed`, `delivered`, `relayed` or `expanded`. */
  action: string;
  status: string | undefined;
  diagnostic: string;
}

const MAX_REASON_LENGTH = 500;
const MAX_LISTED = 1000;
const ADDRESS = /(?<![\w.%+=-])[\w%+=][\w.%+='-]{0,63}@[a-z\d](?:[a-z\d.-]{0,251}[a-z\d])?/gi;
const STATUS = /(?<![\d.])[245]\.\d{1,3}\.\d{1,3}(?!\.?\d)/;
const SMTP_CODE = /(?<![\w.:-])([45])[0-7]\d(?=[ :,-])(?! bytes| ms\b)/;
const GAVE_UP =
  /retry time|too long|for a long time|for (?:the last |past )?\d+ (?:second|minute|hour|day)|timed? ?out|expired|could not (?:be reached|connect)|unable to connect/i;
/** What stands before an address of someone else, or before a message's ID. */
const OTHER_ADDRESS =
  /(?:(?<!generated )\bfrom|sender|reply-to|return-path|message-id|\bid|references|contact|e-?mail us at)[ :=]{0,9}(?:"[^"]*" ?|[\w ]{0,40}<)?[<[(]?$/i;
/** Exchange names all that the message was sent to before this, and those that failed after it. */
const LIST_HEADING = /did not reach the following/i;
const SERVER_ADDRESS = /^(?:postmaster|mailer-daemon|abuse)@/i;
/** What stands before the address that a line is about. */
const LEAD =
  /^[\s*>|-]*(?:[45]\d\d[ -](?:[\d.]+ )?)?[<"[]?$|(?:\bto|recipients?|user|address)[ :]{0,9}[<"[]?$/i;

export function outcomesIn(fields: string): Outcome[] {
  // Not every server puts a blank line between two recipients, or the address first.
  const groups = fields.split(/\n[ \t\r]*\n/).flatMap((group) => {
    const [first, second] = Array.from(group.matchAll(/^final-recipient ?:/gim), ({ index }) => index);
    if (second === undefined) return group;
    const opener = /^original-recipient ?:/im.test(group.slice(0, first)) ? "original" : "final";
    return group.split(new RegExp(`^(?=${opener}-recipient ?:)`, "im"));
  });
  return groups.flatMap((group) => {
    if (!group.includes(":")) return [];
    const [address] = ["original-recipient", "final-recipient"].flatMap(
      (name) => addressIn(fieldIn(group, name)) ?? [],
    );
    const status = STATUS.exec(fieldIn(group, "status") ?? "")?.[0];
    const action = /\w+/.exec(fieldIn(group, "action") ?? "")?.[0].toLowerCase() ?? "";
    const diagnostic = fieldIn(group, "diagnostic-code")?.replace(/^[\w-]+ ?; ?/, "") ?? "";
    return address || action ? { address: address ?? "", action, status, diagnostic } : [];
  });
}

/** From the delivery status if it names any, and else from the notice. */
export function failedRecipients(
  message: Pick<Message, "headers" | "from" | "to">,
  report: Report,
  outcomes: Outcome[],
  isFinal: boolean,
): FailedRecipient[] {
  const passages = passagesOf(message, report);
  const failed = (address: string, stated: string | undefined, words: string): FailedRecipient => {
    const reason = words
      .slice(0, 4 * MAX_REASON_LENGTH)
      .replace(/\s+/g, " ")
      .trim()
      .slice(0, MAX_REASON_LENGTH);
    const said = statusIn(reason);
    // Many servers put a general status in its field, and the exact one in their words.
    const status = !stated || (stated.endsWith(".0.0") && said?.[0] === stated[0]) ? said : stated;
    const permanent = isFinal && (status ? status.startsWith("5") : !GAVE_UP.test(reason));
    return { address, ...(status && { status }), permanent, reason };
  };
  const named = outcomes.filter(({ address }) => address);
  if (named.length === 0)
    return Array.from(passages.values(), ({ address, words }) => failed(address, outcomes[0]?.status, words));
  return named.map(({ address, status, diagnostic }) =>
    failed(address, status, diagnostic || (passages.get(address.toLowerCase())?.words ?? "")),
  );
}

/** The recipients that a notice names, by their address in lower case, each with what it says of them. */
function passagesOf(
  { headers, from, to }: Pick<Message, "headers" | "from" | "to">,
  { notice, original }: Report,
): Map<string, { address: string; words: string }> {
  const keysOf = (list: { address: string }[]): Set<string> =>
    new Set(list.map(({ address }) => address.toLowerCase()));
  const listed = parseAddresses(headers.getAll("x-failed-recipients").join()).slice(0, MAX_LISTED);
  const sentTo = ["to", "cc"].flatMap((name) => parseAddresses(original.getEncoded(name)));
  const [isListed, wasSentTo] = [keysOf(listed), keysOf(sentTo)];
  const others = keysOf([...from, ...to, ...parseAddresses(original.getEncoded("from"))]);
  const mentions = Array.from(notice.matchAll(ADDRESS), ({ 0: address, index }) => {
    const before = notice.slice(Math.max(index - 80, 0), index);
    return { address, key: address.toLowerCase(), index, before: before.slice(before.lastIndexOf("\n") + 1) };
  });
  const listStart = notice.search(LIST_HEADING);
  const possible = mentions.filter(
    ({ key, before, index }) =>
      index > listStart &&
      (wasSentTo.has(key) || !(others.has(key) || SERVER_ADDRESS.test(key) || OTHER_ADDRESS.test(before))),
  );
  // From the surest sign to the weakest. A wrong address is worse than none, since it may be dropped from a list.
  const chosen = [
    mentions.filter(({ key }) => isListed.has(key)),
    listed.length > 0 ? [] : possible.filter(({ before }) => LEAD.test(before)),
    listed.length > 0 ? [] : possible.slice(0, 1),
  ].find((found) => found.length > 0);
  const passages = new Map<string, { address: string; words: string }>();
  const firsts = [...new Map(chosen?.toReversed().map((each) => [each.key, each])).values()].sort(
    (a, b) => a.index - b.index,
  );
  for (const [place, { key, address, index }] of firsts.entries()) {
    const after = notice
      .slice(index + address.length, firsts[place + 1]?.index)
      .replace(/^[\s>:."\]]+|<$/g, "");
    // Some servers give the reason first.
    passages.set(key, {
      address,
      words: firsts.length > 1 || statusIn(after) || (!statusIn(notice) && after) ? after : notice,
    });
  }
  for (const { address } of listed.length === 0 && !chosen && sentTo.length === 1 ? sentTo : listed) {
    if (address && !passages.has(address.toLowerCase()))
      passages.set(address.toLowerCase(), { address, words: notice });
  }
  return passages;
}

/** As in `rfc822; <a@example.com>`. A local server may name a command or a file instead. */
function addressIn(field: string | undefined): string | undefined {
  const value = field?.replace(/^[\w-]+ ?; ?/, "");
  return parseAddresses(value).find(({ address }) => /^[^|/@].*@./.test(address))?.address;
}

function statusIn(words: string): string | undefined {
  const code = SMTP_CODE.exec(words)?.[1];
  return words.match(new RegExp(STATUS, "g"))?.find((status) => status[0] !== "2") ?? (code && `${code}.0.0`);
}
