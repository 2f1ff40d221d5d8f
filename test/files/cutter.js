import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** Gives the port of a forwarder that ends each connection once the client has sent so many bytes. */
export async function startCutter(port, bytes, isMuted = () => false) {
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port, host: "127.0.0.1", noDelay: true });
    let left = bytes;
    client.on("error", () => {}).on("close", () => target.end());
    target.on("error", () => {}).on("close", () => client.destroy());
    target.on("data", (chunk) => isMuted() || client.write(chunk));
    client.on("data", (chunk) => {
      target.write(chunk.subarray(0, left));
      left -= chunk.length;
      if (left <= 0) client.destroy();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}
