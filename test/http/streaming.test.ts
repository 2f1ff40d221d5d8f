import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { createGzip } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { stopClock, testPipeline } from "./scripted.js";

describe.each([
  ["HTTP/1.1", http, {}],
  ["HTTP/2", http2, { http2: "prior-knowledge" }],
])("a streamed response over %s", (_protocol, module, protocolOptions) => {
  /** A server that starts every response with "a" and leaves the rest to the test, unless a handler is given. */
  async function setUp(options = {}, handlers = {}) {
    const open = [];
    const sockets = [];
    const server = module.createServer((request, response) => {
      if (handlers[request.url]) return handlers[request.url](response, request);
      open.push(Object.assign(response, { gone: once(response, "close") }));
      response.writeHead(Number(request.url.slice(1)) || 200).write("a");
    });
    await once(server.on("connection", (socket) => sockets.push(socket)).listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    const url = `http://127.0.0.1:${server.address().port}`;
    const pipeline = testPipeline({ storage: "stream", ...protocolOptions, ...options });
    return { url, open, sockets, pipeline, get: (path, more) => pipeline.get(url + path, more) };
  }
  const next = async (response) => String(await response.body.read());

  test.each([200, 500])(
    "with status %i resolves at its head, is read live, and ends with its trailers",
    async (status) => {
      const { get, open, url, pipeline } = await setUp();
      const response = await get(`/${status}`);
      await pipeline.run();
      expect([response.status, response.url, await next(response)]).toEqual([
        status,
        `${url}/${status}`,
        "a",
      ]);
      open[0].addTrailers({ "X-Sum": "1" });
      open[0].end("b");
      expect([await response.text(), await response.text(), response.trailers.get("x-sum")]).toEqual([
        "b",
        "b",
        "1",
      ]);
    },
  );

  test("is decompressed live", async () => {
    const gzip = createGzip();
    const { get } = await setUp(
      {},
      { "/": (response) => gzip.pipe(response.writeHead(200, { "Content-Encoding": "gzip" })) },
    );
    gzip.write("a");
    gzip.flush();
    const response = await get("/");
    expect(await next(response)).toBe("a");
    gzip.end("b");
    expect(Buffer.from(await response.arrayBuffer()).toString()).toBe("b");
  });

  test("holds no other call up", async () => {
    const { get } = await setUp(
      { connections: 1, streams: 2 },
      { "/short": (response) => response.end("short") },
    );
    await Promise.all([1, 2, 3, 4].map(() => get("/")));
    expect(await (await get("/short", { storage: "memory" })).text()).toBe("short");
  });

  test("frees its connection when it is closed", async () => {
    const { get, open } = await setUp({ maxConnections: 1, streams: 1 });
    const response = await get("/");
    const waiting = get("/");
    await response.body.close();
    await open[0].gone;
    expect(await next(await waiting)).toBe("a");
  });

  test("slows the server while it is not read, which is not the server's silence", async () => {
    // The idle timer runs out only when the test says so, however slow the machine is.
    const advance = stopClock();
    const piece = Buffer.alloc(1_000_000);
    let sent = 0;
    const pour = async (response) => {
      for (; sent < 80; sent++) if (!response.write(piece)) await once(response, "drain");
      response.end();
    };
    let paused;
    const pausing = new Promise((resolve) => (paused = resolve));
    const onProgress = ({ bytes }) => bytes >= 512 * 1024 && paused();
    const { get } = await setUp({ timeout: { idle: 1000 }, onProgress }, { "/": pour });
    const response = await get("/");
    await pausing;
    advance(2000);
    for (let before = -1; sent !== before; await sleep(100)) before = sent;
    expect(sent).toBeLessThan(60);
    let size = 0;
    for await (const chunk of response.body) size += chunk.length;
    expect(size).toBe(80 * piece.length);
  });

  test("that is cut gives what came, then fails, and is not asked for again", async () => {
    const onProgress = () => setImmediate(() => sockets[0].destroy());
    const { get, open, sockets } = await setUp({ onProgress });
    const response = await get("/");
    await open[0].gone;
    await sleep(20);
    expect(await next(response)).toBe("a");
    await expect(next(response)).rejects.toMatchObject({ code: "CUT_OFF" });
    expect(open).toHaveLength(1);
  });

  test.each([
    ["ABORTED", {}, ({ controller }) => controller.abort()],
    ["HTTP_PIPELINE_CLOSED", {}, ({ pipeline }) => pipeline.close()],
    ["TIMEOUT", { timeout: { idle: 700 } }, ({ advance }) => advance(700)],
    ["TOO_LARGE", { maxResponseBytes: 3 }, ({ open }) => open[0].write("bcd")],
  ])("fails with %s after its head", async (code, options, act) => {
    const advance = stopClock();
    const controller = new AbortController();
    const { get, open, pipeline } = await setUp({ signal: controller.signal, ...options });
    const response = await get("/");
    const failed = expect(response.bytes()).rejects.toMatchObject({ code });
    await act({ controller, pipeline, open, advance });
    await Promise.all([failed, open[0].gone]);
    expect(pipeline.counters).toMatchObject({ callsAnswered: 1, callsFailed: 0 });
  });

  test("comes after redirects, challenges and retries, over the same connection", async () => {
    const busy = vi.fn().mockReturnValueOnce(503).mockReturnValue(200);
    const { get, url, sockets } = await setUp(
      { retries: 1, retryDelay: 0 },
      {
        "/": (response) => response.writeHead(302, { Location: "/in" }).end("moved"),
        "/in": (response, { headers }) =>
          response.writeHead(headers.authorization ? busy() : 401, { "WWW-Authenticate": "Basic" }).end("in"),
      },
    );
    const response = await get("/", { auth: { user: "a", password: "b" } });
    expect([response.status, response.url, await response.text(), sockets.length]).toEqual([
      200,
      `${url}/in`,
      "in",
      1,
    ]);
  });
});
