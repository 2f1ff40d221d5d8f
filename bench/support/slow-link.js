// A TCP forwarder on loopback that delays each direction by half a round trip, in a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { fileURLToPath } from "node:url";

const self = fileURLToPath(import.meta.url);

/** Gives the `port` that leads to `targetPort`, and `stop()`. */
export async function startSlowLink(targetPort, roundTripMs) {
  const child = fork(self, [targetPort, roundTripMs / 2], { execArgv: [] });
  const [port] = await once(child, "message");
  return { port, stop: () => child.kill() };
}

function forward(from, to, delay) {
  from.on("data", (chunk) => setTimeout(() => to.write(chunk), delay));
  from.on("end", () => setTimeout(() => to.end(), delay));
  from.on("error", () => setTimeout(() => to.destroy(), delay));
}

if (process.argv[1] === self) {
  const [port, delay] = process.argv.slice(2).map(Number);
  const options = { allowHalfOpen: true, noDelay: true };
  const server = createServer(options, (client) => {
    const target = connect({ ...options, host: "127.0.0.1", port });
    forward(client, target, delay);
    forward(target, client, delay);
  });
  server.listen(0, "127.0.0.1", () => process.send(server.address().port));
  process.on("disconnect", () => process.exit());
}
