import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpCall } from "@postwire/http";
import { describe, expect, test, vi } from "vitest";
import { run } from "../support/processes.js";
import { eventually } from "../support/waiting.js";
import { never, reply, scripted, stopClock, testPipeline, until } from "./scripted.js";

const echo = ({ target }) => reply(200, target);
const slowEcho = (request) => sleep(3).then(() => echo(request));
const paths = (count) => Array.from({ length: count }, (_, index) => `/${index}`);
const texts = (pipeline, server, list, options) =>
  Promise.all(list.map(async (path) => (await pipeline.get(server.url + path, options)).text()));
const deepest = (requests) => Math.max(...requests.map(({ behind }) => behind)) + 1;

describe("sharing connections", () => {
  test("an idle connection is used before a new one, whatever the method", async () => {
    const server = await scripted(() => reply(200));
    const pipeline = testPipeline();
    for (const method of ["GET", "POST", "HEAD", "PUT", "DELETE", "GET"])
      await pipeline.request(method, server.url);
    expect(pipeline.counters).toMatchObject({ connectionsOpened: 1, callsPipelined: 0, callsAnswered: 6 });
  });

  test("new connections come before pipelining, which goes up to depth", async () => {
    const server = await scripted(slowEcho);
    const pipeline = testPipeline({ connections: 3, depth: 5 });
    await texts(pipeline, server, paths(3));
    expect(pipeline.counters).toMatchObject({ connectionsOpened: 3, callsPipelined: 0 });
    expect(await texts(pipeline, server, paths(60))).toEqual(paths(60));
    expect([server.sockets.length, deepest(server.requests)]).toEqual([3, 5]);
  });

  test("the first exchange is alone; then PUT, HEAD and DELETE are pipelined like GET", async () => {
    const server = await scripted((request) =>
      sleep(5).then(() => reply(200, "", { "X-Method": request.method })),
    );
    const pipeline = testPipeline({ connections: 1 });
    const methods = ["GET", "GET", "PUT", "HEAD", "DELETE"];
    const body = (method) => (["PUT", "DELETE"].includes(method) ? "x" : undefined);
    const responses = await Promise.all(
      methods.map((method) => pipeline.request(method, server.url, { body: body(method) })),
    );
    expect(responses.map(({ headers }) => headers.get("x-method"))).toEqual(methods);
    expect(server.requests.map(({ behind }) => behind)).toEqual([0, 0, 1, 2, 3]);
    expect(pipeline.counters).toMatchObject({ connectionsOpened: 1, callsPipelined: 3 });
  });

  test.each([
    ["POST", {}],
    ["GET", { reconnect: "never" }],
  ])("%s %j has its connection to itself", async (method, options) => {
    const server = await scripted(slowEcho);
    const pipeline = testPipeline({ connections: 1 });
    await Promise.all([
      texts(pipeline, server, paths(4)),
      pipeline.request(method, `${server.url}/alone`, options),
      texts(pipeline, server, paths(4)),
    ]);
    expect(server.requests.map(({ behind }) => behind)).toEqual([0, 0, 1, 2, 0, 0, 1, 2, 3]);
  });

  test("maxConnections holds across origins, and no origin starves", async () => {
    let busy = 0;
    let most = 0;
    const answer = async (request) => {
      most = Math.max(most, ++busy);
      await sleep(1);
      busy--;
      return echo(request);
    };
    const [hog, ...others] = await Promise.all(paths(5).map(() => scripted(answer)));
    const pipeline = testPipeline({ maxConnections: 2 });
    const many = texts(pipeline, hog, paths(500));
    await sleep(10);
    await Promise.all(others.map((server) => texts(pipeline, server, paths(3))));
    expect(hog.requests.length).toBeLessThan(500);
    expect(await many).toEqual(paths(500));
    expect(most).toBe(2);
  });
});

describe("servers that pipeline badly", () => {
  test("a surplus response reaches no call, and ends pipelining to that origin", async () => {
    const server = await scripted((request) =>
      request.target === "/0" ? Buffer.concat([echo(request), reply(200, "surplus")]) : slowEcho(request),
    );
    expect(await texts(testPipeline({ connections: 1 }), server, paths(10))).toEqual(paths(10));
    expect(deepest(server.requests)).toBe(1);
  });

  test("an HTTP/1.0 server is never pipelined to, even with keep-alive", async () => {
    const server = await scripted(() =>
      sleep(2, "HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nContent-Length: 0\r\n\r\n"),
    );
    const pipeline = testPipeline({ connections: 1 });
    await texts(pipeline, server, paths(6));
    expect(pipeline.counters).toMatchObject({ connectionsOpened: 1, callsPipelined: 0 });
  });

  test.each([true, false])(
    "calls behind a close after 2 are sent again for free (announced: %s)",
    async (announced) => {
      const server = await scripted(({ nth, target, socket }) => {
        if (nth < 2) return reply(200, target);
        socket.end(reply(200, target, announced ? { Connection: "close" } : {}));
      });
      const pipeline = testPipeline({ connections: 1 });
      expect(await texts(pipeline, server, paths(30))).toEqual(paths(30));
      if (announced) expect(Math.max(...paths(30).map(server.count))).toBeGreaterThan(3);
    },
  );

  test("calls that a server silently drops from the pipeline are sent again, one at a time", async () => {
    const advance = stopClock();
    const server = await scripted((request) => (request.behind > 0 ? undefined : slowEcho(request)));
    const pipeline = testPipeline({ connections: 1, timeout: { idle: 1000 } });
    const all = texts(pipeline, server, paths(6));
    const answered = () => server.requests.filter(({ behind }) => behind === 0).length;
    await until(() => server.requests.length === 6 && pipeline.counters.callsAnswered === answered());
    advance(1000);
    expect(await all).toEqual(paths(6));
    expect(server.sockets.length).toBeGreaterThan(1);
    expect(deepest(server.requests.filter(({ connection }) => connection > 1))).toBe(1);
  });
});

describe("reconnecting", () => {
  const dropping = () => scripted(({ socket }) => void socket.destroy());

  test.each([
    ["GET", undefined, 3],
    ["PUT", "idempotent", 3],
    ["POST", undefined, 1],
    ["POST", "always", 3],
    ["GET", "never", 1],
    ["GET", () => false, 1],
    ["POST", async (call, error) => call.method === "POST" && error.code === "CUT_OFF", 3],
  ])("%s with reconnect %s is sent %i times", async (method, reconnect, times) => {
    const server = await dropping();
    const pipeline = testPipeline({ reconnect });
    await expect(pipeline.request(method, server.url)).rejects.toMatchObject({ code: "CUT_OFF" });
    expect([server.requests.length, pipeline.counters.callsResent]).toEqual([times, times - 1]);
  });

  test("a call is sent again, on a new connection, when a reused one closes", async () => {
    const server = await scripted((request) =>
      request.nth > 1 ? void request.socket.destroy() : echo(request),
    );
    const pipeline = testPipeline();
    await texts(pipeline, server, paths(4));
    expect(await texts(pipeline, server, ["/next"])).toEqual(["/next"]);
    expect(server.count("/next")).toBe(2);
  });

  test("an extension method is repeated only if it is marked idempotent", async () => {
    const server = await dropping();
    const marked = new HttpCall("PURGE", `${server.url}/marked`);
    marked.isIdempotent = true;
    const pipeline = testPipeline();
    await Promise.all([pipeline.add(marked), pipeline.add(new HttpCall("PURGE", `${server.url}/plain`))]);
    expect([server.count("/marked"), server.count("/plain")]).toEqual([3, 1]);
  });
});

describe("aborts and timeouts", () => {
  test.each(["/0", "/1", "/3"])("aborting %s in mid-pipeline leaves its neighbours whole", async (victim) => {
    const controller = new AbortController();
    const server = await scripted(async ({ target, socket }) => {
      const bytes = reply(200, target.repeat(100));
      socket.write(bytes.subarray(0, -50));
      if (target === "/0") await sleep(20).then(() => controller.abort());
      await sleep(5);
      return bytes.subarray(-50);
    });
    const pipeline = testPipeline({ connections: 1 });
    await pipeline.get(`${server.url}/first`);
    const calls = paths(4).map(
      (path) =>
        new HttpCall("GET", server.url + path, { signal: path === victim ? controller.signal : undefined }),
    );
    await Promise.all(calls.map((call) => pipeline.add(call)));
    const results = await Promise.all(calls.map((call) => call.error?.code ?? call.response.text()));
    expect(results).toEqual(paths(4).map((path) => (path === victim ? "ABORTED" : path.repeat(100))));
    expect(server.count("/0")).toBe(1);
  });

  test("a queued call is aborted or timed out at once, and is never sent", async () => {
    const server = await scripted(never);
    const pipeline = testPipeline({ connections: 1 });
    const stuck = pipeline.add(new HttpCall("GET", server.url));
    const late = [
      { signal: AbortSignal.timeout(30) },
      { timeout: { total: 30 } },
      { signal: AbortSignal.abort() },
    ];
    const calls = await Promise.all(
      late.map((options) => pipeline.add(new HttpCall("POST", server.url, options))),
    );
    expect(calls.map(({ error }) => error.code)).toEqual(["ABORTED", "TIMEOUT", "ABORTED"]);
    await pipeline.close();
    expect((await stuck).error.code).toBe("HTTP_PIPELINE_CLOSED");
    await expect(pipeline.get(server.url)).rejects.toMatchObject({ code: "HTTP_PIPELINE_CLOSED" });
    expect(server.requests.filter(({ method }) => method === "POST")).toEqual([]);
  });

  test("each timeout names itself", async () => {
    const server = await scripted(never);
    const pipeline = testPipeline();
    const outcomes = await Promise.all([
      pipeline.get(`${server.url}/silent`, { timeout: { idle: 300 } }).catch(String),
      pipeline.get(server.url.replace("http", "https"), { timeout: { connect: 50 } }).catch(String),
      pipeline.get(server.url, { timeout: { total: 200 } }).catch(String),
    ]);
    expect(outcomes).toEqual(
      ["idle", "connect", "total"].map((name) => expect.stringContaining(`(timeout.${name})`)),
    );
    await expect.poll(() => server.count("/silent")).toBe(1);
  });

  test.each([
    [{ idle: 1000 }, "xxxxx"],
    [{ total: 2000 }, "(timeout.total)"],
  ])("a trickle under %j ends in %s", async (timeout, expected) => {
    const advance = stopClock();
    const server = await scripted(() => reply(200, "x", { "Content-Length": 5 }));
    const drip = () => [advance(900), server.sockets[0].write("x")];
    const onProgress = ({ bytes }) => bytes < 5 && setImmediate(drip);
    const call = testPipeline().get(server.url, { timeout, onProgress });
    expect(await call.then((response) => response.text(), String)).toContain(expected);
  });

  test("many calls share one listener on a signal", async () => {
    const server = await scripted(never);
    const controller = new AbortController();
    const listen = vi.spyOn(controller.signal, "addEventListener");
    const pipeline = testPipeline({ signal: controller.signal });
    const calls = paths(50).map(() => pipeline.add(new HttpCall("GET", server.url)));
    controller.abort("enough");
    expect((await Promise.all(calls)).map(({ error }) => error.cause)).toEqual(Array(50).fill("enough"));
    expect(listen).toHaveBeenCalledOnce();
  });
});

describe("the pipeline", () => {
  test("run waits for calls that are added meanwhile", async () => {
    const server = await scripted(slowEcho);
    const pipeline = testPipeline();
    const second = new HttpCall("GET", server.url);
    void pipeline.add(new HttpCall("GET", server.url)).then(() => pipeline.add(second));
    await pipeline.run();
    expect(second.outcome).toBe("successful");
  });

  test("map pulls lazily, and closes its source when left", async () => {
    const server = await scripted(echo);
    let [pulled, seen, closed] = [0, 0, false];
    function* calls() {
      try {
        for (;;) yield new HttpCall("GET", `${server.url}/${pulled++}`);
      } finally {
        closed = true;
      }
    }
    for await (const call of testPipeline().map(calls(), { concurrency: 5 })) {
      expect(call.url).toBe(server.url + (await call.response.text()));
      expect(pulled - seen).toBeLessThanOrEqual(5);
      if (++seen === 40) break;
    }
    await expect.poll(() => closed).toBe(true);
  });

  test("map yields while its source waits, and before the source's error", async () => {
    const server = await scripted(echo);
    const seen = [];
    async function* calls() {
      yield new HttpCall("GET", server.url);
      await eventually(() => expect(seen).toHaveLength(1));
      yield new HttpCall("GET", "not a URL");
      throw new Error("source");
    }
    const loop = async () => {
      for await (const call of testPipeline().map(calls())) seen.push(call.outcome);
    };
    await expect(loop()).rejects.toThrow("source");
    expect(seen).toEqual(["successful", "failed"]);
  });

  test("diagnostics channels follow a call", async () => {
    const server = await scripted(echo);
    const events = [];
    const note = (message, name) => events.push([name.split(":")[2], message.origin ?? message.call.outcome]);
    const names = ["connect", "request", "response", "done"].map((name) => `postwire:http:${name}`);
    for (const name of names) subscribe(name, note);
    await testPipeline().get(server.url);
    for (const name of names) unsubscribe(name, note);
    expect(events.join(" ")).toBe(`connect,${server.url} request,unserved response,unserved done,successful`);
  });

  test("undici loads with the first call, and idle connections let the process end", async () => {
    const server = await scripted(() => reply(200, "", { "Keep-Alive": "timeout=600" }));
    const script = `
      const { Pipeline } = require("@postwire/http");
      const loaded = () => Object.keys(require.cache).some((path) => path.includes("undici"));
      const pipeline = new Pipeline({ timeout: { total: 600000 } });
      const before = loaded();
      pipeline.get("${server.url}")
        .then(() => pipeline.request("OPTIONS", "${server.url}", { target: "*" }))
        .then(() => require("timers/promises").setImmediate())
        .then(() => console.log(before, loaded(), process.getActiveResourcesInfo().filter((name) => /TCP|Timeout/.test(name))));`;
    expect((await run(process.execPath, ["-e", script])).stdout).toBe("false true []\n");
  });
});
