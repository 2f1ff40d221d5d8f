import { AsyncLocalStorage } from "node:async_hooks";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { HTTP_ERROR_CODES, HttpCall, HttpStatusError, isHttpError } from "@postwire/http";
import { describe, expect, test, vi } from "vitest";
import { run } from "../support/processes.js";
import { never, reply, scripted, testPipeline } from "./scripted.js";

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const echo = ({ target }) => reply(/^\/\d{3}$/.test(target) ? target.slice(1) : 200, target);
const sent = (server, name) => server.requests.map(({ headers }) => headers[name]);

describe("hooks", () => {
  test("sign each attempt afresh, and are told of each retry and of the last response", async () => {
    const server = await scripted(
      ({ socket }) =>
        [reply(503, "busy"), undefined, reply(200)][server.requests.length - 1] ?? socket.destroy(),
    );
    const log = [];
    let count = 0;
    const hooks = {
      beforeRequest: [
        async (call, { method, url, body }) => {
          await sleep(1);
          call.headers.append(
            "x-signature",
            `${++count} ${method} ${url} ${body} ${call.headers.get("x-app")}`,
          );
        },
      ],
      beforeRetry: [
        async (call, error, attempt) => {
          call.headers.set("x-retry", error.code);
          log.push([attempt, await error.response?.text()]);
        },
      ],
      afterResponse: [(call) => log.push(call.response.status)],
    };
    const pipeline = testPipeline({
      baseUrl: server.url,
      headers: { "x-app": "a" },
      hooks,
      retries: 1,
      retryDelay: 0,
    });
    const call = await pipeline.add(new HttpCall("PUT", "x", { query: { q: 1 }, body: "text" }));
    expect(
      server.requests.map(({ fields }) =>
        fields.filter(([name]) => name === "x-signature").map(([, value]) => value),
      ),
    ).toEqual([1, 2, 3].map((nth) => [`${nth} PUT ${server.url}/x?q=1 text a`]));
    expect(sent(server, "x-retry")).toEqual([undefined, "HTTP_STATUS", "CUT_OFF"]);
    expect([log, [...call.again().headers]]).toEqual([[[1, "busy"], [2, undefined], 200], []]);
  });

  test("add nothing to a request for another origin, whatever its name", async () => {
    const other = await scripted(echo);
    const server = await scripted(({ target }) =>
      reply(302, "", { Location: target === "/" ? "/same" : other.url }),
    );
    const hooks = { beforeRequest: [(call) => call.headers.set("user-agent", call.effectiveUrl)] };
    await testPipeline({ hooks }).get(server.url);
    expect([...sent(server, "user-agent"), ...sent(other, "user-agent")]).toEqual([
      `${server.url}/`,
      `${server.url}/same`,
      "postwire",
    ]);
  });

  test("replace the Authorization of auth, and run for fetch too", async () => {
    const server = await scripted(echo);
    const hooks = { beforeRequest: [(call) => call.headers.set("authorization", "own")] };
    await testPipeline({ hooks, auth: { token: "t", origins: [server.url] } }).fetch(server.url);
    expect(server.requests[0].fields.filter(([name]) => name === "authorization")).toEqual([
      ["authorization", "own"],
    ]);
  });

  test("run in the context of the code that made the call", async () => {
    const server = await scripted(({ target }) => reply(server.count(target) === 1 ? 503 : 200));
    const storage = new AsyncLocalStorage();
    const seen = [];
    const note = [(call) => seen.push(call.url === storage.getStore())];
    const hooks = { beforeRequest: note, beforeRetry: note, afterResponse: note };
    const pipeline = testPipeline({
      hooks,
      connections: 1,
      retries: 1,
      retryDelay: 0,
      rateLimit: { calls: 2, per: 5 },
    });
    await Promise.all(
      [1, 2, 3, 4]
        .map((path) => `${server.url}/${path}`)
        .map((url) => storage.run(url, () => pipeline.get(url))),
    );
    expect(seen).toEqual(Array(16).fill(true));
  });

  const boom = () => Promise.reject(new Error("boom"));
  test.each([
    [{ beforeRequest: [boom] }, "HTTP_CALLBACK_FAILED"],
    [{ beforeRetry: [boom] }, "HTTP_CALLBACK_FAILED"],
    [{ afterResponse: [boom] }, "HTTP_CALLBACK_FAILED"],
    [{ beforeRequest: [(call) => call.headers.set("x", "a\r\nb: c")] }, "INVALID_ARGUMENT"],
    [{ beforeRequest: [(call) => call.headers.set("Content-Length", "1")] }, "INVALID_ARGUMENT"],
    [{ beforeRequests: [boom] }, "INVALID_ARGUMENT"],
    [{ beforeRequest: boom }, "INVALID_ARGUMENT"],
    [{ beforeRequest: [never] }, "TIMEOUT"],
    [{ afterResponse: [never] }, "TIMEOUT"],
  ])("that go wrong fail the call (%#)", async (hooks, code) => {
    const mock = () => new Response("", { status: 503 });
    const options = { hooks, retries: 1, retryDelay: 0, timeout: { total: code === "TIMEOUT" ? 100 : 0 } };
    const call = await testPipeline({ mock }).add(new HttpCall("GET", "http://127.0.0.1:1", options));
    expect([call.outcome, call.error.code]).toEqual(["failed", code]);
  });
});

describe("extend", () => {
  test("shares connections and cookies, and merges headers and hooks", async () => {
    const server = await scripted(() => reply(200, "", { "Set-Cookie": "id=1; Path=/" }));
    const hooksOf = (name) => ({
      beforeRequest: [({ headers }) => headers.set("x-order", `${headers.get("x-order") ?? ""}${name}`)],
    });
    const api = testPipeline({
      baseUrl: `${server.url}/v1`,
      cookies: true,
      headers: { a: "1", b: "1", c: "1" },
      hooks: hooksOf("p"),
    });
    const admin = api.extend({ baseUrl: "admin", headers: { B: "2", c: null }, hooks: hooksOf("e") });
    await admin.get("x", { hooks: hooksOf("c") });
    await api.get("x");
    expect(
      server.requests.map(({ target, connection, headers }) => [
        target,
        connection,
        headers.a,
        headers.b,
        headers.c,
        headers["x-order"],
        headers.cookie,
      ]),
    ).toEqual([
      ["/v1/admin/x", 1, "1", "2", undefined, "pec", undefined],
      ["/v1/x", 1, "1", "1", "1", "p", "id=1"],
    ]);
  });

  test("keeps its own login from its parent, and has the parent's otherwise", async () => {
    const server = await scripted(echo);
    const api = testPipeline({ auth: { token: "a", origins: [server.url] } });
    for (const pipeline of [api.extend({ auth: { token: "b", origins: [server.url] } }), api, api.extend()])
      await pipeline.get(server.url);
    expect(sent(server, "authorization")).toEqual(["Bearer b", "Bearer a", "Bearer a"]);
  });

  test("closes by itself, and with its parent", async () => {
    const server = await scripted((request) => (request.target === "/never" ? never() : echo(request)));
    const api = testPipeline({ baseUrl: server.url, depth: 1 });
    const [one, other] = [api.extend(), api.extend().extend()];
    const [first, second] = [one, other].map((pipeline) => pipeline.add(new HttpCall("GET", "never")));
    await one.close();
    expect([(await first).error.code, (await api.get("")).status, (await other.get("")).status]).toEqual([
      "HTTP_PIPELINE_CLOSED",
      200,
      200,
    ]);
    await api.close();
    expect((await second).error.code).toBe("HTTP_PIPELINE_CLOSED");
    await expect(other.get("")).rejects.toMatchObject({ code: "HTTP_PIPELINE_CLOSED" });
  });

  test("obeys its parent's signal, and refuses what it cannot change", async () => {
    const api = testPipeline({ signal: AbortSignal.abort(), mock: () => new Response() });
    await expect(
      api.extend({ signal: new AbortController().signal }).get("http://127.0.0.1:1"),
    ).rejects.toMatchObject({ code: "ABORTED" });
    expect(() => api.extend({ depth: 1 })).toThrow("takes no depth");
    expect(() => api.extend({ header: {} })).toThrow("Did you mean headers?");
  });
});

describe("throwOnStatus", () => {
  test.each([
    [404, "memory", "missing-input"],
    [503, "stream", "temporary"],
  ])("rejects a %i for %s, with a response whose body can be read", async (status, storage, kind) => {
    const server = await scripted(echo);
    const pipeline = testPipeline({ throwOnStatus: true, storage, retries: 1, retryDelay: 0 });
    const error = await pipeline.get(`${server.url}/${status}`).catch((error) => error);
    expect(error).toBeInstanceOf(HttpStatusError);
    expect([isHttpError(error), error.code, error.kind, await error.response.text()]).toEqual([
      true,
      "HTTP_STATUS",
      kind,
      `/${status}`,
    ]);
    expect([server.requests.length, server.sockets.length]).toEqual([status === 503 ? 2 : 1, 1]);
  });

  test("leaves alone a 304, fetch, and a call that turns it off", async () => {
    const server = await scripted(({ target }) => reply(target.slice(1)));
    const api = testPipeline({ baseUrl: server.url, throwOnStatus: true });
    const responses = [
      await api.get("304"),
      await api.fetch("404"),
      await api.get("500", { throwOnStatus: false }),
    ];
    expect(responses.map(({ status }) => status)).toEqual([304, 404, 500]);
  });
});

describe("rateLimit", () => {
  function timed(options, answer = () => new Response()) {
    const times = [];
    const mock = (request) => {
      times.push(performance.now());
      return answer(request);
    };
    return { api: testPipeline({ baseUrl: "http://127.0.0.1:1", mock, ...options }), times };
  }

  test("holds over any stretch of time, for a pipeline and those that extend it together", async () => {
    const { api, times } = timed({ rateLimit: { calls: 3, per: 60 } });
    const start = performance.now();
    const pipelines = [api, api.extend({ rateLimit: { calls: 100, per: 1 } })];
    await Promise.all(Array.from({ length: 10 }, (_, index) => pipelines[index % 2].get("")));
    expect(times.filter((time, index) => time - start < Math.floor(index / 3) * 60)).toEqual([]);
    expect(times).toHaveLength(10);
  });

  test("lets no burst go after a wait for a connection", async () => {
    let freedAt;
    const arrivals = [];
    const server = await scripted(async () => {
      arrivals.push(performance.now());
      freedAt ??= await sleep(300).then(() => performance.now());
      return reply(200);
    });
    const api = testPipeline({ connections: 1, depth: 1, rateLimit: { calls: 1, per: 50 } });
    await Promise.all([1, 2, 3, 4].map(() => api.get(server.url)));
    expect(arrivals[3] - freedAt).toBeGreaterThanOrEqual(100);
  });

  test("is for each origin, and a call that waits can be aborted, timed out or closed", async () => {
    const { api, times } = timed({ rateLimit: { calls: 1, per: 3_600_000 } });
    await api.get("");
    const waiting = [{ signal: AbortSignal.timeout(1) }, { timeout: { total: 1 } }, {}].map((options) =>
      api.get("", options).catch(({ code }) => code),
    );
    await Promise.all([api.get("http://127.0.0.1:2"), waiting[0], waiting[1]]);
    await api.close();
    expect([await Promise.all(waiting), times.length]).toEqual([
      ["ABORTED", "TIMEOUT", "HTTP_PIPELINE_CLOSED"],
      2,
    ]);
  });

  test("pauses the origin for a 429's Retry-After, queued calls too, up to maxRetryDelay", async () => {
    const arrivals = [];
    const server = await scripted(() =>
      arrivals.push(performance.now()) === 1 ? reply(429, "", { "Retry-After": 3600 }) : reply(200),
    );
    const api = testPipeline({
      connections: 1,
      depth: 1,
      rateLimit: { calls: 100, per: 1 },
      maxRetryDelay: 200,
    });
    const responses = await Promise.all([1, 2, 3].map(() => api.get(server.url)));
    expect(responses.map(({ status }) => status)).toEqual([429, 200, 200]);
    expect(arrivals[1] - arrivals[0]).toBeGreaterThanOrEqual(200);
  });

  test("lets a hook make a call of its own", async () => {
    const { api, times } = timed({ rateLimit: { calls: 1, per: 10 } });
    await api.extend({ hooks: { beforeRequest: [() => api.get("token")] } }).get("");
    expect(times).toHaveLength(2);
  });

  test.each([10, { calls: 10 }, { calls: 0, per: 1 }, { calls: 1, pre: 1 }])("refuses %j", (rateLimit) => {
    expect(() => testPipeline({ rateLimit })).toThrow(/rateLimit/);
  });
});

test("a mock that throws is tried again as the network would be, unless the call is not idempotent", async () => {
  const mock = vi.fn(() => Promise.reject(new Error("down")));
  const api = testPipeline({ mock, baseUrl: "http://127.0.0.1:1", retries: 2, retryDelay: 0 });
  await expect(api.get("")).rejects.toMatchObject({ kind: "temporary" });
  await expect(api.post("")).rejects.toThrow("down");
  expect(mock).toHaveBeenCalledTimes(3 + 1);
});

test("every code in the package's source is among the typed ones", () => {
  const folder = inRepository("packages/http/src");
  const files = readdirSync(folder, { recursive: true }).filter((name) =>
    /(?<!\.test|error-codes)\.ts$/.test(name),
  );
  const source = files.map((name) => readFileSync(join(folder, name), "utf8")).join("");
  const codes = [
    ...source.matchAll(/(?:new PostwireError\(|coded\(\w+,|loadKerberos.*,)\s*"([A-Z_]+)"/g),
  ].map(([, code]) => code);
  expect(codes.length).toBeGreaterThan(20);
  expect(codes.filter((code) => !HTTP_ERROR_CODES.includes(code))).toEqual([]);
});

test("the example's own tests pass", async () => {
  const { status, stdout } = await run(process.execPath, [
    "--test",
    "--test-reporter=tap",
    inRepository("examples/api-client/client.test.js"),
  ]);
  expect([status, stdout]).toEqual([0, expect.stringContaining("# pass 4")]);
});
