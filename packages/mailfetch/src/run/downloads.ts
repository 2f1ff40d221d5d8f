import type { InChannel } from "@postwire/channel";
import type { Identities } from "./identity.ts";
import type { Listed } from "./listing.ts";
import { ReadAhead } from "./read-ahead.ts";
import { deletesAtOnce } from "./retention.ts";
import { type Fate, transfer } from "./transfer.ts";
import type { Visit } from "./visit.ts";

/** Deletions count only at QUIT, so a run that deletes asks one connection for no more than this. */
const CHECKPOINT = { messages: 1000, bytes: 256 * 1024 * 1024, milliseconds: 60_000 };

/** Downloads and delivers messages, up to the limit. Gives true if a checkpoint came first. */
export async function downloadAll(
  visit: Visit,
  identities: Identities,
  messages: readonly Listed[],
): Promise<boolean> {
  const { run, memory, client } = visit;
  let leftSome = false;
  const withinCheckpoint = checkpointOf(visit);
  const request = (message: Listed): InChannel | undefined =>
    withinCheckpoint(message) ? client.retr(message.number, { waitForReader: true }) : undefined;
  let next = 0;
  try {
    // A message that is refused or turns out to be old does not count against the limit, hence further rounds.
    while (next < messages.length && memory.allowance > 0 && !leftSome && !run.stop.aborted) {
      const round = messages.slice(next, next + memory.allowance);
      run.tally.expect(round, memory.visits === 1 && next === 0);
      next += round.length;
      const bodies = new ReadAhead(round, request);
      for (const [message, body] of bodies) {
        if (run.stop.aborted) break;
        memory.current = message;
        const fate = await transfer(visit, identities, message, body);
        memory.current = undefined;
        remember(visit, message, fate);
      }
      leftSome = bodies.leftSome;
    }
  } finally {
    // What arrived whole is delivered, even if the next message broke the connection or filled the disk.
    await run.courier.settle?.();
  }
  if (memory.allowance <= 0) memory.leaveOverLimit(messages.slice(next), run.tally);
  return leftSome;
}

function remember(visit: Visit, message: Listed, fate: Fate): void {
  const { run, memory } = visit;
  switch (fate) {
    case "taken":
      memory.allowance--;
      memory.progress++;
      memory.owesDeletions ||= deletesAtOnce(run.options);
      return;
    case "known":
      memory.checked.add(message.label);
      return;
    case "undeletable":
      memory.left.add(message.label);
      if (!memory.sawUndeletable) run.tally.notice("The server confirms deletions, but keeps the mail.");
      memory.sawUndeletable = true;
      return;
    case "passed-over":
    case "refused":
      if (fate === "passed-over") memory.allowance--;
      memory.left.add(message.label);
      if (message.hash) memory.leftHashes.add(message.hash);
      visit.retrievedInVain = true;
  }
}

/** Gives a test of whether one more message belongs to this connection. */
function checkpointOf({ run, listing }: Visit): (message: Listed) => boolean {
  if (!deletesAtOnce(run.options)) return () => true;
  // Each connection lists the whole mailbox, so a large one gets fewer, longer ones.
  const most = Math.max(CHECKPOINT.messages, listing.messages.length / 10);
  const deadline = Date.now() + CHECKPOINT.milliseconds;
  let [count, bytes] = [0, 0];
  return ({ size = 0 }) => {
    const within = count++ === 0 || (count <= most && bytes < CHECKPOINT.bytes && Date.now() < deadline);
    bytes += size;
    return within;
  };
}
