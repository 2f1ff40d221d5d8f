import { randomBytes } from "node:crypto";
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import zlib from "node:zlib";
import { HttpCall } from "@postwire/http";
import { describe, expect, test } from "vitest";
import { run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { reply, scripted, stopClock, testPipeline, until } from "./scripted.js";

const TEXT = "Grüße aus der Leitung. ".repeat(20);
const closing = (bytes) => scripted(({ socket }) => void socket.end(bytes, "latin1"));
const coded = (code) => ({ code });

function collector(delay = 0) {
  const chunks = [];
  const write = (chunk, _encoding, done) => {
    chunks.push(chunk);
    setTimeout(done, delay);
  };
  return Object.assign(new Writable({ write }), { bytes: () => Buffer.concat(chunks) });
}

// The second goes over node:http.
describe.each([
  ["GET", {}],
  ["OPTIONS", { target: "*" }],
])("a response to %s", (method, extra) => {
  const ask = (server, options, pipeline = testPipeline()) =>
    pipeline.request(method, server.url, { ...extra, ...options });

  test("has its status, protocol and headers in order", async () => {
    const server = await closing(
      "HTTP/1.0 499 Odd One\r\nSet-Cookie: a\r\nX-B:  b \r\nset-cookie: c\r\n\r\nto the end",
    );
    const response = await ask(server);
    expect(response).toMatchObject({
      status: 499,
      statusText: "Odd One",
      statusName: "bad-request",
      ok: false,
      protocol: "HTTP/1.0",
    });
    expect([...response.headers].join(" ")).toBe("set-cookie,a x-b,b set-cookie,c");
    expect([await response.body.text(), await response.text()]).toEqual(["to the end", "to the end"]);
  });

  test("reads the same wherever its packets split, after interim responses that nobody asked for", async () => {
    const whole =
      "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nLink: x\r\n\r\nHTTP/1.1 404 Not At All\r\nContent-Length: 2\r\n\r\nno";
    const cuts = [0, 5, 10, 11, 12, 16, 25, 30, 56, 60, 66, 72, 78, 85];
    const server = await scripted(({ socket, nth }) => {
      socket.write(whole.slice(0, cuts[nth - 1]));
      return sleep(4, whole.slice(cuts[nth - 1]));
    });
    const pipeline = testPipeline();
    for (const _ of cuts) {
      const response = await ask(server, {}, pipeline);
      expect([response.status, response.statusText, await response.text()]).toEqual([
        404,
        "Not At All",
        "no",
      ]);
    }
    expect(pipeline.counters.connectionsOpened).toBe(1);
  });

  test.each([204, 304])("%i has no body, whatever its headers say", async (status) => {
    const server = await scripted(() =>
      reply(status, "", { "Content-Length": 9, "Content-Encoding": "gzip" }),
    );
    const pipeline = testPipeline();
    for (const _ of [1, 2]) expect(await (await ask(server, {}, pipeline)).text()).toBe("");
    expect(server.requests).toHaveLength(2);
  });

  test.each([
    ["a Content-Length body", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf", "CUT_OFF"],
    [
      "one that announced the close",
      "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 9\r\n\r\nhalf",
      "CUT_OFF",
    ],
    ["a chunked body", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n", "CUT_OFF"],
    [
      "a chunked one that announced it",
      "HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
      "CUT_OFF",
    ],
    ["a head", "HTTP/1.1 200 OK\r\nContent-", "CUT_OFF"],
    [
      "a gzip stream",
      reply(200, zlib.gzipSync(TEXT).subarray(0, -4), { "Content-Encoding": "gzip" }),
      "HTTP_BAD_ENCODING",
    ],
    [
      "a br stream",
      reply(200, zlib.brotliCompressSync(TEXT).subarray(0, -4), { "Content-Encoding": "br" }),
      "HTTP_BAD_ENCODING",
    ],
  ])("fails where %s is cut short", async (_name, bytes, code) => {
    await expect(ask(await closing(bytes))).rejects.toMatchObject({ code });
  });

  test("fails where a body of unstated length ends in a reset", async () => {
    const server = await scripted(async ({ socket }) => {
      socket.write("HTTP/1.0 200 OK\r\n\r\nhalf");
    });
    const onProgress = () => setImmediate(() => server.sockets[0].resetAndDestroy());
    await expect(ask(server, { onProgress, reconnect: "never" })).rejects.toMatchObject(coded("CUT_OFF"));
  });

  test.each([
    ["+OK POP3 ready\r\n", "HTTP_BAD_RESPONSE"],
    ["HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab", "HTTP_BAD_RESPONSE"],
    ["HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", "HTTP_BAD_RESPONSE"],
    [`HTTP/1.1 200 OK\r\nX: ${"x".repeat(70_000)}\r\n\r\n`, "TOO_LARGE"],
  ])("that is not valid fails, and is not asked for again (%#)", async (bytes, code) => {
    const server = await scripted(() => bytes);
    await expect(ask(server)).rejects.toMatchObject({ code, kind: "protocol" });
    expect(server.requests).toHaveLength(1);
  });

  test.each([
    ["Content-Length: 5\r\nContent-Length: 5\r\n", /Content-Length is repeated|Duplicate Content-Length/],
    ["Content-Length: 5\r\nA: b\nC: d\r\n", /bare LF|Missing expected CR/],
  ])("with %j names the cause", async (lines, cause) => {
    await expect(ask(await scripted(() => `HTTP/1.1 200 OK\r\n${lines}\r\nhello`))).rejects.toThrow(cause);
  });

  test.each([
    ["a length", (body) => reply(200, body)],
    ["a length and a close", (body) => reply(200, body, { Connection: "close" })],
    [
      "chunks",
      (body) =>
        `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body.toString("latin1")}\r\n0\r\n\r\n`,
    ],
    ["no length", (body) => `HTTP/1.0 200 OK\r\n\r\n${body.toString("latin1")}`],
  ])("with %s reaches a slow sink whole, though the server closes at once", async (_name, frame) => {
    for (const size of [580_000, 1_200_000]) {
      const body = randomBytes(size);
      const sink = collector(10);
      await ask(await closing(frame(body)), { storage: { sink } });
      expect([sink.bytes().equals(body), sink.writableFinished]).toEqual([true, true]);
    }
  });
});

describe("decompression", () => {
  const encoded = (body, coding) => scripted(() => reply(200, body, { "Content-Encoding": coding }));

  test.each([
    ["gzip", zlib.gzipSync(TEXT), TEXT],
    ["X-GZIP", zlib.gzipSync(TEXT), TEXT],
    ["deflate", zlib.deflateSync(TEXT), TEXT],
    ["deflate", zlib.deflateRawSync(TEXT), TEXT],
    ["br", zlib.brotliCompressSync(TEXT), TEXT],
    ["gzip, br", zlib.brotliCompressSync(zlib.gzipSync(TEXT)), TEXT],
    ["gzip", Buffer.concat([zlib.gzipSync("one "), zlib.gzipSync("two"), Buffer.alloc(200_000)]), "one two"],
    ["gzip", zlib.gzipSync(TEXT.repeat(1000)), TEXT.repeat(1000)],
    ["gzip", "", ""],
    ["identity", TEXT, TEXT],
    ["UTF-8", TEXT, TEXT],
  ])("undoes %s (%#)", async (coding, body, text) => {
    const server = await encoded(body, coding);
    expect(await (await testPipeline().get(server.url)).text()).toBe(text);
    expect(server.requests[0].headers["accept-encoding"]).toMatch(/^gzip, deflate, br/);
  });

  test("can be turned off", async () => {
    const server = await encoded(zlib.gzipSync(TEXT), "gzip");
    expect(await (await testPipeline().get(server.url, { decompress: false })).bytes()).toEqual(
      zlib.gzipSync(TEXT),
    );
    expect(server.requests[0].headers["accept-encoding"]).toBeUndefined();
  });

  test("1 MB that expands to 1 GB stops at maxResponseBytes", async () => {
    const server = await encoded(
      Buffer.concat(Array(1024).fill(zlib.gzipSync(Buffer.alloc(2 ** 20)))),
      "gzip",
    );
    const sink = collector();
    const options = { maxResponseBytes: 2_000_000 };
    await expect(testPipeline().get(server.url, options)).rejects.toThrow(
      /2000000 bytes \(maxResponseBytes\)/,
    );
    await expect(testPipeline().get(server.url, { ...options, storage: { sink } })).rejects.toMatchObject(
      coded("TOO_LARGE"),
    );
    expect(sink.bytes().length).toBeLessThanOrEqual(2_000_000);
  });

  test.runIf(zlib.zstdCompressSync)(
    "zstd is read through all its frames, and fails wherever it is cut",
    async () => {
      const [one, other] = [TEXT, "end"].map((text) => zlib.zstdCompressSync(text));
      const both = Buffer.concat([one, other]);
      const server = await scripted(({ target }) =>
        reply(200, both.subarray(0, target.slice(1)), { "Content-Encoding": "zstd" }),
      );
      const pipeline = testPipeline({ baseUrl: server.url });
      expect(await (await pipeline.get(`${both.length}`)).text()).toBe(`${TEXT}end`);
      for (const cut of [3, one.length >> 1, one.length - 1, one.length + 5, both.length - 1])
        await expect(pipeline.get(`${cut}`)).rejects.toMatchObject(coded("HTTP_BAD_ENCODING"));
    },
  );

  test("a tower of codings is refused", async () => {
    const server = await encoded("x", "gzip, ".repeat(6));
    await expect(testPipeline().get(server.url)).rejects.toThrow(/more than 5 times/);
  });
});

describe("the size limit", () => {
  test("is exact, also for an error page, and spares a redirect's body", async () => {
    const server = await scripted(({ target }) =>
      target === "/moved" ? reply(302, TEXT, { Location: "/200" }) : reply(target.slice(1), "12345"),
    );
    const outcome = (path, maxResponseBytes) =>
      testPipeline()
        .get(server.url + path, { maxResponseBytes })
        .then(
          ({ status }) => status,
          ({ code }) => code,
        );
    const outcomes = [outcome("/200", 5), outcome("/200", 4), outcome("/404", 4), outcome("/moved", 5)];
    expect(await Promise.all(outcomes)).toEqual([200, "TOO_LARGE", "TOO_LARGE", 200]);
  });

  test("refuses more than 256 MiB for memory as soon as the length is stated", async () => {
    const server = await scripted(() => reply(200, "", { "Content-Length": 2 ** 28 + 1 }));
    await expect(testPipeline().get(server.url)).rejects.toMatchObject(coded("TOO_LARGE"));
  });
});

describe("storage", () => {
  const cutOnce = () =>
    scripted(async ({ socket, connection }) => {
      if (connection > 1) return reply(200, TEXT);
      socket.write(reply(200, TEXT).subarray(0, -100));
      await sleep(100);
      socket.destroy();
    });

  test("memory and files start afresh after a cut", async () => {
    const folder = testFolder();
    expect(await (await testPipeline().get((await cutOnce()).url)).text()).toBe(TEXT);
    const response = await testPipeline().get((await cutOnce()).url, {
      storage: { file: join(folder, "a") },
    });
    expect([readdirSync(folder), readFileSync(join(folder, "a"), "utf8")]).toEqual([["a"], TEXT]);
    await expect(response.text()).rejects.toMatchObject(coded("HTTP_BODY_STORED"));
    await expect(response.body.read()).rejects.toMatchObject(coded("HTTP_BODY_STORED"));
  });

  test("a call whose sink has had a byte is not sent again, and the sink is aborted", async () => {
    const server = await cutOnce();
    const sink = collector();
    await expect(testPipeline().get(server.url, { storage: { sink }, retries: 2 })).rejects.toMatchObject(
      coded("CUT_OFF"),
    );
    expect([server.requests.length, sink.errored?.code]).toEqual([1, "CUT_OFF"]);
  });

  test("a failure, an error status and HEAD leave a file as it was", async () => {
    const folder = testFolder();
    const file = join(folder, "a");
    writeFileSync(file, "old");
    const pipeline = testPipeline({ storage: { file }, reconnect: "never" });
    await expect(pipeline.get((await cutOnce()).url)).rejects.toMatchObject(coded("CUT_OFF"));
    expect(await (await pipeline.get((await closing(reply(404, "gone"))).url)).text()).toBe("gone");
    await pipeline.head((await closing(reply(200))).url);
    expect([readdirSync(folder), readFileSync(file, "utf8")]).toEqual([["a"], "old"]);
  });

  test("a file that is replaced keeps its mode, and a link to it stays a link", async () => {
    const folder = testFolder();
    const [file, link] = [join(folder, "file"), join(folder, "link")];
    writeFileSync(file, "old", { mode: 0o600 });
    symlinkSync(file, link);
    await testPipeline().get((await closing(reply(200, "new"))).url, { storage: { file: link } });
    expect([
      readFileSync(file, "utf8"),
      statSync(file).mode & 0o777,
      lstatSync(link).isSymbolicLink(),
    ]).toEqual(["new", 0o600, true]);
  });

  test("a named pipe is written to, not replaced", async () => {
    const file = join(testFolder(), "pipe");
    await run("mkfifo", [file]);
    const reader = run("cat", [file]);
    await testPipeline().get((await closing(reply(200, "through"))).url, { storage: { file } });
    expect([(await reader).stdout, statSync(file).isFIFO()]).toEqual(["through", true]);
  });

  test("a file or a sink that cannot be written fails the call", async () => {
    const server = await scripted(() => reply(200, TEXT));
    const sink = new Writable({ write: (_chunk, _encoding, done) => done(new Error("full")) });
    for (const storage of [{ file: join(testFolder(), "absent", "a") }, { sink }]) {
      await expect(testPipeline().get(server.url, { storage })).rejects.toMatchObject({
        code: "HTTP_STORAGE_FAILED",
        kind: "disk",
      });
    }
  });

  test("a stalled sink slows the server, is not the server's silence, and yields to an abort", async () => {
    const advance = stopClock();
    const server = await scripted(() => reply(200, Buffer.alloc(40_000_000)));
    const controller = new AbortController();
    let received = 0;
    const call = new HttpCall("GET", server.url, {
      storage: { sink: new WritableStream({ write: () => new Promise(() => {}) }) },
      onProgress: ({ bytes }) => (received = bytes),
      signal: controller.signal,
      timeout: { idle: 1000 },
    });
    const served = testPipeline().add(call);
    await until(() => received >= 512 * 1024);
    for (let before = -1; received !== before; await sleep(100)) before = received;
    advance(5000);
    expect(received).toBeLessThan(2_000_000);
    controller.abort();
    expect((await served).error.code).toBe("ABORTED");
  });

  test("with end: false, one sink takes several bodies", async () => {
    const server = await scripted(({ target }) => reply(200, target));
    const sink = collector();
    const pipeline = testPipeline({ storage: { sink, end: false } });
    for (const path of ["/a", "/b"]) await pipeline.get(server.url + path);
    expect([String(sink.bytes()), sink.writableEnded, sink.listenerCount("error")]).toEqual([
      "/a/b",
      false,
      0,
    ]);
  });
});

test("a POST gets its answer after a 100 that it did not ask for", async () => {
  const server = await scripted(() => `HTTP/1.1 100 Continue\r\n\r\n${reply(201, "made")}`);
  expect(await (await testPipeline().post(server.url, { body: "x" })).text()).toBe("made");
  expect(server.requests).toHaveLength(1);
});

test("a status text that is split is whole in mid-pipeline too", async () => {
  const one = "HTTP/1.1 200 Quite Fine\r\nContent-Length: 17\r\n\r\nHTTP/1.1 200 Body";
  const server = await scripted(({ nth }) => sleep(5, [one, one + one.slice(0, 16), one.slice(16)][nth - 1]));
  const pipeline = testPipeline({ connections: 1 });
  const responses = await Promise.all([1, 2, 3].map(() => pipeline.get(server.url)));
  expect(responses.map(({ statusText }) => statusText)).toEqual(Array(3).fill("Quite Fine"));
});

test("an extension method without a response body ends at its headers", async () => {
  const server = await scripted(() => reply(200, "", { "Content-Length": 5 }));
  expect(await (await testPipeline().request("PEEK", server.url, { hasResponseBody: false })).text()).toBe(
    "",
  );
});

test.each(["", "Connection: upgrade\r\nUpgrade: other\r\n"])(
  "a 101 with %j is no answer to a call",
  async (headers) => {
    const server = await scripted(() => `HTTP/1.1 101 Switching Protocols\r\n${headers}\r\n`);
    const asked = testPipeline().request("OPTIONS", server.url, { target: "*" });
    await expect(asked).rejects.toMatchObject(coded("HTTP_BAD_RESPONSE"));
  },
);
