import { once } from "node:events";
import { createServer, request as send } from "node:http";
import { onTestFinished } from "vitest";

/**
 * Plays another server's habits in front of a real one. `play(request, pass)` gives `{ status, headers, body }` or `{ cut: true }`,
 * and `pass(changes)` gets that from the real server. Every request is kept in `seen`.
 */
export async function startFront(port, play = (_, pass) => pass()) {
  const seen = [];
  const server = createServer(async (incoming, outgoing) => {
    const { method, url } = incoming;
    const { expect: _, "transfer-encoding": chunked, ...headers } = incoming.headers;
    const request = {
      method,
      url,
      headers,
      chunked,
      body: Buffer.concat(await incoming.toArray().catch(() => [])),
    };
    seen.push(request);
    const pass = async (changes) => {
      const { method, url: path, headers, body } = { ...request, ...changes };
      const framed = { ...headers, "content-length": body.length };
      const [response] = await once(
        send({ host: "127.0.0.1", port, method, path, headers: framed, agent: false }).end(body),
        "response",
      );
      const { connection: _, "transfer-encoding": __, ...rest } = response.headers;
      if (method !== "HEAD") delete rest["content-length"];
      return { status: response.statusCode, headers: rest, body: Buffer.concat(await response.toArray()) };
    };
    const answer = await play(request, pass);
    if (answer.cut) outgoing.destroy();
    else outgoing.writeHead(answer.status, answer.headers).end(answer.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { seen, origin: `http://127.0.0.1:${server.address().port}` };
}

/** An answer with its text changed. */
export function edited(answer, pattern, replacement) {
  return { ...answer, body: answer.body.toString().replace(pattern, replacement) };
}
