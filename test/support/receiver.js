import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/**
 * Starts a webhook's receiver, until the test ends. `answer(subject, request)` gives a status, a status and headers,
 * or "hang up". `taken` has the subjects that got a 2xx. `stop()` closes the port, and `start()` opens it again.
 */
export async function startReceiver(answer = () => 204) {
  const receiver = { answer, requests: [], taken: [] };
  const server = createServer(async (request, response) => {
    const body = String(Buffer.concat(await request.toArray()));
    const subject = /^Subject: (.*)\r$/m.exec(body)?.[1];
    receiver.requests.push({ subject, body, headers: request.headers, at: Date.now() });
    const [status, headers] = [receiver.answer(subject, request)].flat();
    if (status === "hang up") return void request.socket.destroy();
    if (status < 300) receiver.taken.push(subject);
    response.writeHead(status, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return Object.assign(receiver, {
    url: `http://127.0.0.1:${port}/`,
    stop,
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
    triesOf: (subject) => receiver.requests.filter((request) => request.subject === subject).length,
  });
}
