import type { Outcome, Report } from "@postwire/mailfetch";
import { formatSize } from "../quantities.ts";

/** A report in words. `planned` has the counts of a dry run. */
export function describeReport(report: Report, planned?: Partial<Record<Outcome, number>>): string {
  const { delivered, skipped, refused, deleted, seen, dropped, bytes } = report;
  const counts = {
    skipped,
    refused,
    dropped,
    "marked seen": seen,
    deleted,
    "to mark seen": planned?.["would-mark-seen"] ?? 0,
    "to delete": planned?.["would-delete"] ?? 0,
  };
  const parts = Object.entries(counts).flatMap(([what, count]) => (count > 0 ? `${count} ${what}` : []));
  if (planned) parts.unshift(`dry run, ${messages(planned["would-fetch"] ?? 0)} to fetch`);
  else if (delivered > 0) parts.unshift(`${messages(delivered)} delivered (${formatSize(bytes)})`);
  return parts.join(", ") || "no new mail";
}

function messages(count: number): string {
  return `${count} message${count === 1 ? "" : "s"}`;
}
