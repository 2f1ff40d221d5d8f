import { once } from "node:events";
import { connect } from "node:net";
import { lineReader } from "./lines.js";
import { crlf } from "./mail.js";

/**
 * Plays another mail program, which shares no code with ours: logs in over plain IMAP, sends the commands in turn and
 * gives the lines that the server said. A command is text, or `{ append, to }` to add a message to a folder.
 */
export async function otherClient({ port, user, password }, commands) {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1");
  await once(socket, "connect");
  const nextLine = lineReader(socket);
  const said = [];
  async function send(text, until) {
    socket.write(`${text}\r\n`);
    for (;;) {
      const line = await nextLine();
      if (line === undefined || /^other (NO|BAD)/.test(line))
        throw new Error(`${text.slice(0, 80)}: ${line ?? "the server hung up"}`);
      said.push(line);
      if (line.startsWith(until)) return;
    }
  }
  try {
    await nextLine();
    for (const command of [`LOGIN "${user}" "${password}"`, ...commands, "LOGOUT"]) {
      if (typeof command === "string") {
        await send(`other ${command}`, "other OK");
      } else {
        const message = crlf(command.append);
        await send(`other APPEND "${command.to}" {${Buffer.byteLength(message)}}`, "+");
        await send(message, "other OK");
      }
    }
    return said;
  } finally {
    socket.destroy();
  }
}

/** How many messages the server says that a folder has. */
export async function countOverImap(mailbox, folder) {
  const said = await mailbox.imap(`STATUS "${folder}" (MESSAGES)`);
  return Number(/\(MESSAGES (\d+)\)/.exec(said.join("\n"))[1]);
}
