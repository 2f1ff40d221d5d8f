import { once } from "node:events";
import { createServer } from "node:net";
import { onTestFinished } from "vitest";

export const stuffed = (body) => `${body.replace(/(^|\r\n)\./g, "$1..")}.\r\n`;
export const listing = (lines) => `+OK\r\n${lines.map((line) => `${line}\r\n`).join("")}.\r\n`;

const USUAL = {
  GREETING: () => "+OK ready\r\n",
  CAPA: ({ server }) => listing(server.capabilities),
  USER: () => "+OK\r\n",
  PASS: () => "+OK\r\n",
  NOOP: () => "+OK\r\n",
  STAT: ({ shown }) => `+OK ${shown.length} 0\r\n`,
  UIDL: ({ shown }) => listing(shown.map(({ uid }, index) => `${index + 1} ${uid}`)),
  LIST: ({ shown, message }) => {
    const sizeLine = (each) => `${shown.indexOf(each) + 1} ${each.size ?? each.body.length}`;
    return message ? `+OK ${sizeLine(message)}\r\n` : listing(shown.map(sizeLine));
  },
  TOP: ({ message, line }) =>
    `+OK\r\n${stuffed(line.endsWith(" 0") ? `${message.body.split("\r\n\r\n")[0]}\r\n\r\n` : message.body)}`,
  RETR({ message, retrieved }) {
    retrieved.add(message);
    return `+OK\r\n${stuffed(message.body)}`;
  },
  DELE({ message, marked }) {
    marked.add(message);
    return "+OK\r\n";
  },
  RSET({ marked, retrieved }) {
    marked.clear();
    retrieved.clear();
    return "+OK\r\n";
  },
  QUIT({ server, marked, retrieved, socket }) {
    server.messages = server.messages.filter((message) => !marked.has(message));
    if (server.window) for (const message of retrieved) message.hidden = true;
    socket.end("+OK bye\r\n");
  },
};

/**
 * A plain-text POP3 server for what no real one does on demand. It lasts as long as the running test.
 *
 * `messages` are `{ uid, body, size? }`, with bodies in Latin-1. `on` replaces replies by verb: a string, or a
 * function of the session that gives one or nothing; `session.usual()` is the ordinary reply. `on.OTHER` gets lines
 * with no known verb. `window` shows only so many messages, and hides retrieved ones at QUIT, as Gmail does.
 */
export async function startFakePop3({
  messages = [],
  capabilities = ["USER", "UIDL", "TOP", "PIPELINING"],
  on = {},
  window,
} = {}) {
  const server = { messages, capabilities, on, window, lines: [], packets: [], connections: 0 };
  const sockets = new Set();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("error", () => {}));
    server.connections++;
    const shown = server.messages.filter(({ hidden }) => !hidden).slice(0, server.window);
    const state = { server, socket, shown, marked: new Set(), retrieved: new Set() };
    const answer = (verb, line) => {
      const message = shown[Number(line.split(" ")[1]) - 1];
      const usual = () =>
        /^(RETR|TOP|DELE)$/.test(verb) && !message ? "-ERR no such message\r\n" : USUAL[verb](session);
      const session = { ...state, line, message, usual };
      const handler = server.on[verb] ?? (verb in USUAL ? usual : (server.on.OTHER ?? "-ERR unknown\r\n"));
      const reply = typeof handler === "string" ? handler : handler(session);
      if (typeof reply === "string" && socket.writable) socket.write(reply, "latin1");
    };
    let rest = "";
    socket.on("data", (chunk) => {
      const lines = (rest + chunk.toString("latin1")).split("\r\n");
      rest = lines.pop();
      server.packets.push(lines);
      for (const line of lines) {
        server.lines.push(line);
        if (socket.writable) answer(line.split(" ")[0], line);
      }
    });
    answer("GREETING", "");
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    listener.close();
  });
  const { port } = listener.address();
  const url = `pop3://me@127.0.0.1:${port}`;
  const sent = (verb) => server.lines.filter((line) => line.split(" ")[0] === verb);
  return Object.assign(server, { port, url, sent, account: { url, password: "secret", tls: "none" } });
}
