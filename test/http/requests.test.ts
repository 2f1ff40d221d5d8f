import { writeFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpCall } from "@postwire/http";
import { describe, expect, test, vi } from "vitest";
import { testFolder } from "../support/test-folder.js";
import { never, reply, scripted, stopClock, testPipeline } from "./scripted.js";

const ok = () => reply(200);
const inviting = {
  onHead: ({ headers, socket }) => headers.expect && socket.write("HTTP/1.1 100 Continue\r\n\r\n"),
};
const stream = () => Readable.from([Buffer.from("con"), Buffer.from("tent")]);

function fileWith(content) {
  const file = join(testFolder(), "body");
  writeFileSync(file, content);
  return { file };
}

describe.each([false, true])("a body, with expect %s,", (expects) => {
  test.each([
    ["a string", () => ({ body: "content" }), "7"],
    ["bytes", () => ({ body: new TextEncoder().encode("_content_").subarray(1, 8) }), "7"],
    ["a file", () => ({ body: fileWith("content") }), "7"],
    ["a Blob", () => ({ body: new Blob(["content"]) }), "7"],
    ["a function", () => ({ body: stream }), "chunked"],
    ["a stream", () => ({ body: stream() }), "chunked"],
    ["a web stream", () => ({ body: Readable.toWeb(stream()) }), "chunked"],
    ["a stream with a length", () => ({ body: stream(), headers: { "Content-Length": 7 } }), "7"],
    ["a chunked string", () => ({ body: "content", chunked: true }), "chunked"],
    ["a chunked file", () => ({ body: fileWith("content"), chunked: true }), "chunked"],
  ])("can be %s, and effectiveHeaders is what was sent", async (_name, options, framing) => {
    const server = await scripted(ok, inviting);
    const call = await testPipeline().add(
      new HttpCall("POST", server.url, { ...options(), expect: expects }),
    );
    const [{ body, headers, fields }] = server.requests;
    expect([body, headers["content-length"] ?? headers["transfer-encoding"]]).toEqual(["content", framing]);
    expect(headers.expect).toBe(expects ? "100-continue" : undefined);
    expect([...call.effectiveHeaders]).toEqual(fields);
  });

  test.each([
    ["is shorter than stated", { body: stream, headers: { "content-length": 8 } }],
    ["is longer than stated", { body: stream, headers: { "content-length": 6 } }],
    ["cannot be opened", { body: () => Promise.reject(new Error("no")) }],
    ["is an absent file", { body: { file: "/nonexistent/file" } }],
    [
      "fails midway",
      {
        async *body() {
          yield Buffer.from("half");
          throw new Error("no");
        },
      },
    ],
  ])("that %s fails the call, and never looks whole to the server", async (_name, options) => {
    const server = await scripted(ok, inviting);
    const put = testPipeline().put(server.url, { ...options, expect: expects });
    await expect(put).rejects.toMatchObject({ code: "HTTP_BODY_FAILED" });
    expect(server.requests).toEqual([]);
  });
});

describe("bodies", () => {
  test("json and form set their content types", async () => {
    const server = await scripted(ok);
    const pipeline = testPipeline();
    const data = new FormData();
    data.append('a"\r\n', new Blob(["bytes"]), "f.txt");
    for (const options of [
      { json: { a: 1 } },
      { json: null },
      { form: { a: "b c&", n: [1, 2] } },
      { form: data },
    ]) {
      await pipeline.post(server.url, options);
    }
    const sent = server.requests.map(({ headers, body }) => [headers["content-type"], body]);
    expect(sent.slice(0, 3)).toEqual([
      ["application/json", '{"a":1}'],
      ["application/json", "null"],
      ["application/x-www-form-urlencoded", "a=b+c%26&n=1&n=2"],
    ]);
    const parsed = await new Response(sent[3][1], { headers: { "content-type": sent[3][0] } }).formData();
    expect(await parsed.get('a"\r\n').text()).toBe("bytes");
  });

  test("a function is called for each attempt; a bare stream is sent once only", async () => {
    const server = await scripted(({ socket }) => void socket.destroy());
    const pipeline = testPipeline();
    await pipeline.add(new HttpCall("PUT", `${server.url}/function`, { body: stream }));
    const once = await pipeline.add(new HttpCall("PUT", `${server.url}/stream`, { body: stream() }));
    expect(server.requests.map(({ target, body }) => target + body)).toEqual([
      ...Array(3).fill("/functioncontent"),
      "/streamcontent",
    ]);
    expect((await pipeline.add(once.again())).error.code).toBe("HTTP_BODY_USED");
  });

  test("a slow source is not the server's silence", async () => {
    const server = await scripted(ok);
    const advance = stopClock();
    async function* body() {
      yield Buffer.from("a");
      await sleep(1);
      advance(5000);
      yield Buffer.from("b");
    }
    expect((await testPipeline({ timeout: { idle: 1000 } }).put(server.url, { body })).status).toBe(200);
  });

  test("an answer that comes early ends the upload and closes its source", async () => {
    const server = await scripted(ok, { onHead: ({ socket }) => socket.write(reply(413)) });
    const source = new Readable({ read() {} });
    source.push("start");
    expect((await testPipeline().post(server.url, { body: source })).status).toBe(413);
    await expect.poll(() => source.destroyed).toBe(true);
  });

  test("progress counts both directions up to their totals", async () => {
    const server = await scripted(() => reply(200, Buffer.alloc(300_000)));
    const last = {};
    const onProgress = ({ direction, bytes, total }) => (last[direction] = [bytes, total]);
    await testPipeline().put(server.url, { body: Buffer.alloc(600_000), onProgress });
    expect(last).toEqual({ upload: [600_000, 600_000], download: [300_000, 300_000] });
  });

  test("a callback that throws fails its own call only", async () => {
    const server = await scripted(() => reply(200, "x"));
    const pipeline = testPipeline({ connections: 1 });
    const broken = { onProgress: () => JSON.parse("") };
    const calls = await Promise.all(
      [{}, {}, broken, {}].map((options) => pipeline.add(new HttpCall("GET", server.url, options))),
    );
    expect(calls.map(({ error }) => error?.code)).toEqual([
      undefined,
      undefined,
      "HTTP_CALLBACK_FAILED",
      undefined,
    ]);
  });
});

describe("Expect", () => {
  test.each([401, 413])("the body is not even opened after %i", async (status) => {
    const server = await scripted(ok, { onHead: ({ socket }) => socket.write(reply(status)) });
    const body = vi.fn(stream);
    const pipeline = testPipeline();
    for (const _ of [1, 2])
      expect((await pipeline.put(server.url, { body, expect: true })).status).toBe(status);
    expect(body).not.toHaveBeenCalled();
    expect(server.sockets).toHaveLength(2);
  });

  test("417 sends again without it, even a bare stream", async () => {
    const server = await scripted(ok, {
      onHead: ({ headers, socket }) => headers.expect && socket.write(reply(417)),
    });
    expect((await testPipeline().post(server.url, { body: stream(), expect: true })).status).toBe(200);
    expect(server.requests.map(({ body, headers }) => [body, headers.expect])).toEqual([
      ["content", undefined],
    ]);
  });

  test("a server that ignores it gets the body after a second", async () => {
    const advance = stopClock();
    let onHead;
    const asked = new Promise((resolve) => (onHead = resolve));
    const server = await scripted(ok, { onHead });
    const put = testPipeline().put(server.url, {
      body: "content",
      headers: { Expect: "100-continue" },
      timeout: { idle: 900 },
    });
    await asked;
    advance(999);
    await sleep(50);
    expect(server.requests).toEqual([]);
    advance(1);
    await put;
    expect(server.requests[0].body).toBe("content");
  });

  test.each([
    ["bytes", "content"],
    ["a stream", stream],
  ])("silence after %s is timed", async (_name, body) => {
    const server = await scripted(never, inviting);
    const put = testPipeline().put(server.url, { body, expect: true, timeout: { idle: 50 } });
    await expect(put).rejects.toThrow("timeout.idle");
  });

  test("a body that is turned down shows no progress", async () => {
    const server = await scripted(ok, { onHead: ({ socket }) => socket.write(reply(413)) });
    const onProgress = vi.fn();
    const { status } = await testPipeline().put(server.url, { body: "content", expect: true, onProgress });
    expect([status, onProgress.mock.calls]).toEqual([413, []]);
  });

  test("its connection is used again", async () => {
    const server = await scripted(ok, inviting);
    const pipeline = testPipeline({ expect: true, connections: 1, headers: { "X-Name": "caf\xe9" } });
    await Promise.all([1, 2, 3].map(() => pipeline.put(server.url, { body: "content" })));
    expect(pipeline.counters.connectionsOpened).toBe(1);
    expect(server.requests[0].headers["x-name"]).toBe("caf\xe9");
  });
});

describe("the request's head", () => {
  test.each([
    ["GET", {}, undefined],
    ["POST", {}, "0"],
    ["DELETE", {}, undefined],
    ["DELETE", { body: "" }, "0"],
    ["MKCOL", {}, "0"],
    ["MKCOL", { hasRequestBody: false }, undefined],
    ["OPTIONS", { target: "*" }, undefined],
    ["GET", { headers: { Connection: "close", "Keep-Alive": "timeout=5" } }, undefined],
  ])("%s %j has Content-Length %s", async (method, options, length) => {
    const server = await scripted(ok);
    const call = await testPipeline().add(new HttpCall(method, `${server.url}/a b?c#d`, options));
    const [{ target, headers, fields }] = server.requests;
    expect([target, headers["content-length"]]).toEqual([options.target ?? "/a%20b?c", length]);
    expect([...call.effectiveHeaders]).toEqual(fields);
  });

  test.each([
    ["users", undefined, "/v1/users"],
    [
      "/root?own=a%20b",
      { a: [1, "é &"], b: false, c: undefined },
      "/root?own=a%20b&a=1&a=%C3%A9+%26&b=false",
    ],
    ["../up#part", new URLSearchParams("a=1"), "/up?a=1"],
    ["", {}, "/v1/"],
  ])("%j starts from baseUrl, and takes the query %j", async (url, query, target) => {
    const server = await scripted(ok);
    await testPipeline({ baseUrl: `${server.url}/v1` }).get(url, { query });
    expect(server.requests[0].target).toBe(target);
  });

  test("an unknown option is named in one warning, and one in another case is refused", async ({
    onTestFinished,
  }) => {
    const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const server = await scripted(ok);
    const pipeline = testPipeline({ conections: 1 });
    for (const _ of [1, 2]) await pipeline.get(server.url, { params: { a: 1 } });
    await pipeline.post(server.url, { name: "x" });
    expect(warn.mock.calls.join()).toMatch(
      /^Pipeline [^,]*"conections". Did you mean connections[^"]*"params"[^"]*"name"[^"]*$/,
    );
    await expect(pipeline.post(server.url, { JSON: 1 })).rejects.toThrow("Did you mean json?");
    expect(() => testPipeline({ baseURL: server.url })).toThrow("Did you mean baseUrl?");
  });

  test("an empty query keeps its question mark", async () => {
    const server = await scripted(ok);
    await testPipeline().get(`${server.url}/a?#b`);
    expect(server.requests[0].target).toBe("/a?");
  });

  test("a call's headers replace the pipeline's, null removes one, and the call's own stay as given", async () => {
    const server = await scripted(ok);
    const pipeline = testPipeline({ headers: { A: "pipeline", B: "pipeline", C: "pipeline" } });
    const call = new HttpCall("GET", server.url, { headers: { a: ["1", "2"], C: null, "User-Agent": null } });
    call.headers.set("Host", "other.example");
    await pipeline.add(call);
    const sent = server.requests[0].fields.filter(([name]) => !/^(connection|accept-encoding)$/.test(name));
    expect(sent.join(" ")).toBe("host,other.example b,pipeline a,1 a,2");
    expect([...call.headers].join(" ")).toBe("a,1 a,2 host,other.example");
  });

  test.each([
    ["GET", { headers: { A: "b\r\nC: secret" } }],
    ["GET", { headers: { A: "secret\n" } }],
    ["GET", { headers: { "A: secret\r\nB": "c" } }],
    ["GET", { auth: { token: "secret\r\nB: c" } }],
    ["GET /", {}],
    ["PUT", { body: "secret", headers: { "content-length": 2 } }],
    ["PUT", { body: { a: "secret" } }],
    ["PUT", { body: "secret", json: 1 }],
    ["GET", { redirect: "sometimes" }],
    ["GET", { maxResponseBytes: -1 }],
    ["GET", { storage: "disk" }],
    ["GET", { storage: { file: 1 } }],
    ["GET", { signal: {} }],
  ])("%s %j is refused before anything is sent", async (method, options) => {
    const server = await scripted(ok);
    const { error } = await testPipeline().add(new HttpCall(method, server.url, options));
    expect([error.code, error.message.includes("secret"), server.requests]).toEqual([
      "INVALID_ARGUMENT",
      false,
      [],
    ]);
  });

  const hasIPv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === "::1");
  test.runIf(hasIPv6)("an IPv6 literal keeps its brackets in Host", async () => {
    const server = await scripted(ok, { host: "::1" });
    await testPipeline().get(server.url);
    expect(server.requests[0].headers.host).toBe(`[::1]:${server.port}`);
  });
});

describe("a function in place of a value is never sent as its source", () => {
  const key = () => "secret";

  test.each([
    { headers: { "x-key": key } },
    { headers: { "x-key": ["a", key] } },
    { headers: [["x-key", key]] },
    { headers: { "x-key": Promise.resolve("a") } },
    { query: { key } },
    { form: { key: [key] } },
    { auth: { user: "me", password: key, preemptive: true } },
    { auth: () => ({ token: key }) },
  ])("in the options of a call (%#)", async (options) => {
    const server = await scripted(() => reply(401));
    await expect(testPipeline().post(server.url, options)).rejects.toThrow(/must be text, not a/);
    expect(JSON.stringify(server.requests.map(({ fields }) => fields))).not.toContain("secret");
  });

  test("in those of a pipeline, or of fetch", async () => {
    const server = await scripted(() => reply(200));
    expect(() => testPipeline({ headers: { "x-key": key } })).toThrow("The header x-key must be text");
    for (const headers of [{ "x-key": key }, [["x-key", key]]])
      await expect(testPipeline().fetch(server.url, { headers })).rejects.toThrow(TypeError);
    expect(server.requests).toEqual([]);
  });
});

test("the line ends of a FormData are sent as Node's fetch sends them", async () => {
  const server = await scripted(() => reply(200, "", { Connection: "close" }));
  const body = new FormData();
  body.append("a\nb\rc\r\nd", "1\n2\r3\r\n4\n\r");
  body.append("file\n", new Blob(["1\n2\r"]), "a\nb.txt");
  for (const send of [fetch, testPipeline().fetch]) await send(server.url, { method: "POST", body });
  const [theirs, ours] = server.requests.map(({ body, headers }) =>
    body.replaceAll(headers["content-type"].split("=")[1], "").trimEnd(),
  );
  expect(ours).toBe(theirs);
  expect(ours).toContain('name="a%0D%0Ab%0D%0Ac%0D%0Ad"');
});

test("a call takes nothing from the URL of the call before it", async () => {
  const mock = ({ url }) => new Response(url);
  const pipeline = testPipeline({ mock, baseUrl: "http://a.test/one" });
  const other = pipeline.extend({ baseUrl: "http://a.test.example/two" });
  const seen = [];
  for (const [client, url, options] of [
    [pipeline, "x"],
    [pipeline, "x", { query: { q: 1 } }],
    [pipeline, "x"],
    [other, "x"],
    [pipeline, "http://a.test/"],
    [pipeline, "http://a.test:81/"],
  ])
    seen.push(await (await client.get(url, options)).text());
  expect(seen).toEqual([
    "http://a.test/one/x",
    "http://a.test/one/x?q=1",
    "http://a.test/one/x",
    "http://a.test.example/two/x",
    "http://a.test/",
    "http://a.test:81/",
  ]);
  expect(pipeline.counters.connectionsOpened).toBe(3);
});
