import { MAX_HELD_BODY_BYTES } from "../../syntax/parser.ts";

/** A UID, alone or with a size. Sizes limit how much is asked for ahead of the reader. */
export type Wanted = number | { readonly uid: number; readonly size?: number | undefined };

/** The listed sizes of some messages, by UID. */
export type Batch = Map<number, number | undefined>;

/** A batch is large enough to make its round trip negligible, and small enough to skip if the reader stops early. */
const BATCH_MESSAGES = 2048;
const BATCH_BYTES = 32 * 1024 * 1024;
/** The most that waits in memory for a command's OK. */
export const MAX_HELD_BYTES: number = 16 * 1024 * 1024;

export function* batchesOf(wanted: Iterable<Wanted>, sizesCount: boolean): Generator<Batch> {
  let batch: Batch = new Map();
  let bytes = 0;
  for (const one of wanted) {
    const size = typeof one === "object" ? one?.size : undefined;
    batch.set(typeof one === "object" ? one?.uid : one, size);
    if (sizesCount) bytes += size ?? 0;
    if (batch.size < BATCH_MESSAGES && bytes < BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [new Map(), 0];
  }
  yield batch;
}

/**
 * How many of these messages one command may ask for, if each may turn out shorter than listed and so must wait for the
 * command's OK: small ones as long as they would fit in memory at twice their size, or one large one, which streams.
 */
export function countToHold(uids: readonly number[], sizes: Batch): number {
  let bytes = 0;
  const end = uids.findIndex((uid) => {
    const size = sizes.get(uid) ?? 0;
    bytes += size;
    return size > MAX_HELD_BODY_BYTES / 2 || bytes > MAX_HELD_BYTES / 2;
  });
  return end < 0 ? uids.length : Math.max(end, 1);
}
