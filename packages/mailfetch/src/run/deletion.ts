import { Pop3Error } from "@postwire/pop3";
import type { Entry } from "../ledger/ledger.ts";
import type { Listed } from "./listing.ts";
import { unlessRefused } from "./refusal.ts";
import type { Visit } from "./visit.ts";

/** Ends a connection, deleting these handled messages. Only the server's +OK to QUIT makes them count as gone. */
export async function deleteAndQuit({ run, memory, client }: Visit, due: Listed[]): Promise<void> {
  const { history, tally } = run;
  const refusals = await Promise.all(due.map(({ number }) => client.dele(number).catch(unlessRefused)));
  const marked = due.filter((_, index) => !refusals[index]);
  const entries = marked.map(({ entry }) => entry as Entry);
  // If we never learn how QUIT went, these UIDs may be free, and come back for other mail.
  if (entries.length > 0) await history.put(entries.map((entry) => ({ ...entry, deleting: true })));
  try {
    await client.quit();
  } catch (error) {
    // With nothing to commit, a rude goodbye changes nothing.
    if (entries.length > 0) throw notDeleted(error as Pop3Error);
  }
  await history.forget(entries.map(({ key }) => key));
  for (const entry of entries) memory.deleted.add(entry);
  memory.progress += entries.length;
  for (const message of marked) tally.count("deleted", message);

  for (const [index, message] of due.entries()) if (refusals[index]) memory.left.add(message.label);
  const refusal = refusals.find(Boolean);
  if (refusal)
    tally.notice(
      `The server would not delete ${due.length - marked.length} of the messages. ${refusal.message}`,
    );
}

function notDeleted(cause: Pop3Error): Pop3Error {
  const message = `${cause.message}\nThe mail is delivered, and the next run will delete it.`;
  return new Pop3Error(cause.code, message, { ...cause, kind: "temporary", cause });
}
