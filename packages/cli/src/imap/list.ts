import type { ImapClient, ImapError } from "@postwire/imap";
import { reportFailure } from "../failure.ts";
import { writeOutput } from "../files.ts";
import { jsonLine } from "../terminal.ts";
import { rowOf } from "./row.ts";

interface Choice {
  unseen: boolean | undefined;
  last: number | undefined;
  json: boolean;
}

/** Gives the exit status. A message that cannot be described is reported, and does not stop the others. */
export async function printList(client: ImapClient, { unseen, last, json }: Choice): Promise<number> {
  const uids = unseen || last ? (await client.search({ unseen })).slice(-(last ?? Infinity)) : undefined;
  let status = 0;
  const onMissing = (uid: number, error: ImapError): void => {
    // Another client has removed it since the listing.
    if (error.code !== "IMAP_NO_MESSAGE") status = reportFailure(error, {}, `postwire: message ${uid}`);
  };
  for await (const message of client.describe(uids, { onMissing })) {
    const { uid, size, flags, envelope } = message;
    const date = (envelope.date ?? message.date)?.toISOString().replace(/\.\d+Z$/, "Z");
    await writeOutput(
      json
        ? jsonLine(message)
        : rowOf([uid, size, date, flags.join(" "), envelope.from[0]?.address, envelope.subject]),
    );
  }
  return status;
}
