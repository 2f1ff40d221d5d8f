import type { ImapClient } from "@postwire/imap";
import { writeOutput } from "../files.ts";
import { jsonLine } from "../terminal.ts";
import { rowOf } from "./row.ts";

export async function printFolders(client: ImapClient, json: boolean): Promise<undefined> {
  const folders = await client.folders({ status: true });
  folders.sort(
    (a, b) => Number(b.name === "INBOX") - Number(a.name === "INBOX") || (a.name < b.name ? -1 : 1),
  );
  const lines = folders.map(({ status, ...folder }) =>
    json
      ? jsonLine({ ...folder, ...status, highestModSeq: status?.highestModSeq?.toString() })
      : rowOf([status?.messages, status?.unseen, folder.specialUse, folder.name]),
  );
  await writeOutput(lines.join(""));
}
