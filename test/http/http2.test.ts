import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpCall } from "@postwire/http";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { run } from "../support/processes.js";
import { noSquid, startSquid } from "../support/squid.js";
import { eventually } from "../support/waiting.js";
import { reply, scripted, testPipeline } from "./scripted.js";
import { CODES, scriptedHttp2 } from "./scripted-http2.js";

const http2 = (options) => testPipeline({ http2: "prior-knowledge", ...options });
const echo = (request) => request.reply(200, request.target + request.body);

describe("a request", () => {
  test("has no header of the connection, and Host as its authority", async () => {
    const server = await scriptedHttp2(echo);
    const headers = {
      Host: "named",
      Connection: "close",
      "Keep-Alive": "1",
      TE: "gzip, trailers",
      ETag: ["a", " é"],
    };
    const call = await http2().add(
      new HttpCall("POST", `${server.url}/a?b`, { headers, body: "!", chunked: true }),
    );
    expect([call.response.protocol, await call.response.text()]).toEqual(["HTTP/2", "/a?b!"]);
    const [seen] = server.requests;
    expect(seen.headers).toMatchObject({
      ":authority": "named",
      ":scheme": "http",
      te: "trailers",
      etag: "a, é",
    });
    const own = ["te", "etag", "user-agent", "accept-encoding"];
    expect(Object.keys(seen.headers).filter((name) => name[0] !== ":")).toEqual(own);
    expect(Object.keys(Object.fromEntries(call.effectiveHeaders))).toEqual(["host", ...own]);
  });

  test("holds its body back until 100, and for good after a refusal", async () => {
    const onHead = (request) => (request.target === "/yes" ? request.head(100) : request.reply(413));
    const server = await scriptedHttp2(echo, { onHead });
    const body = vi.fn(() => "body");
    const pipeline = http2({ expect: true });
    expect(await (await pipeline.put(`${server.url}/yes`, { body })).text()).toBe("/yesbody");
    expect((await pipeline.put(`${server.url}/no`, { body })).status).toBe(413);
    expect(body).toHaveBeenCalledTimes(1);
  });

  test("whose source fails is reset, so that the server never takes it for whole", async () => {
    const answer = vi.fn();
    const server = await scriptedHttp2(answer);
    async function* body() {
      yield Buffer.from("half");
      await eventually(() => expect(server.requests[0].body).toBe("half"));
      throw new Error("no more");
    }
    await expect(http2().post(server.url, { body })).rejects.toMatchObject({ code: "HTTP_BODY_FAILED" });
    expect(await server.requests[0].closed).toBe(CODES.CANCEL);
    expect(answer).not.toHaveBeenCalled();
  });

  test("to a server that speaks only HTTP/1.1 says so", async () => {
    const server = await scripted(() => reply(400, "Bad Request"));
    await expect(http2().get(server.url)).rejects.toMatchObject({ code: "HTTP_BAD_RESPONSE" });
  });
});

test("a server that chooses HTTP/1.1 gets that, over several connections", async () => {
  const authority = await makeAuthority();
  const allCame = () => eventually(() => expect(server.requests).toHaveLength(3));
  const tls = { ...(await authority.issue()), ALPNProtocols: ["http/1.1"] };
  const server = await scripted(() => allCame().then(() => reply(200)), { tls });
  const pipeline = testPipeline({ http2: true, ca: authority.ca });
  const responses = await Promise.all([1, 2, 3].map(() => pipeline.post(server.url)));
  expect(responses.map(({ protocol }) => protocol)).toEqual(Array(3).fill("HTTP/1.1"));
});

test.skipIf(noSquid())("a proxy is asked for a tunnel", async ({ onTestFinished }) => {
  const [server, squid] = await Promise.all([scriptedHttp2(echo), startSquid()]);
  onTestFinished(squid.stop);
  expect((await http2({ proxy: squid.url }).get(server.url)).protocol).toBe("HTTP/2");
});

describe("a response", () => {
  test("has its trailers", async () => {
    const server = await scriptedHttp2(({ head, data, trailers }) => {
      head(103, { link: "x" });
      head(200, { "x-a": "1" });
      data("body");
      trailers({ "grpc-status": "0" });
    });
    for (const storage of ["memory", "stream"]) {
      const response = await http2({ storage }).get(server.url);
      expect([[...response.headers], await response.text()]).toEqual([[["x-a", "1"]], "body"]);
      expect([...response.trailers]).toEqual([["grpc-status", "0"]]);
    }
  });

  const ENDINGS = {
    "a reset with NO_ERROR": ({ reset }) => reset("NO_ERROR"),
    "a reset with CANCEL": ({ reset }) => reset("CANCEL"),
    "a reset with INTERNAL_ERROR": ({ reset }) => reset("INTERNAL_ERROR"),
    "the end of the socket": ({ socket }) => socket.end(),
    "GOAWAY with an error": ({ goaway, id }) => goaway(id, "INTERNAL_ERROR"),
    "GOAWAY that counts it as taken, with REFUSED_STREAM": ({ goaway, id }) => goaway(id, "REFUSED_STREAM"),
  };
  describe.each(Object.entries(ENDINGS))("that meets %s", (_name, end) => {
    test.each([
      ["before its head", () => {}],
      ["in a body of unstated length", ({ head, data }) => [head(200), data("half")]],
      ["in a body with a length", ({ head, data }) => [head(200, { "content-length": 8 }), data("half")]],
    ])("%s is cut off, and only a GET is sent again", async (_where, begin) => {
      const server = await scriptedHttp2((request) => [begin(request), end(request)]);
      const pipeline = http2();
      for (const method of ["POST", "GET"])
        await expect(pipeline.request(method, server.url)).rejects.toMatchObject({ code: "CUT_OFF" });
      expect(server.requests.map(({ method }) => method)).toEqual(["POST", "GET", "GET", "GET"]);
    });

    test("after its end is whole, even behind a reader that has paused", async () => {
      const body = randomBytes(1_500_000);
      const server = await scriptedHttp2((request) => [
        request.head(200),
        request.data(body, true),
        end(request),
      ]);
      const response = await http2().post(server.url, { storage: "stream" });
      await sleep(100);
      expect((await response.bytes()).equals(body)).toBe(true);
    });
  });

  test.each([
    ["ends short of its length", { "content-length": 8 }],
    ["goes past its length", { "content-length": 2 }],
    ["has a header that HTTP/2 forbids", { connection: "close" }],
  ])("that %s fails without a timeout, and the next call is served", async (_name, headers) => {
    const server = await scriptedHttp2(({ reply, target }) =>
      reply(200, "half", target === "/bad" ? headers : {}),
    );
    const pipeline = http2({ baseUrl: server.url, timeout: { idle: 0 } });
    await expect(pipeline.post("/bad")).rejects.toMatchObject({ code: "CUT_OFF" });
    expect(await (await pipeline.post("/good")).text()).toBe("half");
  });

  test("that stalls is waited for, though the server answers no ping meanwhile", async () => {
    const server = await scriptedHttp2(async ({ socket, head, data }) => {
      head(200);
      socket.pause();
      await sleep(1100);
      data("late", true);
    });
    expect(await (await http2().post(server.url)).text()).toBe("late");
  });

  test("that comes before the end of an upload, with a reset, is the answer", async () => {
    const onHead = ({ head, data, reset }) => [head(413), data("too much", true), reset("NO_ERROR")];
    const server = await scriptedHttp2(() => {}, { onHead });
    const response = await http2().post(server.url, { body: Buffer.alloc(5_000_000) });
    expect([response.status, await response.text()]).toEqual([413, "too much"]);
  });
});

describe("a request that the server has not taken", () => {
  const REFUSALS = [
    ["REFUSED_STREAM", ({ reset }) => reset("REFUSED_STREAM")],
    ["GOAWAY", ({ goaway }) => goaway(0)],
    ["GOAWAY with an error", ({ goaway }) => goaway(0, "INTERNAL_ERROR")],
  ];
  test.each([...REFUSALS, ["421", ({ reply }) => reply(421)]])(
    "is sent again after %s, even a POST",
    async (name, refuse) => {
      const server = await scriptedHttp2((request) =>
        (server.requests.length === 1 ? refuse : echo)(request),
      );
      expect(await (await http2({ reconnect: "never" }).post(server.url, { body: "x" })).text()).toBe("/x");
      expect(server.sockets).toHaveLength(name === "REFUSED_STREAM" ? 1 : 2);
    },
  );

  test.each(REFUSALS)("fails after the sixth %s", async (_name, refuse) => {
    const server = await scriptedHttp2(refuse);
    await expect(http2().post(server.url)).rejects.toMatchObject({ code: "CUT_OFF" });
    expect(server.requests).toHaveLength(6);
  });

  test.each([
    ["a reset", ({ reset }) => reset("HTTP_1_1_REQUIRED")],
    ["GOAWAY", ({ goaway }) => goaway(0, "HTTP_1_1_REQUIRED")],
  ])("goes over HTTP/1.1 where %s asks for that", async (_name, refuse) => {
    const server = await scriptedHttp2(refuse, { http1: reply(200, "old", { Connection: "close" }) });
    const pipeline = http2();
    for (const _ of [1, 2]) expect((await pipeline.post(server.url)).protocol).toBe("HTTP/1.1");
    expect(server.requests).toHaveLength(1);
  });
});

test("a POST that GOAWAY counts as taken is not sent again over HTTP/1.1", async () => {
  const server = await scriptedHttp2(({ goaway, id }) => goaway(id, "HTTP_1_1_REQUIRED"), {
    http1: reply(200),
  });
  await expect(http2().post(server.url)).rejects.toMatchObject({ code: "CUT_OFF" });
  expect(server.sockets).toHaveLength(1);
});

describe("a connection", () => {
  test.each([
    [{ maxConcurrentStreams: 3 }, {}],
    [{}, { streams: 3 }],
  ])(
    "carries no more streams than the server's %j and the pipeline's %j allow",
    async (settings, options) => {
      let open = 0;
      let most = 0;
      const answer = async (request) => {
        most = Math.max(most, ++open);
        await eventually(() => expect(most).toBeGreaterThanOrEqual(3));
        await sleep(2);
        open--;
        echo(request);
      };
      const server = await scriptedHttp2(answer, settings);
      const pipeline = http2(options);
      await Promise.all(Array.from({ length: 20 }, () => pipeline.post(server.url)));
      expect([most, server.sockets.length, server.requests.length]).toEqual([3, 1, 20]);
    },
  );

  test("follows a limit that the server lowers, and keeps waiting calls where they can be aborted", async () => {
    const held = [];
    const server = createServer().on("stream", (stream) => held.push(stream));
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const pipeline = http2({ baseUrl: `http://127.0.0.1:${server.address().port}` });
    const first = pipeline.post("");
    await eventually(() => expect(held).toHaveLength(1));
    await new Promise((resolve) => held[0].session.settings({ maxConcurrentStreams: 1 }, resolve));
    const waiting = await pipeline.add(new HttpCall("POST", "", { signal: AbortSignal.timeout(50) }));
    held[0].respond({}, { endStream: true });
    expect([(await first).status, waiting.error.code, [...waiting.effectiveHeaders]]).toEqual([
      200,
      "ABORTED",
      [],
    ]);
  });

  test("finishes its streams after GOAWAY, while new calls take another", async () => {
    const server = await scriptedHttp2((request) =>
      request.target === "/first" ? [request.goaway(request.id), request.head(200)] : echo(request),
    );
    const pipeline = http2({ connections: 1 });
    const first = await pipeline.get(`${server.url}/first`, { storage: "stream" });
    await pipeline.post(server.url);
    server.requests[0].data("late", true);
    expect([await first.text(), server.requests.map(({ connection }) => connection)]).toEqual([
      "late",
      [1, 2],
    ]);
  });

  test("loses only one stream to an abort or a timeout", async () => {
    const server = await scriptedHttp2(() => {});
    const pipeline = http2();
    const controller = new AbortController();
    const calls = [{}, { signal: controller.signal }, { timeout: { idle: 300 } }].map((options) =>
      pipeline.add(new HttpCall("GET", server.url, options)),
    );
    await eventually(() => expect(server.requests).toHaveLength(3));
    controller.abort();
    expect(await Promise.all(server.requests.slice(1).map(({ closed }) => closed))).toEqual([
      CODES.CANCEL,
      CODES.CANCEL,
    ]);
    echo(server.requests[0]);
    expect((await Promise.all(calls)).map(({ error }) => error?.code)).toEqual([
      undefined,
      "ABORTED",
      "TIMEOUT",
    ]);
  });

  test.each([{ idle: 200 }, { total: 200 }])(
    "that has died silently is not used again after %j",
    async (timeout) => {
      const server = await scriptedHttp2(echo);
      const pipeline = http2();
      await pipeline.get(server.url);
      server.sockets[0].pause();
      await expect(pipeline.get(server.url, { timeout })).rejects.toMatchObject({ code: "TIMEOUT" });
      await pipeline.post(server.url);
      expect(server.requests.at(-1).connection).toBe(2);
    },
  );

  test("that is idle lets the process end, and needs no undici", async () => {
    const server = await scriptedHttp2(echo);
    const script = `
      const pipeline = new (require("@postwire/http").Pipeline)({ http2: "prior-knowledge" });
      pipeline.get("${server.url}").then(() => pipeline.get("${server.url}")).then(({ status }) =>
        console.log(status, Object.keys(require.cache).some((path) => path.includes("undici"))));`;
    expect(await run(process.execPath, ["-e", script], { timeout: 25_000 })).toMatchObject({
      status: 0,
      stdout: "200 false\n",
    });
  });
});
