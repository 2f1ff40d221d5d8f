// A poll asks only for the UIDs that the ledger does not answer for. The number of messages shows whether that was all.
import type { Position } from "../../ledger/memo.ts";

export type Range = [from: number, to: number];

/** The whole folder is listed this often anyway, so that no slip of a server hides a message for longer. */
const LISTING_LASTS_MS = 86_400_000;
/** With more, asking for them costs as much as listing the folder. */
const MAX_OPEN_RANGES = 500;
/** `N:*` would bring the last old message too, and some servers read a UID as a signed 32-bit number. */
const HIGHEST_COMMON_UID = 2 ** 31 - 1;

export function isFresh({ listedAt }: Position, now: number): boolean {
  return listedAt <= now && now - listedAt < LISTING_LASTS_MS;
}

/** The UIDs that new mail can have. */
export function beyond({ next }: Position): Range {
  return [next, next < HIGHEST_COMMON_UID ? HIGHEST_COMMON_UID : Number.POSITIVE_INFINITY];
}

/** What a poll has learnt of a folder. */
export interface Survey {
  uidValidity: number;
  /** The position from which it started, unless it listed the whole folder. */
  from: Position | undefined;
  /** The UIDs that it found, in ascending order. */
  found: readonly number[];
  /** How many messages the folder has, up to the last one found. */
  count: number;
  /** Whether the open ranges may hold messages that it did not look for. */
  filtered: boolean;
}

/** The position after a poll, if there is one worth keeping. */
export function positionAfter(
  { uidValidity, from, found, count, filtered }: Survey,
  settled: ReadonlySet<number>,
  now: number,
): Position | undefined {
  const start = from?.next ?? 1;
  const next = Math.max(start, (found.at(-1) ?? 0) + 1);
  const open: Range[] = [];
  let at = 0;
  for (const [low, high] of [...(from?.open ?? []), [start, next - 1]] as Range[]) {
    let [first, isUsed] = [low, false];
    const end = (last: number): void => {
      // A server that shows only its newest mail reveals older mail below the lowest UID.
      if (first > last || !(isUsed || first === 1 || (filtered && first < start))) return;
      const previous = open.at(-1);
      if (previous?.[1] === first - 1) previous[1] = last;
      else open.push([first, last]);
    };
    for (; (found[at] ?? Number.POSITIVE_INFINITY) <= high; at++) {
      const uid = found[at] as number;
      if (settled.has(uid)) end(uid - 1);
      [first, isUsed] = settled.has(uid) ? [uid + 1, false] : [first, true];
    }
    end(high);
  }
  if (open.length > MAX_OPEN_RANGES) return undefined;
  const { listedAt, listedNext = start } = from ?? { listedAt: now, listedNext: next };
  return { uidValidity, next, count, open, listedAt, listedNext };
}
