import { setImmediate as nextTurn } from "node:timers/promises";
import type { Listed, Mailbox } from "../sources/source.ts";
import type { RunContext } from "./context.ts";
import type { Failure } from "./header-review.ts";
import { Transfer, type TransferResult, type TransferRules } from "./transfer.ts";

/** A deletion may count only when the session ends, so a run that deletes asks one session for no more than this. */
const CHECKPOINT = { messages: 1000, bytes: 256 * 1024 * 1024, milliseconds: 60_000 };

/** What to download in one session. */
export interface DownloadOrder extends TransferRules {
  /** Old messages whose content must be compared with the ledger. They do not count against the allowance. */
  check: readonly Listed[];
  /** How many new messages may be taken. */
  allowance: number;
  /** How many messages the mailbox has had in this poll, at most. */
  listed: number;
  /** Whether this is the first session of its poll. */
  isFirst: boolean;
}

export interface Downloads {
  /** In the order of their arrival. */
  transfers: TransferResult[];
  /** Messages that the allowance did not reach. */
  overLimit: readonly Listed[];
  /** Whether a checkpoint came before the last message. */
  atCheckpoint: boolean;
  failure?: Failure | undefined;
}

/** Downloads messages and delivers those that are new. What arrived whole is delivered, even if the next message fails. */
export async function download(mailbox: Mailbox, order: DownloadOrder, run: RunContext): Promise<Downloads> {
  const { stop, tally, delivery } = run;
  const result: Downloads = { transfers: [], overLimit: [], atCheckpoint: false };
  const fits = run.retention.keepFor === 0 ? checkpointOf(order.listed) : () => true;
  function* untilCheckpoint(messages: readonly Listed[]): Generator<Listed> {
    for (const message of messages) {
      result.atCheckpoint ||= !fits(message);
      if (result.atCheckpoint || stop.aborted) return;
      yield message;
    }
  }

  let { allowance } = order;
  let round = [...order.check, ...order.fetch.slice(0, allowance)];
  let next = round.length - order.check.length;
  let culprit: Listed | undefined;
  try {
    // A message that is refused or turns out to be old does not count against the limit, hence further rounds.
    while (round.length > 0 && !result.atCheckpoint && !stop.aborted) {
      tally.expect(round, order.isFirst && result.transfers.length === 0);
      for await (const [message, body] of mailbox.readBodies(untilCheckpoint(round))) {
        if (stop.aborted) break;
        // A checked message that turned out to be new has used what was meant for this one.
        if (allowance <= 0 && !order.matcher.mayBeOld(message)) continue;
        culprit = message;
        const transfer = await new Transfer(run, order, message, body).run(allowance > 0);
        culprit = undefined;
        result.transfers.push(transfer);
        if (transfer.fate === "taken" || transfer.fate === "passed-over") allowance--;
        // A route's rule that ran out of time has kept signals waiting.
        if (transfer.fate === "refused") await nextTurn();
      }
      round = order.fetch.slice(next, next + allowance);
      next += round.length;
    }
  } catch (error) {
    result.failure = { error, culprit };
  }
  await delivery.settle?.().catch((error) => {
    result.failure = { error };
  });
  if (allowance <= 0) result.overLimit = order.fetch.slice(next);
  return result;
}

/** Gives a test of whether one more message belongs to this session. */
function checkpointOf(listed: number): (message: Listed) => boolean {
  // Each session lists the whole mailbox, so a large one gets fewer, longer ones.
  const most = Math.max(CHECKPOINT.messages, listed / 10);
  const deadline = Date.now() + CHECKPOINT.milliseconds;
  let [count, bytes] = [0, 0];
  return ({ size = 0 }) => {
    const fits = count++ === 0 || (count <= most && bytes < CHECKPOINT.bytes && Date.now() < deadline);
    bytes += size;
    return fits;
  };
}
