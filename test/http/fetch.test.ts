import { createHash } from "node:crypto";
import { once } from "node:events";
import OpenAI from "openai";
import { describe, expect, test, vi } from "vitest";
import { run } from "../support/processes.js";
import { reply, scripted, testPipeline } from "./scripted.js";

const EVENTS = "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nConnection: close\r\n\r\n";
const stream = (text) => ReadableStream.from([Buffer.from(text)]);

function answer({ target, method }) {
  const [, kind, status] = target.split("/");
  if (kind === "go") return reply(status, "moved", { Location: "/end" });
  if (kind === "loop") return reply(302, "", { Location: "/loop" });
  if (kind === "bad") return reply(302, "", { Location: "ftp://127.0.0.1/" });
  if (kind === "status") return reply(status);
  const whole = reply(200, "end", { "Set-Cookie": ["a=1", "b=2"] });
  return method === "HEAD" ? whole.subarray(0, -3) : whole;
}

describe("fetch does what Node's own does", () => {
  const form = new FormData();
  form.append("file", new Blob(["content"], { type: "text/x" }), "a.txt");
  const sha256 = (text) => `sha256-${createHash("sha256").update(text).digest("base64")}`;
  const post = (body) => ({ method: "POST", body, duplex: "half" });

  test.each([
    ["a GET", "/a?b#c", () => undefined],
    ["HEAD", "/", () => ({ method: "head" })],
    [
      "text",
      "/",
      () => ({
        ...post("é"),
        headers: [
          ["X-A", "1"],
          ["x-a", "2"],
        ],
      }),
    ],
    ["bytes", "/", () => post(new Uint16Array([1, 2]))],
    ["fields", "/", () => post(new URLSearchParams({ a: "b c" }))],
    ["a Blob", "/", () => post(new Blob(["x"], { type: "a/b" }))],
    ["a form with a file", "/", () => post(form)],
    ["a stream", "/", () => post(stream("live"))],
    ["a GET with a body", "/", () => ({ body: "x" })],
    ["a stream without duplex", "/", () => ({ method: "POST", body: stream("x") })],
    ["a cache mode", "/", () => ({ cache: "no-store" })],
    ["the right hash", "/", () => ({ integrity: sha256("end") })],
    ["a wrong hash", "/", () => ({ integrity: sha256("other") })],
    ["a signal that has fired", "/", () => ({ signal: AbortSignal.abort() })],
    ...[204, 304, 404, 999].map((status) => [`status ${status}`, `/status/${status}`, () => undefined]),
    ...[301, 302, 303, 307, 308].map((status) => [`a POST and ${status}`, `/go/${status}`, () => post("x")]),
    ["a stream and 307", "/go/307", () => post(stream("x"))],
    ["a manual redirect", "/go/302", () => ({ redirect: "manual" })],
    ["a refused redirect", "/go/302", () => ({ redirect: "error" })],
    ["a redirect to another scheme", "/bad", () => undefined],
    ["a loop", "/loop", () => undefined],
  ])("with %s", async (_name, path, init) => {
    const server = await scripted(answer);
    const plain = (text) => text?.replace(/-*(?:postwire|formdata-undici)-[\w-]+/g, "boundary").trim();
    const observe = async (fetching) => {
      const result = await (async () => fetching())().then(
        async (response) => {
          const { status, statusText, ok, url, redirected, type } = response.clone();
          const content = response.body && (await response.text());
          return {
            status,
            statusText,
            ok,
            url,
            redirected,
            type,
            content,
            cookies: response.headers.getSetCookie(),
          };
        },
        (error) => error.name,
      );
      const seen = server.requests.splice(0).map(({ method, target, body, headers }) => ({
        line: `${method} ${target}`,
        body: plain(body),
        headers: ["content-type", "transfer-encoding", "accept", "x-a", "cache-control", "pragma"].map(
          (name) => plain(headers[name]),
        ),
      }));
      return { result, seen };
    };
    const { fetch: ours } = testPipeline();
    const url = server.url + path;
    const expected = await observe(() => fetch(url, init()));
    expect(await observe(() => ours(url, init()))).toEqual(expected);
    expect(await observe(() => ours(new Request(url, init())))).toEqual(expected);
  });
});

test("an event stream is read live, and ends with the signal's reason", async () => {
  const server = await scripted(() => `${EVENTS}data: 1\n\n`);
  const controller = new AbortController();
  const response = await testPipeline().fetch(server.url, { signal: controller.signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  expect((await reader.read()).value).toBe("data: 1\n\n");
  server.sockets[0].write("data: 2\n\n");
  expect((await reader.read()).value).toBe("data: 2\n\n");
  const closed = once(server.sockets[0], "close");
  controller.abort("enough");
  await expect(reader.read()).rejects.toBe("enough");
  await closed;
});

test("a body that is cut short is a TypeError, whose cause has the code", async () => {
  const server = await scripted(({ socket }) => void socket.end(reply(200, "half", { "Content-Length": 8 })));
  const response = await testPipeline().fetch(server.url);
  await expect(response.text()).rejects.toMatchObject({ name: "TypeError", cause: { code: "CUT_OFF" } });
});

test("a response that is dropped unread gives its connection up", async () => {
  const server = await scripted(() => EVENTS);
  const script = `
    const { fetch } = new (require("@postwire/http").Pipeline)({ maxConnections: 1 });
    setInterval(gc, 20).unref();
    fetch("${server.url}").then(() => {}).then(() => fetch("${server.url}")).then(({ body }) => body.cancel());`;
  expect((await run(process.execPath, ["--expose-gc", "-e", script], { timeout: 30_000 })).status).toBe(0);
  expect(server.requests).toHaveLength(2);
});

test("the pipeline's base URL, headers and cookies apply, unless credentials are omitted", async () => {
  const server = await scripted(answer);
  const { fetch } = testPipeline({ baseUrl: `${server.url}/api`, cookies: true, headers: { Accept: "a/b" } });
  for (const credentials of [undefined, undefined, "omit"]) await (await fetch("x", { credentials })).text();
  expect(server.requests.map(({ target, headers }) => [target, headers.accept, headers.cookie])).toEqual([
    ["/api/x", "a/b", undefined],
    ["/api/x", "a/b", "a=1; b=2"],
    ["/api/x", "a/b", undefined],
  ]);
});

test("OpenAI's SDK streams, uploads and reads errors through it", async () => {
  const event = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;
  const json = (status, value) =>
    reply(status, JSON.stringify(value), { "Content-Type": "application/json" });
  const server = await scripted(({ target, body }) => {
    if (target === "/v1/files") return json(200, { id: /filename="(.*)"/.exec(body)[1] });
    return target === "/v1/models" ? json(404, { error: { message: "None." } }) : EVENTS + event("one");
  });
  const pipeline = testPipeline();
  const client = new OpenAI({
    apiKey: "key",
    baseURL: `${server.url}/v1`,
    fetch: pipeline.fetch,
    maxRetries: 0,
  });
  const words = [];
  for await (const chunk of await client.chat.completions.create({
    model: "m",
    messages: [],
    stream: true,
  })) {
    if (words.push(chunk.choices[0].delta.content) === 1)
      server.sockets[0].end(`${event("two")}data: [DONE]\n\n`);
  }
  expect(words).toEqual(["one", "two"]);
  expect((await client.files.create({ file: new File(["x"], "a.txt"), purpose: "batch" })).id).toBe("a.txt");
  await expect(client.models.list()).rejects.toMatchObject({ status: 404, error: { message: "None." } });
  expect([server.requests[0].headers.authorization, pipeline.counters.callsAnswered]).toEqual([
    "Bearer key",
    3,
  ]);
});

describe("a mock", () => {
  // Nothing listens there, should a call get past the mock.
  const SITE = "http://127.0.0.1:1";

  test("answers every kind of call, below redirects, cookies and retries", async () => {
    const status = vi.fn().mockReturnValueOnce(503).mockReturnValue(200);
    const mock = async (request) =>
      request.url === `${SITE}/login`
        ? new Response(null, { status: 307, headers: { Location: "/home", "Set-Cookie": "id=1" } })
        : Response.json([request.method, request.headers.get("cookie"), await request.text()], {
            status: status(),
          });
    const pipeline = testPipeline({ mock, cookies: true, baseUrl: SITE, retries: 1, retryDelay: 0 });
    expect(await (await pipeline.put("login", { body: () => "streamed" })).json()).toEqual([
      "PUT",
      "id=1",
      "streamed",
    ]);
    expect(await (await pipeline.fetch("home", { method: "POST", body: "x" })).json()).toEqual([
      "POST",
      "id=1",
      "x",
    ]);
  });

  test("is streamed at the reader's pace, and cancelled with it", async () => {
    const source = {
      pull: vi.fn((controller) => controller.enqueue(new Uint8Array(100_000))),
      cancel: vi.fn(),
    };
    const pipeline = testPipeline({ mock: () => new Response(new ReadableStream(source)) });
    const { body } = await pipeline.get(SITE, { storage: "stream" });
    await body.readExactly(2_000_000);
    await body.close();
    expect([source.pull.mock.calls.length < 40, source.cancel.mock.calls.length]).toEqual([true, 1]);
  });

  test.each([
    ["HTTP_CALLBACK_FAILED", () => JSON.parse("")],
    ["INVALID_ARGUMENT", () => undefined],
    ["TIMEOUT", () => new Promise(() => {}), 50],
  ])("that gives no response fails the call with %s", async (code, mock, timeout) => {
    await expect(testPipeline({ mock, timeout }).get(SITE)).rejects.toMatchObject({ code });
  });
});

test("a body that has arrived whole can be read in small pieces into the reader's own buffers", async () => {
  const server = await scripted(answer);
  const reader = (await testPipeline().fetch(server.url)).body.getReader({ mode: "byob" });
  const read = async () => {
    const { done, value } = await reader.read(new Uint8Array(2));
    return done ? null : Buffer.from(value).toString();
  };
  expect([await read(), await read(), await read()]).toEqual(["en", "d", null]);
});
