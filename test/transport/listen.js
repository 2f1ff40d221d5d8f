import { once } from "node:events";
import { createServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { dial } from "@postwire/transport";
import { onTestFinished } from "vitest";

/** A server on loopback, until the test ends. Gives the `host` and `port` to dial. */
export async function listen(serve, tls) {
  const sockets = [];
  const accept = (socket) => sockets.push(socket.on("error", () => {})) && serve(socket);
  const server = tls ? createTlsServer(tls, accept) : createServer(accept);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { host: "127.0.0.1", port: server.address().port };
}

/** All that the server says, or the code of the error. */
export function hear(options) {
  return dial(options)
    .then((channel) => channel.input.text().finally(() => channel.close()))
    .catch(({ code }) => code);
}
