// Servers that do on demand what a real one will not. Each lives until its test ends.
import { once } from "node:events";
import { createServer } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { createServer as createTlsServer } from "node:tls";
import { Pipeline } from "@postwire/http";
import { onTestFinished, vi } from "vitest";

/** A pipeline that ignores the environment's proxies. */
export function testPipeline(options = {}) {
  const pipeline = new Pipeline({ proxy: false, ...options });
  onTestFinished(() => pipeline.close());
  return pipeline;
}

/**
 * Stops the clock of timeouts, or of intervals, so that a slow machine runs none out. Gives the function that moves
 * it. Vitest's ways of polling move it too.
 */
export function stopClock(timer = "Timeout") {
  vi.useFakeTimers({ toFake: [`set${timer}`, `clear${timer}`] });
  onTestFinished(() => void vi.useRealTimers());
  return (milliseconds) => void vi.advanceTimersByTime(milliseconds);
}

/** As `stopClock`, for intervals. The event loop turns between their ticks, as the watch over a session's pings expects. */
export function stopIntervals() {
  const advance = stopClock("Interval");
  return async (milliseconds) => {
    for (let passed = 0; passed < milliseconds; passed += 250) {
      advance(250);
      await nextTurn();
    }
  };
}

/** Waits for a condition without moving a stopped clock. */
export async function until(holds) {
  while (!holds()) await sleep(5, undefined, { ref: false });
}

/** A whole response, with its length. */
export function reply(status, body = "", headers = {}) {
  const lines = Object.entries({ "Content-Length": Buffer.byteLength(body), ...headers })
    .flatMap(([name, values]) => [values ?? []].flat().map((value) => `${name}: ${value}\r\n`))
    .join("");
  return Buffer.concat([
    Buffer.from(`HTTP/1.1 ${status} Status\r\n${lines}\r\n`, "latin1"),
    Buffer.from(body),
  ]);
}

export const never = () => new Promise(() => {});

/**
 * Calls `answer(request)` for each request in turn, and writes what it gives. A request has `method`, `target`,
 * `headers`, `body`, `socket`, `connection` and `nth` (its number on the connection, from 1), and `behind`, the
 * count of unanswered requests ahead of it when it came. `onHead` sees it before its body.
 */
export async function scripted(answer, { tls, host = "127.0.0.1", onHead } = {}) {
  const requests = [];
  const sockets = [];
  const serve = (socket) => {
    const connection = sockets.push(socket);
    let turn = Promise.resolve();
    let nth = 0;
    let waiting = 0;
    socket.setNoDelay().on("error", () => {});
    readRequests(socket, onHead, (request) => {
      Object.assign(request, { connection, nth: ++nth, behind: waiting++ });
      requests.push(request);
      turn = turn.then(async () => {
        const bytes = socket.writable && (await answer(request));
        if (socket.writable && (typeof bytes === "string" || Buffer.isBuffer(bytes)))
          socket.write(bytes, "latin1");
        waiting--;
      });
    });
  };
  const server = tls ? createTlsServer(tls, serve) : createServer(serve);
  await once(server.listen(0, host), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  const url = `${tls ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}`;
  const count = (target) => requests.filter((request) => request.target === target).length;
  return { url, port, requests, sockets, count };
}

function readRequests(socket, onHead, onRequest) {
  let text = "";
  let request;
  socket.on("data", (chunk) => {
    text += chunk.toString("latin1");
    for (;;) {
      if (!request) {
        const end = text.indexOf("\r\n\r\n");
        if (end < 0) return;
        const [first, ...lines] = text.slice(0, end).split("\r\n");
        const [method, target] = first.split(" ");
        const fields = lines
          .map((line) => line.split(/: ?(.*)/s))
          .map(([name, value]) => [name.toLowerCase(), value]);
        request = { method, target, fields, headers: Object.fromEntries(fields), socket };
        text = text.slice(end + 4);
        onHead?.(request);
      }
      const [body, used] = bodyOf(text, request.headers) ?? [];
      if (body === undefined) return;
      text = text.slice(used);
      onRequest(Object.assign(request, { body }));
      request = undefined;
    }
  });
}

function bodyOf(text, headers) {
  const length = Number(headers["content-length"] ?? 0);
  if (!headers["transfer-encoding"])
    return text.length < length ? undefined : [text.slice(0, length), length];
  let body = "";
  for (let at = 0, size = 1; ; ) {
    if (size === 0) return [body, at];
    const start = text.indexOf("\r\n", at) + 2;
    size = Number.parseInt(text.slice(at, start), 16);
    at = start + size + 2;
    if (start === 1 || text.length < at) return undefined;
    body += text.slice(start, start + size);
  }
}
