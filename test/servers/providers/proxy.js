// A TLS proxy in front of Dovecot, which plays a provider by changing what passes through it.
import { once } from "node:events";
import { connect } from "node:net";
import { PassThrough } from "node:stream";
import { createServer } from "node:tls";
import { InChannel } from "@postwire/channel";
import { startDovecot } from "../../support/dovecot.js";
import { IMAP, POP3 } from "./protocols.js";

/**
 * Starts a provider, with the interface of a real server (support/mail-servers.js). `habits` has a list for IMAP and
 * perhaps one for POP3. A habit is an object with one or both of:
 *
 * - `answer(command, next, session)`, which gives a reply `{ data, status }`. `next(command)` asks the later habits, and
 *   at last Dovecot. Commands and statuses have no tag, and the greeting answers the command "". A reply without a
 *   status leaves the command unanswered, and one with `hangUp` ends the connection.
 * - `rewrite(line, session)`, which changes a line that Dovecot says, asked or not, or drops it by giving "".
 *
 * `session` is for what habits remember about a connection. Each mailbox has its own `proxy`, with:
 *
 * - `habits`, which come before the provider's own, and which a test may change at any time;
 * - `heard`, a `{ at, line }` for each line from a client, where a new connection is the line "(connects)";
 * - `sent`, the bytes that went to clients.
 */
export async function startProvider(habits) {
  const dovecot = await startDovecot({ imap: true });
  const identity = await dovecot.authority.issue();
  const listeners = [];

  async function mailbox(messages) {
    const mailbox = dovecot.mailbox(messages);
    const proxy = { habits: [], heard: [], sent: 0 };
    async function listen(protocol, port, usual) {
      const listener = createServer(identity, (client) =>
        relay(client, connect(port, "127.0.0.1"), protocol, proxy, usual),
      );
      listeners.push(listener);
      await once(listener.listen(0, "127.0.0.1"), "listening");
      return `${mailbox.user}@localhost:${listener.address().port}`;
    }
    const { user, home, add, count, imap } = mailbox;
    const imapUrl = `imaps://${await listen(IMAP, dovecot.imapPort, habits.IMAP)}`;
    const url = habits.POP3 && `pop3s://${await listen(POP3, dovecot.port, habits.POP3)}`;
    return { user, home, add, count, imap, imapUrl, url, proxy };
  }

  async function stop() {
    for (const listener of listeners) listener.close();
    await dovecot.stop();
  }
  return { folder: dovecot.folder, caFile: dovecot.caFile, mailbox, stop };
}

/** Serves one connection, a command at a time. */
async function relay(client, server, protocol, proxy, usual) {
  const hear = (line) => proxy.heard.push({ at: Date.now(), line });
  const fromClient = new PassThrough();
  hear("(connects)");
  client.pipe(fromClient);
  client.on("data", (chunk) => String(chunk).trimEnd().split("\r\n").forEach(hear));
  for (const socket of [client, server]) socket.setNoDelay().on("error", () => {});
  client.on("close", () => {
    server.destroy();
    fromClient.end();
  });

  const session = {};
  const habits = () => [...proxy.habits, ...usual];
  const link = {
    client: InChannel.from(fromClient),
    server: InChannel.from(server),
    toServer: (line) => server.write(`${line}\r\n`, "latin1"),
    toClient(lines) {
      const text = lines.map((line) => `${line}\r\n`).join("");
      proxy.sent += text.length;
      client.write(text, "latin1");
    },
    rewrite: (line) => habits().reduceRight((text, habit) => habit.rewrite?.(text, session) ?? text, line),
  };
  const ask = ([habit, ...later], command) =>
    habit ? habit.answer(command, (next) => ask(later, next), session) : protocol.ask(link, command);

  try {
    for (let request = { command: "" }; ; request = await protocol.readCommand(link)) {
      const answering = habits().filter(({ answer }) => answer);
      const reply = await ask(answering, request.command);
      link.toClient(protocol.linesOf({ data: [], ...reply }, request));
      if (reply.hangUp || /^(LOGOUT|QUIT)$/.test(request.command)) break;
    }
  } catch (error) {
    // Either side may hang up at any time. Any other error is a habit's mistake, and fails the tests.
    if (!error.code) throw error;
  } finally {
    client.end();
    server.destroy();
  }
}
