import { PostwireError } from "@postwire/channel";
import type { PollEvent, Report } from "../report.ts";

/** How an account's polls have gone. Times are in ISO 8601. */
export interface PollStatus {
  /** When a poll last ended with no error and no refused message. */
  lastSuccess?: string | undefined;
  /** It stays after later successes. */
  lastError?: { time: string; code: string; message: string } | undefined;
  /** How many polls in a row have failed. */
  failures: number;
  /** What the last poll did. */
  last?: Report | undefined;
  /** What all polls did together. */
  total?: Report | undefined;
}

/** An account's status in one word. */
export type Health = "ok" | "failing" | "overdue" | "never-run";

/** The status after one more poll. A message that stays on the server against the user's will counts as a failure. */
export function afterPoll(
  status: PollStatus,
  { report, error }: { report?: Report | undefined; error?: PollEvent["error"] },
): PollStatus {
  const time = new Date().toISOString();
  const total = report ? { ...report } : status.total;
  if (report && total)
    for (const name of Object.keys(report) as (keyof Report)[]) total[name] += status.total?.[name] ?? 0;
  const counted = { ...status, last: report, total };
  if (error === undefined && !report?.refused) return { ...counted, lastSuccess: time, failures: 0 };
  const failure =
    error === undefined
      ? { code: "DELIVERY_REFUSED", message: `${report?.refused} refused, and still on the server.` }
      : {
          code: error instanceof PostwireError ? error.code : "INTERNAL",
          message: error instanceof Error ? error.message : String(error),
        };
  return { ...counted, lastError: { time, ...failure }, failures: status.failures + 1 };
}

/** `maxAge` is how long ago the last success may be, in milliseconds. */
export function healthOf({ failures, lastSuccess }: PollStatus, maxAge: number): Health {
  if (failures > 0) return "failing";
  if (lastSuccess === undefined) return "never-run";
  return Date.now() - Date.parse(lastSuccess) > maxAge ? "overdue" : "ok";
}
