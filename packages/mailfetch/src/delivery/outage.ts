import { backoff } from "@postwire/channel";
import type { Outage } from "../report.ts";

const FIRST_WAIT_MS = 1000;
/** So that one wrong answer cannot stop the mail for days. */
const LONGEST_ASKED_MS = 3_600_000;

/** How long to wait after a poll that met an outage, when `earlier` polls in a row have met it too. */
export function waitAfterOutage({ retryAfter }: Outage, earlier: number, interval: number): number {
  return Math.max(backoff(earlier, FIRST_WAIT_MS, interval), Math.min(retryAfter, LONGEST_ASKED_MS));
}
