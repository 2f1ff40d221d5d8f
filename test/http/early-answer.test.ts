import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { Readable } from "node:stream";
import { Worker } from "node:worker_threads";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { postwire } from "../support/processes.js";
import { eventually } from "../support/waiting.js";
import { reply, scripted, stopIntervals, testPipeline, until } from "./scripted.js";
import { scriptedHttp2 } from "./scripted-http2.js";

/** Has the clock that watches an upload run a hundred times as fast. */
function hurry() {
  const { setInterval } = globalThis;
  const fast = vi
    .spyOn(globalThis, "setInterval")
    .mockImplementation((act, ms) => setInterval(act, ms / 100));
  onTestFinished(() => fast.mockRestore());
}

/** In a thread of its own, so that it can answer and close while the client stands still. */
const SERVER = `
  const { parentPort, workerData: { tls, closed } } = require("node:worker_threads");
  const answer = "HTTP/1.1 413 Too Large\\r\\nContent-Length: 2\\r\\n\\r\\nno";
  const server = require(tls ? "node:tls" : "node:net").createServer(tls || {}, (socket) => {
    socket.on("error", () => {}).on("close", () => Atomics.notify(closed.fill(1), 0));
    socket.once("data", () => socket.write(answer, () => socket.destroy()));
  });
  server.listen(0, "127.0.0.1", () => parentPort.postMessage(server.address().port));`;

test.for([
  ["http", {}],
  ["https", {}],
  ["http", { "Keep-Alive": "so that node:http sends it" }],
])(
  "a 30 MB POST over %s with %j gets its 413, though a write fails before that is read",
  async ([scheme, headers]) => {
    const { ca, issue } = await makeAuthority();
    const closed = new Int32Array(new SharedArrayBuffer(4));
    const worker = new Worker(SERVER, {
      eval: true,
      workerData: { tls: scheme === "https" && (await issue()), closed },
    });
    onTestFinished(() => worker.terminate());
    const [port] = await once(worker, "message");
    async function* body() {
      for (let count = 0; count < 30_000; count++) {
        yield Buffer.alloc(1000);
        await new Promise((resolve) => process.nextTick(resolve));
        if (count === 1) Atomics.wait(closed, 0, 0, 20_000);
      }
    }
    const response = await testPipeline({ ca }).post(`${scheme}://127.0.0.1:${port}`, { body, headers });
    expect([response.status, await response.text()]).toEqual([413, "no"]);
  },
);

describe.each([
  ["undici", http, {}],
  ["node:http", http, { headers: { "Keep-Alive": "so that node:http sends it" } }],
  ["HTTP/2", http2, { http2: "prior-knowledge" }],
])("over %s, a server that answers 200 first and reads afterwards", (_wire, module, options) => {
  const SIZE = 20_000_000;

  async function setUp(answer = (response) => response.end("ok")) {
    const received = [];
    const server = module.createServer((request, response) => {
      let count = 0;
      request.on("data", (chunk) => (count += chunk.length)).on("end", () => received.push(count));
      answer(response);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const baseUrl = `http://127.0.0.1:${server.address().port}`;
    return { pipeline: testPipeline({ ...options, baseUrl }), baseUrl, received };
  }

  test.each([
    ["bytes", Buffer.alloc(SIZE), undefined],
    ["a stream", () => Array(200).fill(Buffer.alloc(SIZE / 200)), undefined],
    ["bytes, after a chunked answer", Buffer.alloc(SIZE), (response) => response.writeHead(200).end("ok")],
  ])("gets the whole of %s", async (_name, body, answer) => {
    const { pipeline, received } = await setUp(answer);
    for (const _ of [1, 2]) expect(await (await pipeline.post("", { body })).text()).toBe("ok");
    await pipeline.close();
    await eventually(() => expect(received).toEqual([SIZE, SIZE]));
  });

  test("gets the whole of a body that it invited along with its answer", async () => {
    const { pipeline, received } = await setUp();
    await pipeline.put("", { body: Buffer.alloc(SIZE), expect: true });
    await pipeline.close();
    await eventually(() => expect(received).toEqual([SIZE]));
  });

  test.each([204, 205])("gets the whole of a fetch that it answers with %i", async (status) => {
    const { pipeline, received } = await setUp((response) => response.writeHead(status).end());
    expect((await pipeline.fetch("", { method: "PUT", body: Buffer.alloc(SIZE) })).status).toBe(status);
    await pipeline.close();
    await eventually(() => expect(received).toEqual([SIZE]));
  });

  test("has the tail too, though the pipeline closes at once", async () => {
    const { baseUrl, received } = await setUp();
    const sizes = Array.from({ length: 12 }, (_, index) => 900_000 + index * 9001);
    for (const size of sizes) {
      const pipeline = testPipeline({ ...options, baseUrl });
      await pipeline.post("", { body: Buffer.alloc(size) });
      await pipeline.close();
    }
    await eventually(() => expect(new Set(received)).toEqual(new Set(sizes)));
  });

  test("does not make a success of a source that then fails", async () => {
    const { pipeline } = await setUp();
    async function* body() {
      yield Buffer.alloc(SIZE);
      throw new Error("no more");
    }
    await expect(pipeline.post("", { body })).rejects.toMatchObject({ code: "HTTP_BODY_FAILED" });
  });

  test("ends a streamed call whose source is still open, and gets the rest of it later", async () => {
    hurry();
    const { pipeline, received } = await setUp();
    const body = new Readable({ read() {} });
    body.push("start");
    expect(await (await pipeline.post("", { body, storage: "stream" })).text()).toBe("ok");
    body.push("end");
    body.push(null);
    await eventually(() => expect(received).toEqual(["startend".length]));
  });

  test("warns of a source that fails when nobody waits for it any more", async () => {
    hurry();
    const { pipeline } = await setUp();
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const body = new Readable({ read() {} });
    body.push("start");
    await (await pipeline.post("", { body, storage: "stream" })).text();
    body.destroy(new Error("no more"));
    await expect
      .poll(() => warn.mock.calls)
      .toMatchObject([[expect.stringContaining("no more"), { code: "POSTWIRE_UPLOAD_FAILED" }]]);
  });

  test.each([
    ["reads the body", (response) => response.text()],
    ["closes the body", (response) => response.body.close()],
  ])("tells a caller who %s of a slow source that fails much later", async (_name, finish) => {
    const advance = stopIntervals();
    const { pipeline } = await setUp();
    async function* body() {
      yield "start";
      await answered;
      for (let count = 0; count < 10; count++) {
        await advance(2000);
        yield "more";
      }
      throw new Error("no more");
    }
    let go;
    const answered = new Promise((resolve) => (go = resolve));
    const finished = finish(await pipeline.post("", { body, storage: "stream" }));
    go();
    await expect(finished).rejects.toMatchObject({ code: "HTTP_BODY_FAILED" });
  });

  test.each([
    [303, { storage: "memory" }],
    [303, { storage: "stream" }],
    [302, { redirect: "always" }],
  ])("gets the whole upload before its %i is followed, with %j", async (status, options) => {
    const { pipeline, received } = await setUp((response) =>
      response.writeHead(response.req.method === "GET" ? 200 : status, { location: "/result" }).end("ok"),
    );
    const response = await pipeline.post("", { body: Buffer.alloc(SIZE), ...options });
    expect([response.status, await response.text()]).toEqual([200, "ok"]);
    await eventually(() => expect(received).toContain(SIZE));
  });

  const bytes = Buffer.alloc(SIZE);
  const stream = () => Readable.from(Array(20).fill(bytes.subarray(0, SIZE / 20)));
  const cancel = async ({ fetch }, body) =>
    (await fetch("", { method: "PUT", body, duplex: "half" })).body.cancel();
  const close = async (pipeline, body) => (await pipeline.put("", { body, storage: "stream" })).body.close();
  test.each([
    ["cancels a fetch", (pipeline) => cancel(pipeline, bytes)],
    ["cancels the fetch of a stream", (pipeline) => cancel(pipeline, Readable.toWeb(stream()))],
    ["closes the body", (pipeline) => close(pipeline, bytes)],
    ["closes a long body", (pipeline) => close(pipeline, bytes), (response) => response.end(bytes)],
    [
      "closes a body that never ends",
      (pipeline) => close(pipeline, bytes),
      (response) => response.write("ok"),
    ],
  ])("gets the whole upload of a caller who %s", async (_name, discard, answer) => {
    const { pipeline, received } = await setUp(answer);
    await discard(pipeline);
    await pipeline.close();
    await eventually(() => expect(received).toEqual([SIZE]));
  });

  test("tells a caller who closes the body that the upload has failed", async () => {
    const { pipeline } = await setUp();
    const body = new Readable({ read() {} });
    body.push("start");
    const response = await pipeline.put("", { body, headers: { "content-length": 9 }, storage: "stream" });
    const closing = response.body.close();
    body.destroy(new Error("no more"));
    await expect(closing).rejects.toMatchObject({ code: "HTTP_BODY_FAILED" });
  });
});

test.each([
  ["closes", (socket) => socket.end(reply(200, "ok")), "CUT_OFF"],
  ["ends its body by closing", (socket) => socket.end("HTTP/1.1 200 OK\r\n\r\nok"), "CUT_OFF"],
  ["stops reading", (socket) => socket.pause().write(reply(200, "ok")), "TIMEOUT", { idle: 300 }],
])("an upload ends where a server answers 200 and %s", async (_name, act, expected, timeout) => {
  const server = await scripted(() => {}, { onHead: ({ socket }) => act(socket) });
  const call = testPipeline({ timeout }).post(server.url, { body: Buffer.alloc(30_000_000) });
  expect(
    await call.then(
      (response) => response.text(),
      ({ code }) => code,
    ),
  ).toBe(expected);
});

test.each([
  ["undici", {}],
  ["node:http", { "Keep-Alive": "so that node:http sends it" }],
])(
  "over %s, an upload goes on after a 200 with Connection: close, while the server reads",
  async (_wire, headers) => {
    const body = Buffer.alloc(20_000_000);
    const server = net.createServer();
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const received = once(server, "connection").then(async ([socket]) => {
      socket.once("data", () =>
        socket.write("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"),
      );
      const bytes = Buffer.concat(await socket.toArray());
      return bytes.length - bytes.indexOf("\r\n\r\n") - 4;
    });
    await testPipeline().put(`http://127.0.0.1:${server.address().port}/`, { body, headers });
    expect(await received).toBe(body.length);
  },
);

test.each([
  ["undici", {}],
  ["node:http", { "Keep-Alive": "so that node:http sends it" }],
])(
  "over %s, closing an answer spares the part of the upload that the system still holds",
  async (_, headers) => {
    const advance = stopIntervals();
    const body = Buffer.alloc(1_000_000);
    const server = await scripted(() => {}, {
      onHead: ({ socket }) => socket.pause().write(reply(200, body, { "Content-Length": 2 * body.length })),
    });
    const response = await testPipeline().put(server.url, { body, headers, storage: "stream" });
    const closing = response.body.close();
    server.sockets[0].resume();
    await until(() => server.requests.length > 0 || server.sockets[0].destroyed);
    expect(server.requests[0]?.body.length).toBe(body.length);
    await advance(1000);
    await closing;
  },
);

describe("an upload that a server does not take whole, though it answers 200", () => {
  const cut = { code: "CUT_OFF", message: expect.stringMatching(/answered 200.*upload/) };
  const stalled = () => {
    const body = new Readable({ read() {} });
    body.push("start");
    return body;
  };
  const resetting = () =>
    scriptedHttp2(() => {}, {
      onHead: ({ head, data, reset }) => [head(200), data("ok", true), reset("NO_ERROR")],
    });

  test.each([
    ["undici", {}],
    ["node:http", { headers: { "Keep-Alive": "so that node:http sends it" } }],
    ["node:http, with Expect", { expect: true }],
  ])("fails over %s, however the answer is taken", async (_wire, options) => {
    const server = await scripted(() => {}, { onHead: ({ socket }) => socket.end(reply(200, "ok")) });
    const put = (storage) => testPipeline().put(server.url, { ...options, body: stalled(), storage });
    await expect(put("memory")).rejects.toMatchObject(cut);
    await expect((await put("stream")).text()).rejects.toMatchObject(cut);
    await expect((await put("stream")).body.close()).rejects.toMatchObject(cut);
  });

  test.each([
    ["bytes", () => Buffer.alloc(5_000_000)],
    ["a stream", stalled],
  ])("fails over HTTP/2, where it is %s", async (_name, body) => {
    const call = testPipeline({ http2: "prior-knowledge" }).put((await resetting()).url, { body: body() });
    await expect(call).rejects.toMatchObject(cut);
  });

  test("fails a streamed call over HTTP/2", async () => {
    const pipeline = testPipeline({ http2: "prior-knowledge" });
    const response = await pipeline.post((await resetting()).url, { body: stalled(), storage: "stream" });
    await expect(response.text()).rejects.toMatchObject(cut);
  });

  test("fails where the server ends a conversation, however long its source has been waiting", async () => {
    const advance = stopIntervals();
    const server = await scriptedHttp2(() => {}, { onHead: ({ head }) => head(200) });
    const pipeline = testPipeline({ http2: "prior-knowledge" });
    const response = await pipeline.post(server.url, { body: stalled(), storage: "stream" });
    await eventually(() => expect(server.requests[0].body).toBe("start"));
    await advance(60_000);
    server.requests[0].data("bye", true);
    server.requests[0].reset("NO_ERROR");
    expect(String(await response.body.read())).toBe("bye");
    await expect(response.body.read()).rejects.toMatchObject(cut);
  });

  const closingAfter = (status) =>
    scripted(() => reply(200), {
      onHead: ({ method, socket }) => method === "GET" || socket.end(reply(status, "", { Location: "/" })),
    });

  test.each([
    [303, {}, "CUT_OFF"],
    [303, { storage: "stream" }, "CUT_OFF"],
    [303, { redirect: "never" }, "CUT_OFF"],
    [301, { redirect: "always" }, "CUT_OFF"],
    [302, { redirect: "always", expect: true }, "CUT_OFF"],
    [302, {}, 302],
    [302, { redirect: "always", keepPostAfter: [302] }, 302],
  ])("or %i in its place, with %j, ends in %s", async (status, options, expected) => {
    const server = await closingAfter(status);
    const call = testPipeline().post(server.url, { body: stalled(), ...options });
    expect(
      await call.then(
        ({ status }) => status,
        ({ code }) => code,
      ),
    ).toBe(expected);
  });

  test.each([[200], [303], [302], [302, "-L"], [301, "--no-location"]])(
    "or %i in its place, fails the command",
    async (status, ...flags) => {
      const { url } = await closingAfter(status);
      const { status: exit, stderr } = await postwire(["http", ...flags, "--data-binary", "@-", url], {
        input: Buffer.alloc(30_000_000),
      });
      expect([exit, stderr]).toEqual([75, expect.stringContaining("did not take the whole upload")]);
    },
  );

  test("is no failure where a mock does not read it", async () => {
    const pipeline = testPipeline({ mock: () => new Response("ok") });
    expect(await (await pipeline.put("http://127.0.0.1:1", { body: stalled() })).text()).toBe("ok");
  });
});
