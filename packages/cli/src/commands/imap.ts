import type { ImapClient } from "@postwire/imap";
import { openImap } from "@postwire/mailfetch";
import { CONNECTION_HINTS, connectionOptions } from "../account/connection.ts";
import { findCredentials } from "../account/credentials.ts";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { CONNECTION_FLAGS } from "../flags/connection.ts";
import { printFolders } from "../imap/folders.ts";
import { printList } from "../imap/list.ts";
import { printMessage, printPart, printRaw } from "../imap/show.ts";
import { parseCount } from "../quantities.ts";

const { "no-pipelining": _onlyForPop3, ...connectionFlags } = CONNECTION_FLAGS;

/** The actions that take each of the command's own flags. */
const ACTIONS_OF = {
  folder: ["list", "show"],
  unseen: ["list"],
  last: ["list"],
  raw: ["show"],
  part: ["show"],
};

export const command: Command = defineCommand({
  usage: ["imap folders URL", "imap list URL", "imap show URL UID"],
  description:
    "folders prints each folder's counts and name. list prints each message's UID, size, date, flags, sender\n" +
    "and subject, separated by tabs. show prints one message. None changes mail or marks it as read.",
  flags: {
    folder: { value: "NAME", help: "For list and show: the folder (default INBOX)" },
    unseen: { help: "For list: only unread mail" },
    last: { value: "N", help: "For list: only the newest N messages" },
    raw: { help: "For show: the message as the server sends it" },
    part: { value: "PATH", help: "For show: the decoded bytes of one part, such as 2.1" },
    json: { help: "A line of JSON for each folder or message" },
    ...connectionFlags,
  },
  hints: {
    ...CONNECTION_HINTS,
    IMAP_NO_FOLDER: "See the names with postwire imap folders URL.",
    IMAP_NO_PART: "See the paths with postwire imap show URL UID.",
  },
  examples: [
    "postwire imap folders imaps://me@example.com@imap.example.com",
    "postwire imap list imaps://me@example.com@imap.example.com --folder Archive --last 20",
    "postwire imap show imaps://me@example.com@imap.example.com 4711 --part 2 > invoice.pdf",
  ],
  async run(flags, [word, url, ...rest]) {
    const action = pickAction(word, ["folders", "list", "show"]);
    if (url === undefined) throw usageError(`imap ${action} needs the account's URL.`);
    const uid = action === "show" ? parseCount(rest.shift() ?? "", "UID", 1) : 0;
    refuseExtra(rest);
    for (const [name, actions] of Object.entries(ACTIONS_OF))
      if (name in flags && !actions.includes(action))
        throw usageError(`imap ${action} does not take --${name}.`);
    const { folder = "INBOX", unseen, raw, part, json = false } = flags;
    if ([raw, part !== undefined, json].filter(Boolean).length > 1)
      throw usageError("Give only one of --raw, --part and --json.");
    const last = flags.last === undefined ? undefined : parseCount(flags.last, "--last", 1);

    async function look(client: ImapClient): Promise<number | undefined> {
      if (action === "folders") return printFolders(client, json);
      await client.select(folder, { readOnly: true });
      if (action === "list") return printList(client, { unseen, last, json });
      if (raw) return printRaw(client, uid);
      return part === undefined ? printMessage(client, uid, json) : printPart(client, uid, part);
    }

    const options = await connectionOptions(url, flags);
    const client = await openImap({ ...options, ...(await findCredentials(url, flags, true)) });
    try {
      const status = await look(client);
      await client.logout({ wait: false });
      return status;
    } finally {
      await client.close();
    }
  },
});
