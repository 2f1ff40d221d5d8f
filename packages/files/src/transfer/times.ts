// Most stores keep whole seconds, so a time can stay the same although the file has changed.
import { pauseOrThrow } from "@postwire/channel";
import type { Info, Store } from "../stores/store.ts";

const SECOND = 1000;
/** A kernel dates files by a clock that lags by up to a tick. */
const TICK_MS = 20;
/** How far a server's clock is taken to be off at most. */
const SKEW_MS = 300_000;

/** A time in whole seconds equals any time within its second. S3 gives milliseconds in a listing, but not for one object. */
export function isSameTime(one: Date, other: Date): boolean {
  if (one.getMilliseconds() !== 0 && other.getMilliseconds() !== 0) return one.getTime() === other.getTime();
  return secondOf(one) === secondOf(other);
}

export function isUnchanged(before: Info, now: Info | undefined): boolean {
  if (now?.size !== before.size || !isSameTime(now.modified, before.modified)) return false;
  return !now.tag || !before.tag || now.tag === before.tag;
}

export function secondOf(time: Date): number {
  return Math.floor(time.getTime() / SECOND);
}

/**
 * Waits until the second is over that any of these times, just read from `store`, may stand for. A change to such a
 * file is then either made before it is read, or shows in its time. Old files cost no wait.
 */
export async function outwait(
  store: Store,
  times: readonly Date[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const now = Date.now();
  const waitFor = (time: Date): number => {
    if (Math.abs(now - time.getTime()) > SKEW_MS) return 0;
    return (store.isLocal ? Math.min((secondOf(time) + 1) * SECOND - now, SECOND) : SECOND) + TICK_MS;
  };
  const wait = times.reduce((longest, time) => Math.max(longest, waitFor(time)), 0);
  if (wait > 0) await pauseOrThrow(wait, signal);
}
