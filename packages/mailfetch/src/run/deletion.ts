import { type Pop3Client, Pop3Error } from "@postwire/pop3";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";
import type { PassMemory } from "./pass-memory.ts";
import type { Run } from "./run.ts";

/** Ends a connection, deleting these handled messages. Only the server's +OK to QUIT makes them count as gone. */
export async function deleteAndQuit(
  { history, tally }: Run,
  memory: PassMemory,
  client: Pop3Client,
  due: Listed[],
): Promise<void> {
  const refusals = await Promise.all(due.map(({ number }) => client.dele(number).catch(unlessRefused)));
  try {
    await client.quit();
  } catch (error) {
    // With nothing to commit, a rude goodbye changes nothing.
    if (due.length > 0) throw notDeleted(error as Pop3Error);
  }
  const gone = due.filter((_, index) => !refusals[index]);
  const entries = gone.map(({ entry }) => entry as Entry);
  await history.forget(entries.map(({ key }) => key));
  for (const entry of entries) {
    if (!memory.deleted.has(entry.key)) memory.progress++;
    memory.deleted.set(entry.key, entry);
  }
  for (const message of gone) tally.count("deleted", message);

  for (const [index, message] of due.entries()) if (refusals[index]) memory.left.add(message.label);
  const refusal = refusals.find(Boolean);
  if (refusal)
    tally.notice(
      `The server would not delete ${due.length - gone.length} of the messages. ${refusal.message}`,
    );
}

/** Gives an error after which the connection goes on, and throws any other. */
export function unlessRefused(error: unknown): Pop3Error {
  if (error instanceof Pop3Error && error.connectionUsable) return error;
  throw error;
}

function notDeleted(cause: Pop3Error): Pop3Error {
  const message = `${cause.message}\nThe mail is delivered, and the next run will delete it.`;
  return new Pop3Error(cause.code, message, { ...cause, kind: "temporary", cause });
}
