// Gmail lists some 250 to 550 messages at a time, and moves on only when they are retrieved and the session QUITs.
import { userOf } from "../account/connect.ts";
import type { Listed } from "./listing.ts";
import { ReadAhead } from "./read-ahead.ts";
import { unlessRefused } from "./refusal.ts";
import type { Visit } from "./visit.ts";

/** A listing longer than this is the whole mailbox. */
export const LARGEST_WINDOW = 1000;
const CLOGGED_AT = 200;

/**
 * Mail that was marked as seen, or delivered without a QUIT, stays in Gmail's window, and once that is full
 * no new mail shows. Retrieving it once more, for nothing, lets Gmail move on.
 */
export async function unclogWindow({ run, memory, client }: Visit, old: readonly Listed[]): Promise<void> {
  // With "recent:", Gmail shows the last 30 days whatever was retrieved.
  if (
    !client.capabilities.has("X-GOOGLE-RICO") ||
    /^recent:/i.test(userOf(run.options)) ||
    old.length > LARGEST_WINDOW
  )
    return;
  const stuck = old.filter(({ label }) => !memory.left.has(label));
  if (stuck.length < CLOGGED_AT) return;
  for (const [message, body] of new ReadAhead(stuck, ({ number }) =>
    client.retr(number, { waitForReader: true }),
  )) {
    await body.read().catch(unlessRefused);
    memory.left.add(message.label);
  }
  memory.progress++;
}
