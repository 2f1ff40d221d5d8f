import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { InChannel } from "@postwire/channel";
import { startServer } from "@postwire/pop3-server";
import { onTestFinished } from "vitest";

/** Our server, with the user alice, stopped when the running test ends. `logged` collects its log. */
export async function testServer(options) {
  const logged = [];
  const server = await startServer({
    users: { alice: "secret" },
    log: (line) => logged.push(line),
    ...options,
  });
  onTestFinished(() => server.close());
  return Object.assign(server, { logged });
}

/** A bare connection that shows a POP3 server's replies as they are, as Latin-1. */
export async function dialogue(port) {
  let input;
  const peer = {
    socket: connect(port, "127.0.0.1"),
    line: async () => (await input.readLine())?.toString("latin1"),
    say(command) {
      peer.socket.write(`${command}\r\n`);
      return peer.line();
    },
    /** The lines of a multi-line reply, still stuffed. */
    async listing(command) {
      const status = await peer.say(command);
      if (!status.startsWith("+OK")) throw new Error(status);
      const lines = [];
      for (let line = await peer.line(); line !== "."; line = await peer.line()) {
        if (line === undefined) throw new Error("cut off");
        lines.push(line);
      }
      return lines;
    },
    async logIn(user = "alice", password = "secret") {
      await peer.say(`USER ${user}`);
      return peer.say(`PASS ${password}`);
    },
    async startTls(options) {
      await peer.say("STLS");
      peer.socket = connectTls({ socket: peer.socket, host: "127.0.0.1", ...options });
      await once(peer.socket, "secureConnect");
      listen();
    },
    rest: async () => (await input.bytes()).toString("latin1"),
  };
  function listen() {
    const { socket } = peer;
    onTestFinished(() => void socket.destroy());
    input = InChannel.from(socket.on("error", () => {}));
  }
  listen();
  peer.greeting = await peer.line();
  return peer;
}
