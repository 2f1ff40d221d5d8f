import { identifiersOf, withoutComments } from "../header/comments.ts";
import type { Message } from "../message.ts";
import { type FailedRecipient, failedRecipients, type Outcome, outcomesIn } from "./recipients.ts";
import { fieldIn, type Report, reportOf } from "./report.ts";
import * as signs from "./signs.ts";

/**
 * Who or what wrote a message. `auto-reply` is any other mail that says a program sent it, and `receipt` tells that
 * a message was delivered or read.
 */
export type MessageKind = "bounce" | "delay" | "auto-reply" | "receipt" | "complaint" | "list" | "personal";

/** What {@link classify} makes of a message. */
export interface Classification {
  /** `"personal"` where there is doubt. */
  kind: MessageKind;
  /** For a bounce or a delay: those that could be told. Otherwise empty. */
  recipients: FailedRecipient[];
  /** The ID of the message that a machine's answer is about, with its angle brackets. */
  originalMessageId?: string;
}

/** No more of a subject is looked at, which bounds the time that the rules take. */
const SUBJECT_REACH = 1000;
const LIST_FIELDS = ["list-id", "list-post", "list-unsubscribe", "mailing-list"];

/** Tells bounces, automatic replies and other machines' mail from a person's. Anyone can forge what it goes by. */
export function classify(message: Message): Classification {
  return classified({ ...message, subject: message.subject?.slice(0, SUBJECT_REACH) ?? "" });
}

function classified(message: Message): Classification {
  const report = reportOf(message);
  // Some servers put the fields of a delivery status in their text.
  const outcomes = outcomesIn(report.fields || report.notice);
  const kind = kindOfReport(message, report, outcomes) ?? kindByHeader(message);
  const result: Classification = { kind, recipients: [] };
  if (kind === "personal" || kind === "list") return result;
  if (kind === "bounce" || kind === "delay") {
    const alike = outcomes.filter((outcome) => (kindOfOutcome(outcome) ?? kind) === kind);
    result.recipients = failedRecipients(message, report, alike, kind === "bounce");
  }
  const [original = message.inReplyTo ?? message.references.at(-1)] = identifiersOf(
    fieldIn(report.fields, "original-message-id") ?? report.original.getEncoded("message-id"),
  );
  if (original) result.originalMessageId = original;
  return result;
}

function kindOfReport(message: Message, report: Report, outcomes: Outcome[]): MessageKind | undefined {
  const { headers, root, subject = "" } = message;
  const [{ name = "", address = "" } = {}] = message.from;
  const isFrom = (pattern: RegExp): boolean => pattern.test(address) || pattern.test(name);
  const isDaemon = isFrom(signs.DAEMON);
  const isAdministrator = isFrom(signs.ADMINISTRATOR);
  const isDeclared = root.contentType === "multipart/report";
  // People forward reports, parts and all, and quote them in their replies.
  if (signs.REPLY.test(subject) && !isDaemon && !isDeclared && !hasNoReturnPath(message)) return undefined;
  const isMachine =
    isDaemon || isAdministrator || hasNoReturnPath(message) || isAutoSubmitted(message) || !address;
  const type = isDeclared || isMachine || signs.NOTICE_SUBJECT.test(subject) ? report.type : undefined;
  if (report.type === "feedback-report" && (isDeclared || isMachine)) return "complaint";
  // Microsoft's feedback loop sends no report, only the message with a field of its own.
  if (report.original.has("x-hmxmroriginalrecipient")) return "complaint";
  const { notice } = report;
  if (type === "disposition-notification") {
    // RFC 5429: a server that refuses mail after taking it, as for a full mailbox, tells that it was deleted.
    const isDeleted = /^automatic-action.*\bdeleted\b/i.test(fieldIn(report.fields, "disposition") ?? "");
    // An administrator's own mail program tells the same of a message that was deleted unread.
    const isOwn = outcomes[0]?.address.toLowerCase() === address.toLowerCase();
    return isDeleted && (isDaemon || (isAdministrator && !isOwn)) ? "bounce" : "receipt";
  }
  const isReport =
    type === "delivery-status" ||
    headers.has("x-failed-recipients") ||
    (isAdministrator && signs.NOTICE_SUBJECT.test(subject) && signs.NOTICE_LINE.test(report.body)) ||
    (isMachine && isNotice(message, report, isDaemon));
  if (!isReport) return undefined;
  const kinds = outcomes.map(kindOfOutcome);
  const stated = (["bounce", "delay", "receipt"] as const).find((kind) => kinds.includes(kind));
  if (stated) return stated;
  if (signs.SUCCESS.test(subject)) return "receipt";
  const isDelay =
    signs.DELAY_SUBJECT.test(subject) || (signs.DELAY.test(notice) && !signs.GIVEN_UP.test(notice));
  return isDelay ? "delay" : "bounce";
}

/** Whether mail that may be a server's is its notice in plain text. The less sure the sender, the more it must show. */
function isNotice(message: Message, { notice, original }: Report, isDaemon: boolean): boolean {
  const { subject = "" } = message;
  const failures = [subject, notice].filter((text) => signs.FAILURE.test(text)).length;
  if (isDaemon) return failures > 0 || !isAutoReply(message);
  if (signs.AUTO_REPLY_SUBJECT.test(subject)) return false;
  if (hasNoReturnPath(message) && !isAutoReply(message) && !signs.REPLY.test(subject))
    return failures > 0 || hasServerReply(notice);
  // A postmaster who answers a question may quote a server. A server's answer names the failure in its subject.
  if (message.inReplyTo && !signs.FAILURE.test(subject)) return false;
  // A postmaster writes about failures too, and so does a parcel service.
  return failures > 0 && (hasServerReply(notice) || (failures > 1 && original.has("received")));
}

function kindOfOutcome({ action, status }: Outcome): MessageKind | undefined {
  if (action.startsWith("fail")) return "bounce";
  if (action === "delayed") return "delay";
  return /^(?:deliver|relayed|expanded)/.test(action) || status?.startsWith("2") ? "receipt" : undefined;
}

function kindByHeader(message: Message): MessageKind {
  const { headers } = message;
  if (isAutoReply(message)) return "auto-reply";
  if (LIST_FIELDS.some((name) => headers.has(name)) || /^(?:list|bulk)$/.test(wordOf(message, "precedence")))
    return "list";
  return isAutoSubmitted(message) ? "auto-reply" : "personal";
}

function isAutoReply(message: Message): boolean {
  const { headers, subject = "", inReplyTo } = message;
  return (
    wordOf(message, "auto-submitted") === "auto-replied" ||
    ["precedence", "x-precedence"].some((name) => wordOf(message, name) === "auto_reply") ||
    signs.AUTO_REPLY_FIELDS.some(
      (name) => headers.has(name) && !/^(?:no|false)$/.test(wordOf(message, name)),
    ) ||
    wordOf(message, "x-apple-action") === "vacation" ||
    signs.AUTO_REPLY_SUBJECT.test(subject) ||
    (signs.ABSENCE_SUBJECT.test(subject) && (inReplyTo !== undefined || hasNoReturnPath(message)))
  );
}

/** RFC 3834 §5. */
function isAutoSubmitted(message: Message): boolean {
  return !["", "no"].includes(wordOf(message, "auto-submitted"));
}

/** RFC 5321 §4.5.5: so that a report is never answered by another. */
function hasNoReturnPath({ headers }: Message): boolean {
  return /^<?(?: ?|mailer-daemon(?:@[^>]*)?)>$/i.test(headers.getEncoded("return-path") ?? "");
}

function hasServerReply(notice: string): boolean {
  return /\b[45]\d\d[ -]#?[45]\.\d\.\d|\b55[0-4][ -]\D/.test(notice);
}

/** The first word of a field, in lower case. */
function wordOf({ headers }: Message, name: string): string {
  return /[\w-]+/.exec(withoutComments(headers.getEncoded(name) ?? ""))?.[0].toLowerCase() ?? "";
}
