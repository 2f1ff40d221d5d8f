import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { FastCgiClient, fastCgiAcceptor, RequestError, serveFastCgi } from "@postwire/fastcgi";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { ROOT } from "../support/processes.js";
import { endlessBody, latch, settled } from "../support/web-client.js";
import * as wire from "./wire.js";

const { ABORT, DATA, END, PARAMS, STDIN, STDOUT, begin, get, head, pairs, record, webServer } = wire;
const echo = async (request) => new Response(`${request.method} ${request.url} ${await request.text()}`);
const post = (id, more = {}, options) => head(id, { REQUEST_METHOD: "POST", ...more }, options);

async function start(handler, options) {
  const logged = [];
  const server = await serveFastCgi(handler, { port: 0, log: (text) => logged.push(text), ...options });
  onTestFinished(() => server.close({ timeout: 0 }));
  return { server, logged, peer: webServer(server) };
}

async function answer(handler, params, options) {
  const { peer } = await start(handler, options);
  peer.send(head(1, params), record(STDIN, 1));
  return peer.response(1);
}

describe("parameters", () => {
  test("a pair may span records, and a header keeps its bytes", async () => {
    const { peer } = await start((request, { params }) =>
      Response.json([request.headers.get("x-a"), params.get("USER")]),
    );
    const bytes = [...pairs({ HTTP_X_A: "\xff\xc3\xa9", USER: "Ren\xc3\xa9" })];
    peer.send(begin(1), ...bytes.map((byte) => record(PARAMS, 1, byte)), record(PARAMS, 1));
    expect(JSON.parse(Buffer.from((await peer.response(1)).body, "latin1"))).toEqual([
      "\xff\xc3\xa9",
      "René",
    ]);
  });

  test.each([
    [{ HTTP_HOST: "a", REQUEST_URI: "//b/c" }, "http://a//b/c"],
    [{ HTTP_HOST: "a:81", REQUEST_URI: "/x/%2e%2e/y\\z?\xe9#", HTTPS: "on" }, "https://a:81/y/z?%E9%23"],
    [
      { SERVER_NAME: "::1", SERVER_PORT: "80", SCRIPT_NAME: "/s", PATH_INFO: "/50%?", QUERY_STRING: "q" },
      "http://[::1]/s/50%25%3F?q",
    ],
  ])("%j is %s", async (params, url) => {
    expect((await answer((request) => new Response(request.url), params)).body).toBe(url);
  });

  test.each([
    [{ HTTP_HOST: "a/admin?" }, 400],
    [{ HTTP_HOST: "u@a" }, 400],
    [{ HTTP_X: "a\r\nb" }, 400],
    [{ CONTENT_LENGTH: "-1" }, 400],
    [{ CONTENT_LENGTH: "3", CONTENT_TYPE: "text/plain" }, 400],
    [{ REQUEST_METHOD: "TRACE" }, 501],
    [{ REQUEST_METHOD: "PUT" }, 405],
    [{ REQUEST_METHOD: "POST", CONTENT_LENGTH: "1", CONTENT_TYPE: "image/png" }, 415],
    [{ REQUEST_METHOD: "POST", CONTENT_LENGTH: "11", CONTENT_TYPE: "Text/Plain; a=b" }, 413],
    [{ HTTP_X: "x".repeat(500) }, 431],
  ])("%j gets %i without the handler", async (params, status) => {
    const options = {
      methods: ["get", "POST", "TRACE"],
      contentTypes: ["text/*"],
      maxBodyBytes: 10,
      limits: { maxParamBytes: 400 },
    };
    expect((await answer(() => new Response(), params, options)).status).toBe(status);
  });
});

test("contentTypes lets a request without a body through, and no body without a type", async () => {
  const { peer } = await start(echo, { contentTypes: ["text/plain"] });
  peer.send(post(1), record(STDIN, 1), post(2), record(STDIN, 2, "a"));
  expect([(await peer.response(1)).status, (await peer.response(2)).status]).toEqual([200, 415]);
});

describe("connections", () => {
  test("requests interleave, and are answered as they finish", async () => {
    const { peer } = await start(echo);
    peer.send(post(1), post(700), record(STDIN, 1, "a"), record(STDIN, 700, "b"), record(STDIN, 700));
    expect((await peer.response(700)).body).toBe("POST http://localhost/ b");
    peer.send(record(STDIN, 1, "c"), record(STDIN, 1));
    expect((await peer.response(1)).body).toBe("POST http://localhost/ ac");
  });

  test("management records and unknown types and roles are answered, and the connection goes on", async () => {
    const { peer } = await start(echo, { limits: { maxRequests: 7 } });
    peer.send(record(wire.GET_VALUES, 0, pairs({ FCGI_MPXS_CONNS: "", FCGI_MAX_REQS: "", OTHER: "" })));
    peer.send(record(42, 0, "?"), get(1, "/", { role: 3 }), get(2));
    expect((await peer.next(wire.VALUES, 0))[0].text).toBe(
      pairs({ FCGI_MAX_REQS: "7", FCGI_MPXS_CONNS: "1" }),
    );
    expect((await peer.next(wire.UNKNOWN, 0))[0].text).toBe("*\0\0\0\0\0\0\0");
    expect((await peer.response(1)).protocolStatus).toBe(3);
    expect((await peer.response(2)).status).toBe(200);
  });

  test.each([
    ["HTTP", Buffer.from("GET / HTTP/1.1\r\n\r\n")],
    ["an id begun twice", Buffer.concat([begin(1), begin(1)])],
    ["a cut pair", Buffer.concat([begin(1), record(PARAMS, 1, "\x05\x05ab"), record(PARAMS, 1)])],
  ])("%s ends only its own connection", async (_, bytes) => {
    const { peer, server, logged } = await start(echo, { limits: { maxRequests: 1 } });
    const other = webServer(server);
    peer.send(bytes);
    await peer.closed;
    other.send(get(1));
    expect((await other.response(1)).status).toBe(200);
    expect(logged.join()).toContain("does not speak FastCGI");
  });

  test("one closes after its request without KEEP_CONN, and when idle with it", async () => {
    for (const [keep, idle] of [
      [false, 0],
      [true, 300],
    ]) {
      const { peer } = await start(echo, { timeout: { idle } });
      // The connection is not yet accepted, and must not count as idle before its request is read.
      vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
      onTestFinished(() => void vi.useRealTimers());
      peer.send(get(1, "/", { keep }));
      expect((await peer.response(1)).status).toBe(200);
      vi.advanceTimersByTime(idle).useRealTimers();
      await peer.closed;
    }
  });

  test("half-begun requests are limited in number and in time", async () => {
    const { peer } = await start(echo, { limits: { maxRequests: 2 }, timeout: { head: 50, body: 50 } });
    peer.send(begin(1), post(2), begin(3));
    expect((await peer.response(3)).protocolStatus).toBe(2);
    expect((await peer.response(1)).body).toContain("timeout.head");
    expect((await peer.response(2)).body).toContain("timeout.body");
  });

  test("allowFrom turns other addresses away", async () => {
    const { peer, logged } = await start(echo, { allowFrom: ["10.0.0.0/8"] });
    await peer.closed;
    expect(logged).toEqual(["A connection from 127.0.0.1 was refused (allowFrom)."]);
    expect((await answer(echo, { A: "" }, { allowFrom: ["127.0.0.1"] })).status).toBe(200);
  });

  test("draining lets a request finish, and an idle connection send one more", async () => {
    const acceptor = fastCgiAcceptor(echo);
    const listener = createServer({ pauseOnConnect: true }, (socket) => acceptor.accept(socket));
    await once(listener.listen(0, "127.0.0.1"), "listening");
    const [busy, idle] = [webServer(listener.address()), webServer(listener.address())];
    busy.send(post(1), get(2));
    idle.send(get(1));
    await Promise.all([busy.response(2), idle.response(1)]);
    listener.close();
    const drained = acceptor.drain({ linger: 30_000 });
    busy.send(record(STDIN, 1));
    idle.send(get(1));
    for (const peer of [busy, idle]) expect((await peer.response(1)).status).toBe(200);
    await Promise.all([drained, busy.closed, idle.closed]);
    // What follows END_REQUEST tells nginx not to use the connection again.
    expect(idle.records).toEqual([{ type: wire.STDERR, id: 1, text: "" }]);
  });

  test("by default it takes the socket on descriptor 0", async () => {
    const listener = createServer();
    await once(listener.listen(0, "127.0.0.1"), "listening");
    const { port } = listener.address();
    const code = `import { serveFastCgi } from "postwire/fastcgi"; await serveFastCgi(() => new Response("inherited"));`;
    const stdio = [listener._handle.fd, "ignore", "inherit"];
    const child = spawn(process.execPath, ["--input-type=module", "-e", code], { cwd: ROOT, stdio });
    onTestFinished(() => void child.kill());
    listener.close();
    const { body } = await new FastCgiClient({ port }).request({ params: {} });
    expect(await body.text()).toBe("inherited");
  });
});

describe("bodies", () => {
  test("one that nobody reads is held back, and is discarded after an early answer", async () => {
    const go = latch();
    const { peer } = await start(() => go.then(() => new Response("early")), { maxBodyBytes: Infinity });
    const piece = record(STDIN, 1, Buffer.alloc(65_000));
    let sent = 0;
    peer.send(post(1));
    const sending = (async () => {
      for (; sent < 40e6; sent += piece.length)
        await new Promise((written) => peer.socket.write(piece, written));
    })();
    expect(await settled(() => sent)).toBeLessThan(20e6);
    go.resolve();
    expect((await peer.response(1)).body).toBe("early");
    await sending;
    peer.send(record(STDIN, 1), get(1));
    expect((await peer.response(1)).status).toBe(200);
  });

  test("a response is pulled only as fast as it is taken, and a peer that takes nothing is cut off", async () => {
    const body = endlessBody();
    const { peer } = await start(() => new Response(body.stream), { timeout: { body: 200 } });
    peer.socket.pause().write(get(1));
    await body.cancelled;
    expect(body.pulled()).toBeLessThan(20e6);
  });

  test("one that is short, or passes the limit undeclared, rejects", async () => {
    const { peer } = await start(echo, { maxBodyBytes: 5 });
    peer.send(
      post(1, { CONTENT_LENGTH: "5" }),
      record(STDIN, 1, "abc"),
      record(STDIN, 1),
      post(2),
      record(STDIN, 2, "abcdef"),
    );
    expect(await peer.response(1)).toMatchObject({
      status: 500,
      stderr: expect.stringContaining("2 bytes early"),
    });
    expect((await peer.response(2)).status).toBe(413);
  });

  test.each(["ABORT_REQUEST", "closing"])("%s fires the signal and cancels the response", async (how) => {
    const cancelled = latch();
    let signal;
    const { peer } = await start((request) => {
      signal = request.signal;
      return new Response(new ReadableStream({ cancel: cancelled.resolve }));
    });
    peer.send(get(1));
    await peer.next(STDOUT, 1);
    if (how === "closing") peer.socket.end();
    else peer.send(record(ABORT, 1));
    await cancelled;
    expect(signal.aborted).toBe(true);
    if (how !== "closing") expect((await peer.response(1)).protocolStatus).toBe(0);
  });

  test("success does not fire the signal", async () => {
    let signal;
    const { peer, server } = await start((request) => {
      signal = request.signal;
      return new Response("fine");
    });
    peer.send(get(1, "/", { keep: false }));
    await peer.closed;
    await server.close();
    expect(signal.aborted).toBe(false);
  });

  test("HEAD cancels an endless body", async () => {
    const { stream, cancelled } = endlessBody();
    expect(await answer(() => new Response(stream), { REQUEST_METHOD: "HEAD" })).toMatchObject({
      status: 200,
      body: "",
    });
    await cancelled;
  });

  test("a response that fails half-way never gets END_REQUEST", async () => {
    const fail = latch();
    const { peer } = await start(
      () =>
        new Response(
          new ReadableStream({ pull: () => fail.then(() => Promise.reject(new Error("disk on fire"))) }),
        ),
    );
    peer.send(get(1));
    await peer.next(STDOUT, 1);
    fail.resolve();
    await peer.closed;
    expect(peer.records.map(({ type }) => type)).not.toContain(END);
    expect(peer.records[0].text).toContain("disk on fire");
  });
});

describe("responses", () => {
  test.each([
    [() => Promise.reject(new Error("secret")), 500, "Internal Server Error\n", "secret"],
    [() => "text", 500, "Internal Server Error\n", "did not give a Response"],
    [() => Promise.reject(new RequestError(409, "Taken.")), 409, "Taken.\n", ""],
  ])("a failure is a plain answer, and the log has the cause", async (handler, status, body, cause) => {
    expect(await answer(handler, { A: "" })).toMatchObject({
      status,
      body,
      stderr: expect.stringContaining(cause),
    });
  });

  test("the head has Status, a line for each cookie, and never a guess at HTML", async () => {
    const headers = [
      ["set-cookie", "a=1"],
      ["set-cookie", "b=2"],
      ["location", "/x"],
      ["status", "200"],
    ];
    const response = await answer(() => new Response(Buffer.from("<b>"), { status: 302, headers }), {
      A: "",
    });
    expect(response.head.split("\r\n")).toEqual([
      ...["Status: 302 Found", "location: /x", "set-cookie: a=1", "set-cookie: b=2"],
      ...["content-type: application/octet-stream", "content-length: 3"],
    ]);
  });
});

describe("roles", () => {
  test("an Authorizer runs at the end of PARAMS, and its variables keep their case", async () => {
    const authorizer = (_, { setVariable }) => {
      setVariable("myName", "x");
      expect(() => setVariable("A", "b\r\nStatus: 200")).toThrow("control characters");
      return new Response(null, { headers: { "Variable-REMOTE_USER": "ada" } });
    };
    const { peer } = await start(undefined, { authorizer });
    peer.send(post(1, { CONTENT_LENGTH: "9" }, { role: 2 }));
    expect((await peer.response(1)).head).toMatch(/Variable-REMOTE_USER: ada\r\n.*Variable-myName: x/s);
  });

  test("a Filter gets the body, and then the data with its length and date", async () => {
    const filter = async (request, { data, dataLength, dataModified }) =>
      Response.json([await request.text(), await data.text(), dataLength, dataModified]);
    const { peer } = await start(undefined, { filter });
    peer.send(
      post(1, { FCGI_DATA_LENGTH: "4", FCGI_DATA_LAST_MOD: "60" }, { role: 3 }),
      record(STDIN, 1, "in"),
    );
    peer.send(record(STDIN, 1), record(DATA, 1, "file"), record(DATA, 1));
    expect(JSON.parse((await peer.response(1)).body)).toEqual(["in", "file", 4, "1970-01-01T00:01:00.000Z"]);
  });

  test("a Filter that ignores a long body still gets its data", async () => {
    const { server } = await start(undefined, {
      filter: async (_, { data }) => new Response(await data.text()),
    });
    const request = { role: "filter", params: {}, body: Buffer.alloc(2e6), data: "file" };
    expect(await (await new FastCgiClient({ port: server.port }).request(request)).body.text()).toBe("file");
  });
});

test("an unknown option is refused by name", async () => {
  await expect(serveFastCgi(echo, { port: 0, allowfrom: [] })).rejects.toThrow("Did you mean allowFrom?");
  await expect(serveFastCgi({ fetch: echo }, { port: 0 })).rejects.toThrow("A handler is a function");
});
