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
  // Some servers confirm a deletion and keep the mail, so an entry stays until a listing lacks its UID.
  // No listing can show that of a shared UID, so only this pass remembers those.
  const shared = entries.filter(({ uid }) => uid !== undefined);
  history.defer(entries.flatMap((entry) => (entry.uid === undefined ? { ...entry, deleted: true } : [])));
  await history.forget(shared.map(({ key }) => key));
  for (const entry of shared) memory.deleted.add(entry);
  // Seen mail that comes back cannot be told from new mail, and is not to be marked and deleted for ever.
  for (const { entry, label } of marked) if (!entry?.hash) memory.left.add(label);
  memory.deletions += entries.length;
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
