import { type ConnectionOptions, connectTo, openMailbox } from "@postwire/mailfetch";
import type { Pop3Client, Pop3Error } from "@postwire/pop3";
import { CONNECTION_HINTS, connectionOptions } from "../account/connection.ts";
import { findCredentials } from "../account/credentials.ts";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { writeOutput } from "../files.ts";
import { CONNECTION_FLAGS } from "../flags/connection.ts";
import { parseCount } from "../quantities.ts";
import { printable } from "../terminal.ts";

export const command: Command = defineCommand({
  usage: ["pop3 capa URL", "pop3 list URL", "pop3 get URL NUMBER"],
  description:
    "capa prints what the server offers before the login. list prints each message's number, size, date,\n" +
    "sender and subject, separated by tabs. get prints a message as the server sends it. None deletes mail.",
  flags: CONNECTION_FLAGS,
  hints: CONNECTION_HINTS,
  examples: [
    "postwire pop3 capa pop3s://pop.example.com",
    "postwire pop3 list pop3s://me@example.com@pop.example.com",
    "postwire pop3 get pop3s://me@example.com@pop.example.com 3 > message.eml",
  ],
  async run(flags, [word, url, ...rest]) {
    const action = pickAction(word, ["capa", "list", "get"]);
    if (url === undefined) throw usageError(`pop3 ${action} needs the account's URL.`);
    const number = action === "get" ? parseCount(rest.shift() ?? "", "NUMBER", 1) : 0;
    refuseExtra(rest);
    const options = await connectionOptions(url, flags);
    const withSecrets = async (): Promise<ConnectionOptions> => ({
      ...options,
      ...(await findCredentials(url, flags, true)),
    });
    const client = await (action === "capa" ? connectTo(options) : openMailbox(await withSecrets()));
    try {
      if (action === "capa") await printCapabilities(client);
      else if (action === "list") await printList(client);
      else await writeOutput(client.retr(number));
      // Without RSET, Gmail would hide from the next fetch what was only looked at here.
      if (action === "get") await client.rset().catch(() => {});
      await client.quit().catch(() => {});
    } finally {
      await client.close();
    }
    return 0;
  },
});

async function printCapabilities({ capabilities }: Pop3Client): Promise<void> {
  await writeOutput(
    Array.from(capabilities, ([name, rest]) => `${printable([name, ...rest].join(" "))}\n`).join(""),
  );
}

async function printList(client: Pop3Client): Promise<void> {
  const [sizes, { parse }] = await Promise.all([client.list(), import("@postwire/mime")]);
  const rows = Array.from(sizes, ([number, { size }]) => ({
    number,
    size,
    top: client.top(number, 0, { waitForReader: true }),
  }));
  for (const { number, size, top } of rows) {
    // A message whose header cannot be had or read is still listed.
    const message = await parse(top).catch((error: Pop3Error) => {
      if (error.connectionUsable === false) throw error;
    });
    await top.close();
    const date = message?.date?.toISOString().replace(/\.\d+Z$/, "Z");
    const fields = [number, size, date, message?.from[0]?.address, message?.subject];
    await writeOutput(`${fields.map((field) => printable(String(field ?? "-"))).join("\t")}\n`);
  }
}
