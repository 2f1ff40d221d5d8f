import { setImmediate as nextTurn } from "node:timers/promises";
import type { Entry } from "../ledger/ledger.ts";
import { matchesFingerprint } from "../message/fingerprint.ts";
import { peekHeader } from "../message/header.ts";
import { isNotice, mayBeStandIn } from "../message/stand-in.ts";
import type { Plan } from "../plan/plan-session.ts";
import type { Retention } from "../plan/retention.ts";
import type { MailEvent } from "../report.ts";
import { readFields } from "../rules/fields.ts";
import type { Objection } from "../rules/selection.ts";
import type { Listed, Mailbox } from "../sources/source.ts";
import type { RunContext } from "./context.ts";

/** An error, and the message that was being read when it came. */
export interface Failure {
  error: unknown;
  culprit?: Listed | undefined;
}

/** What the headers of a session's messages showed. */
export interface HeaderReview {
  objections: Map<Listed, Objection>;
  /** Old messages whose header is the recorded one. */
  verified: Set<Listed>;
  /** Sender and subject of new messages, in a dry run. */
  summaries: Map<Listed, Pick<MailEvent, "from" | "subject">>;
  failure?: Failure;
}

const SUMMARY_FIELDS = new Set(["from", "subject"]);
const MAX_SUMMARY_LENGTH = 1000;

/** Reads the headers that rules, a deletion or a dry run need, and no others. */
export async function reviewHeaders(
  mailbox: Mailbox,
  { download, verify, known, renamed }: Plan,
  { selection, source, options, retention, stop }: RunContext,
): Promise<HeaderReview> {
  const review: HeaderReview = { objections: new Map(), verified: new Set(), summaries: new Map() };
  const summarises = options.dryRun && !options.markSeen;
  const wanted = [
    ...verify.filter(
      (message) =>
        selection.needsHeaderOf(message) || (known.get(message.number)?.fingerprint && !options.dryRun),
    ),
    ...download.filter(
      (message) => selection.needsHeaderOf(message) || summarises || renamed.get(message)?.fingerprint,
    ),
  ];
  if (wanted.length === 0) return review;
  for await (const [message, channel] of mailbox.readHeaders(wanted)) {
    // The old messages come first, and a run that is stopped downloads nothing.
    if (stop.aborted && !known.has(message.number)) break;
    try {
      const header = await peekHeader(channel);
      const entry = known.get(message.number) ?? renamed.get(message);
      const objection = await selection.objectionTo(message, header);
      if (objection) review.objections.set(message, objection);
      // A rule that ran out of time has kept signals waiting.
      if (objection?.outcome === "refused") await nextTurn();
      if (entry && proves(header, entry, retention)) review.verified.add(message);
      if (!entry && summarises) review.summaries.set(message, await summaryOf(header));
    } catch (error) {
      if (source.faultOf(error) !== "refused") return { ...review, failure: { error, culprit: message } };
      if (selection.needsHeaderOf(message))
        review.objections.set(message, {
          outcome: "skipped",
          reason: "The server does not give its header.",
        });
    }
  }
  return review;
}

/** That a notice or a part is the one which was delivered says nothing of the message behind it. */
function proves(header: string, { fingerprint, short, whole, size }: Entry, { keepFor }: Retention): boolean {
  if (!fingerprint || short || isNotice(header)) return false;
  // Where nothing is known of the body that came, there may have been none.
  const mayLose = !whole && keepFor < Number.POSITIVE_INFINITY && mayBeStandIn(header, header.length, size);
  return !mayLose && matchesFingerprint(header, fingerprint);
}

async function summaryOf(header: string): Promise<Pick<MailEvent, "from" | "subject">> {
  const fields = await readFields(header, SUMMARY_FIELDS);
  const first = (name: string): string | undefined => fields.get(name)?.[0]?.slice(0, MAX_SUMMARY_LENGTH);
  return { from: first("from"), subject: first("subject") };
}
