import { backoff, LONGEST_TIMER } from "@postwire/channel";
import type { Settings } from "./settings.ts";

/** 501 and 505 say that the server lacks something, which waiting does not change. */
export function isTransient(status: number): boolean {
  return status === 429 || (status >= 500 && status !== 501 && status !== 505);
}

/** How long to wait before one more retry, or `undefined` if there is to be none. */
export function retryDelayOf(settings: Settings, retried: number, retryAfter?: string): number | undefined {
  if (retried >= settings.retries) return undefined;
  const longest = Math.min(settings.maxRetryDelay, LONGEST_TIMER);
  const asked = retryAfter === undefined ? Number.NaN : waitOf(retryAfter);
  if (!Number.isNaN(asked)) return asked <= longest ? Math.max(asked, 0) : undefined;
  // The jitter keeps calls that failed together from coming back together.
  return backoff(retried, settings.retryDelay * (1 + Math.random() / 2), longest);
}

/** RFC 9110 §10.2.3: seconds, or a date, which is in GMT even where it does not say so. Else NaN. */
export function waitOf(retryAfter: string): number {
  if (/^-?\d+(?:\.\d+)?$/.test(retryAfter)) return Number(retryAfter) * 1000;
  if (!retryAfter.includes(":")) return Number.NaN;
  return Date.parse(/:\d\d \d{4}$/.test(retryAfter) ? `${retryAfter} GMT` : retryAfter) - Date.now();
}
