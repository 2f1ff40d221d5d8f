// Each test shows what bare undici does, and so why this folder works around it. When one fails, its workaround can go.

import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "undici";
import { describe, expect, onTestFinished, test } from "vitest";
import { never, reply, scripted } from "../../../../../test/http/scripted.js";
import { makeAuthority } from "../../../../../test/support/certificates.js";
import { run } from "../../../../../test/support/processes.js";
import { eventually } from "../../../../../test/support/waiting.js";
import { isBadResponse, isOrderly, isParseError } from "./errors.ts";

async function bare(answer, clientOptions, tls) {
  const server = await scripted(answer, { tls });
  const client = new Client(server.url, { pipelining: 4, ...clientOptions });
  onTestFinished(() => client.destroy());
  const ask = (options) => client.request({ method: "GET", path: "/", ...options });
  return {
    server,
    client,
    ask,
    failure: (options) =>
      ask(options)
        .then(({ body }) => body.text())
        .catch((error) => error),
  };
}

describe("can-send.ts: undici", () => {
  test.each([
    { method: "OPTIONS", path: "*" },
    { headers: { expect: "100-continue" } },
    { headers: { "keep-alive": "1" } },
  ])("refuses %j", async (options) => {
    const { ask } = await bare(() => reply(200));
    await expect(ask(options)).rejects.toMatchObject({
      code: expect.stringMatching(/INVALID_ARG|NOT_SUPPORTED/),
    });
  });

  test("frames an empty body by the method alone", async () => {
    const { ask, server } = await bare(() => reply(200));
    await ask({ method: "DELETE", headers: { "content-length": "0" } });
    await ask({ method: "POST", body: (async function* () {})() });
    expect(server.requests.map(({ headers }) => headers["content-length"])).toEqual([undefined, "0"]);
  });
});

describe("status-line.ts: undici", () => {
  test("drops the connection on a 100", async () => {
    const { failure } = await bare(() => `HTTP/1.1 100 Continue\r\n\r\n${reply(200)}`);
    expect(isBadResponse(await failure())).toBe(true);
  });

  test("hides the version, and keeps only the end of a status text that is split", async () => {
    const socket = { current: undefined };
    const { ask, server } = await bare(() => "HTTP/1.0 200 Quite ", {
      connect: (_options, done) =>
        (socket.current = connect(server.port, "127.0.0.1", () => done(null, socket.current))),
    });
    const asked = ask();
    await eventually(() => expect(socket.current?.bytesRead).toBeGreaterThan(0));
    server.sockets[0].end("Fine\r\n\r\n");
    const { body: _, ...told } = await asked;
    expect([told.statusText, JSON.stringify(told).includes("1.0")]).toEqual(["Fine", false]);
  });

  test.each(["Content-Length: 5", "A: b\nC: d"])(
    "blames the body's length for %j after a Content-Length",
    async (line) => {
      const { failure } = await bare(() => `HTTP/1.1 200 OK\r\nContent-Length: 5\r\n${line}\r\n\r\nhello`);
      expect((await failure()).code).toBe("UND_ERR_RES_CONTENT_LENGTH_MISMATCH");
    },
  );
});

describe("errors.ts: undici", () => {
  test("reports a body that is cut short as it does a malformed one", async () => {
    const cut = reply(200, "half", { "Content-Length": 8, Connection: "close" });
    expect(isParseError(await (await bare(({ socket }) => void socket.end(cut))).failure())).toBe(true);
    expect(isParseError(await (await bare(() => "+OK\r\n")).failure())).toBe(true);
  });

  test("reports an announced close as an error", async () => {
    const { ask, client } = await bare(() => reply(200, "", { Connection: "close" }));
    const [[, , error]] = await Promise.all([once(client, "disconnect"), ask()]);
    expect(isOrderly(error)).toBe(true);
  });
});

describe("wire.ts: undici", () => {
  test("sends a request again by itself, if it can connect again", async () => {
    const { failure, server } = await bare(never);
    const controller = new AbortController();
    void failure({ blocking: false, signal: controller.signal });
    void failure({ blocking: false, path: "/second" });
    await eventually(() => expect(server.requests).toHaveLength(2));
    controller.abort();
    await eventually(() => expect(server.count("/second")).toBe(2));
  });

  test("closes the connection after HEAD, and when the Host header changes under TLS", async () => {
    const { ca, issue } = await makeAuthority();
    const { ask, server } = await bare(
      () => reply(200),
      { connect: { ca, checkServerIdentity() {} } },
      await issue(),
    );
    for (const options of [{ method: "HEAD" }, { headers: { host: "a" } }, { headers: { host: "b" } }])
      await ask(options);
    expect(server.sockets).toHaveLength(3);
  });

  test("stalls on a connector that answers at once", async () => {
    const { failure, server } = await bare(() => reply(200), {
      connect: (_options, done) => done(null, socket),
    });
    const socket = connect(server.port, "127.0.0.1");
    await once(socket, "connect");
    expect(await Promise.race([failure(), sleep(200, "stalled")])).toBe("stalled");
  });
});

test("connection.ts: undici takes a reset for the end of a body of unstated length", async () => {
  const { ask, server } = await bare(() => "HTTP/1.0 200 OK\r\n\r\nhalf");
  const { body } = await ask();
  server.sockets[0].resetAndDestroy();
  expect(await body.text()).toBe("half");
});

test("early-answer.ts: undici drops the rest of an upload when its answer has ended", async () => {
  const server = await scripted(never, { onHead: ({ socket }) => socket.write(reply(200)) });
  const client = new Client(server.url);
  onTestFinished(() => client.destroy());
  async function* body() {
    yield "half";
    await never();
  }
  const asked = client.request({ method: "POST", path: "/", body: body() });
  const [[, , error], { statusCode }] = await Promise.all([once(client, "disconnect"), asked]);
  expect([statusCode, error.message]).toEqual([200, "reset"]);
});

describe("load.ts: the dispatcher of Node's fetch", () => {
  const viaPipeline = `await new (require("@postwire/http").Pipeline)({ proxy: false }).get(url)`;
  const ownAgent = `const undici = require("undici"); undici.setGlobalDispatcher(new undici.Agent())`;
  test.each([
    ["is taken over by bare undici", `require("undici")`, true],
    ["stays Node's after a call", viaPipeline, false],
    ["stays the program's after a call", `${ownAgent}; ${viaPipeline}`, true],
  ])("%s", async (_name, first, isOfThisCopy) => {
    const server = await scripted(() => reply(200, "", { Connection: "close" }));
    const script = `(async (url) => {
      ${first};
      const { Agent, getGlobalDispatcher, request } = require("undici");
      console.log(getGlobalDispatcher() instanceof Agent, (await fetch(url)).status, (await request(url)).statusCode);
    })("${server.url}")`;
    const { stdout, stderr } = await run(process.execPath, ["-e", script]);
    expect(stdout + stderr).toBe(`${isOfThisCopy} 200 200\n`);
  });
});
