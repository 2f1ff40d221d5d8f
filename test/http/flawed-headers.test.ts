import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { reply, scripted, testPipeline } from "./scripted.js";

const withLines = (lines, body = "ok") =>
  `HTTP/1.1 200 OK\r\n${lines}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

describe.each([
  ["undici", {}],
  ["node:http", { headers: { "Keep-Alive": "so that node:http sends it" } }],
])("over %s", (_wire, options) => {
  test.each([
    ["Set-Cookie: a=b\x01c", [["set-cookie", "a=b\x01c"]]],
    ["X-A: \x7f\x1b[0m", [["x-a", "\x7f\x1b[0m"]]],
    ["Expires : 0", [["expires", "0"]]],
    [
      "Expires\t \t: 0\r\nX-B: a : b",
      [
        ["expires", "0"],
        ["x-b", "a : b"],
      ],
    ],
    ["Two Words: 1\r\nX-Caf\xe9: 2", []],
  ])("a POST that is answered with %j succeeds", async (lines, headers) => {
    const body = "a b\x01: c\r\n\r\n";
    const server = await scripted(() => withLines(lines, body));
    const pipeline = testPipeline({ ...options, cookies: true });
    for (const _ of [1, 2]) {
      const response = await pipeline.post(server.url);
      expect([[...response.headers].slice(0, -1), await response.text()]).toEqual([headers, body]);
    }
    expect([server.sockets.length, server.requests[1].headers.cookie]).toEqual([1, undefined]);
  });

  test("a flawed head is read after an interim one, wherever the chunks split", async () => {
    const text = `HTTP/1.1 103 Hints\r\nLink : a\r\n\r\n${withLines("A : \x01", "\x01 ")}`;
    const server = await scripted(async ({ socket, target }) => {
      socket.write(text.slice(0, Number(target.slice(1))));
      await sleep(2);
      return text.slice(Number(target.slice(1)));
    });
    const pipeline = testPipeline(options);
    for (let split = 1; split < text.length; split++) {
      const response = await pipeline.post(`${server.url}/${split}`);
      expect([split, response.headers.get("a"), await response.text()]).toEqual([split, "\x01", "\x01 "]);
    }
  });

  const chunks = "\r\n\r\n2\r\nok\r\n0\r\n\r\n";
  test.each([
    [`Content-Length: 2\r\nTransfer-Encoding: chunked${chunks}`, /both Content-Length and Transfer-Encoding/],
    [`Transfer-Encoding: chunked\r\nContent-Length: 2${chunks}`, /both Content-Length and Transfer-Encoding/],
    [`Content-Length: 2\r\nTransfer-Encoding : chunked${chunks}`, /header Transfer-Encoding is malformed/],
    [`Transfer-Encoding: \x0bchunked${chunks}`, /header Transfer-Encoding is malformed/],
    ["Content-Length : 2\r\n\r\nok", /header Content-Length is malformed/],
    ["Content-Length: 2x\r\n\r\nok", /header Content-Length is malformed/],
    ["Content-Length: 2\r\nSet-Cookie: secret\0\r\n\r\nok", /header Set-Cookie is malformed/],
    ["Content-Length: 2\r\nSet-Cookie id=secret\r\n\r\nok", /header Set-Cookie is malformed/],
    ["Content-Length: 2\r\nX-A: 1\r\n secret\r\n\r\nok", /header X-A is folded/],
  ])("%j fails by name, and its connection is not used again", async (rest, cause) => {
    const server = await scripted(({ target }) =>
      target === "/" ? `HTTP/1.1 200 OK\r\n${rest}` : reply(200),
    );
    const pipeline = testPipeline(options);
    const { code, message } = await pipeline.get(server.url).catch((error) => error);
    expect([code, message]).toEqual(["HTTP_BAD_RESPONSE", expect.stringMatching(cause)]);
    expect(message).not.toContain("secret");
    await pipeline.get(`${server.url}/next`);
    expect(server.sockets).toHaveLength(2);
  });
});

test("pipelined calls each get their own response, though some heads are flawed", async () => {
  const bodyOf = (target) => `${target} \x01\r\n\r\nHTTP/1.1 200 OK\r\nA : b`;
  const server = await scripted(({ target, socket }) => {
    socket.cork();
    setImmediate(() => socket.uncork());
    return withLines(target.endsWith("7") ? "Expires : 0" : "Expires: 0", bodyOf(target));
  });
  const pipeline = testPipeline({ connections: 1 });
  const paths = Array.from({ length: 60 }, (_, index) => `/${index}`);
  const bodies = await Promise.all(paths.map(async (path) => (await pipeline.get(server.url + path)).text()));
  expect(bodies).toEqual(paths.map(bodyOf));
  expect(pipeline.counters.callsPipelined).toBeGreaterThan(0);
});
