// Gmail lists some 250 to 550 messages at a time, and moves on only when they are retrieved and the session QUITs.
import type { Pop3Client } from "@postwire/pop3";
import { unlessRefused } from "./deletion.ts";
import type { Listed } from "./listing.ts";
import type { PassMemory } from "./pass-memory.ts";
import { ReadAhead } from "./read-ahead.ts";

/** A listing longer than this is the whole mailbox. */
export const LARGEST_WINDOW = 1000;
const CLOGGED_AT = 200;

/**
 * Mail that was delivered in a session without a QUIT stays in Gmail's window, and once that is full
 * no new mail shows. Retrieving it once more, for nothing, lets Gmail move on.
 */
export async function unclogWindow(
  client: Pop3Client,
  old: readonly Listed[],
  memory: PassMemory,
  user: string,
): Promise<void> {
  // With "recent:", Gmail shows the last 30 days whatever was retrieved.
  if (!client.capabilities.has("X-GOOGLE-RICO") || /^recent:/i.test(user) || old.length > LARGEST_WINDOW)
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
