import { createPrivateKey, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { Agent } from "node:https";
import { createServer } from "node:net";
import { combinedLogLine, httpAcceptor, serve, uploads } from "@postwire/web";
import { describe, expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { writeTree } from "../support/fastcgi-servers.js";
import { run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { dialogue, endlessBody, latch } from "../support/web-client.js";
import { start } from "./start.js";

const GLOBALS = [Request, Response];
const echo = async (request) => new Response(`${request.url} ${await request.text()}`);

describe("requests", () => {
  test("a handler gets a real Request and the CGI variables, and the globals are left alone", async () => {
    const { get, url } = await start(async (request, { params, remoteAddress }) => {
      const copy = new Request(request.clone());
      return Response.json([
        request instanceof Request,
        copy.url,
        await copy.text(),
        params.get("HTTP_X_A"),
        remoteAddress,
      ]);
    });
    const { text } = await get("//b/c?d", { "x-a": "1", x_a: "2" }, { method: "PUT", body: "hi" });
    expect(JSON.parse(text)).toEqual([true, `${url}//b/c?d`, "hi", "1", "127.0.0.1"]);
    expect([Request, Response]).toEqual(GLOBALS);
  });

  test.each([
    ["TRACE / HTTP/1.1\r\nHost: a", 501],
    ["CONNECT a:80 HTTP/1.1\r\nHost: a", 501],
    ["OPTIONS * HTTP/1.1\r\nHost: a", 400],
    ["GET / HTTP/1.1\r\nHost: a\r\nContent-Length: 1", 400],
    ["GET / HTTP/1.1\r\nHost: a/admin?", 400],
    ["GET / HTTP/1.1\r\nHost: a\r\nHost: b", 400],
    ["GET / HTTP/1.1", 400],
    ["GET http://b/c HTTP/1.1\r\nHost: a", 200],
    ["GET / HTTP/1.0", 200],
    ["PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 6\r\nExpect: 100-continue", 413],
    ["PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\nExpect: 100-continue", 100],
    ["PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n6\r\nabcdef\r\n0", 413],
    ["PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 5", 408],
  ])("%j gets %i", async (head, status) => {
    const client = dialogue(await start(echo, { maxBodyBytes: 5, timeout: { body: 100 } }));
    client.say(`${head}\r\n\r\n`);
    expect((await client.until(/\r\n/)).slice(9, 12)).toBe(String(status));
  });

  test("after an early answer the body is discarded, and the connection goes on", async () => {
    const client = dialogue(await start((request) => new Response(request.method)));
    client.say("PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 300000\r\n\r\n");
    await client.until(/PUT$/);
    client.say(`${"x".repeat(300_000)}GET / HTTP/1.1\r\nHost: a\r\n\r\n`);
    expect(await client.until(/GET$/)).not.toContain("close");
  });

  test("a slow head and an idle connection are closed", async () => {
    const slow = dialogue(await start(echo, { timeout: { head: 300 } }));
    const idle = dialogue(await start(echo, { timeout: { idle: 50 } }));
    slow.say("GET / HT");
    idle.say("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    expect([await slow.closed, await idle.closed].map((heard) => heard.slice(9, 12))).toEqual(["408", "200"]);
  });
});

describe("responses", () => {
  test("each cookie has a line, and the access log an entry that holds only text", async () => {
    const entry = latch();
    const headers = [
      ["set-cookie", "a=1"],
      ["set-cookie", "b=2"],
    ];
    const { get } = await start(() => new Response("hi", { headers }), { accessLog: entry.resolve });
    expect((await get('/"', { "user-agent": "\x9b" })).headers).toMatchObject({
      "set-cookie": ["a=1", "b=2"],
      "content-length": "2",
    });
    expect(combinedLogLine({ ...(await entry), time: new Date(0) })).toBe(
      String.raw`127.0.0.1 - - [01/Jan/1970:00:00:00 +0000] "GET /\x22 HTTP/1.1" 200 2 "-" "\x9b"`,
    );
  });

  test.each([
    [() => Promise.reject(new Error("secret")), "secret"],
    [() => new Response("", { headers: { a: "\x01" } }), "Invalid character"],
    [() => new Response("ab", { headers: { "content-length": "3" } }), "Content-Length says 3"],
  ])("a failure is a plain 500, and the log has the cause", async (handler, cause) => {
    const { get, logged } = await start(handler);
    expect(await get("/")).toMatchObject({ status: 500, text: "Internal Server Error\n" });
    expect(logged.join()).toContain(cause);
  });

  test("HEAD, and a client that takes nothing, cancel an endless body", async () => {
    const [first, second] = [endlessBody(), endlessBody()];
    const server = await start(({ method }) => new Response((method === "HEAD" ? first : second).stream), {
      timeout: { body: 200 },
    });
    expect((await server.get("/", {}, { method: "HEAD" })).status).toBe(200);
    dialogue(server).socket.pause().write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    await Promise.all([first.cancelled, second.cancelled]);
    expect(second.pulled()).toBeLessThan(20e6);
  });

  test("the head of a slow body is sent at once, and only a client that leaves fires the signal", async () => {
    const signals = [];
    const cancelled = latch();
    const server = await start(({ signal, url }) => {
      signals.push(signal);
      return new Response(url.endsWith("slow") ? new ReadableStream({ cancel: cancelled.resolve }) : "done");
    });
    await server.get("/");
    const client = dialogue(server);
    client.say("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n");
    await client.until(/200 OK/);
    client.socket.destroy();
    await cancelled;
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, true]);
  });

  test("draining says Connection: close, to a busy connection and to an idle one", async () => {
    const [arrived, go] = [latch(), latch()];
    const acceptor = httpAcceptor(({ url }) =>
      url.endsWith("slow") ? (arrived.resolve() ?? go) : new Response("first"),
    );
    const listener = createServer({ pauseOnConnect: true }, (socket) => acceptor.accept(socket));
    await once(listener.listen(0, "127.0.0.1"), "listening");
    const [busy, idle] = [dialogue(listener.address()), dialogue(listener.address())];
    busy.say("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n");
    idle.say("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    await Promise.all([arrived, idle.until(/first/)]);
    listener.close();
    const drained = acceptor.drain({ linger: 30_000 });
    idle.say("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    go.resolve(new Response("last"));
    expect(await busy.closed).toMatch(/Connection: close.*last$/s);
    expect(await idle.closed).toMatch(/keep-alive.*Connection: close.*first$/s);
    await drained;
  });
});

describe.skipIf(missing("openssl"))("HTTPS", () => {
  test("a certificate may be PEM, DER or PKCS#12, is chosen by name, and does not hold up closing", async () => {
    const authority = await makeAuthority();
    const [pem, der, both] = await Promise.all(
      ["pem", "der", "pfx"].map((name) => authority.issue([`${name}.test`])),
    );
    const folder = writeTree(testFolder(), { "both.pem": both.cert + both.key });
    const { bytes: pfx } = await run("openssl", [
      "pkcs12",
      "-export",
      "-in",
      `${folder}/both.pem`,
      "-passout",
      "pass:word",
    ]);
    const key = createPrivateKey(der.key).export({ type: "sec1", format: "der" });
    const tls = [pem, { cert: new X509Certificate(der.cert).raw, key }, { pfx, passphrase: "word" }];
    const { get, close, url } = await start(echo, { tls, timeout: { idle: 0 } });
    const agent = new Agent({ keepAlive: true, ca: authority.ca });
    for (const host of ["pem.test", "der.test", "pfx.test"])
      expect((await get("/", { host }, { agent })).text).toBe(`https://${host}/ `);
    expect(url).toMatch(/^https:/);
    await close({ timeout: 120_000 });
    for (const wrong of [{ cert: pem.cert, key: der.key }, { pfx }, { cert: "x", key: "y" }])
      await expect(serve(echo, { tls: wrong })).rejects.toMatchObject({ code: "TLS_BAD_OPTION" });
  });
});

describe("uploads", () => {
  const form = (files, fields = { a: "é" }) => {
    const body = new FormData();
    for (const [name, value] of Object.entries(fields)) body.append(name, value);
    for (const [name, content] of Object.entries(files)) body.append("f", new Blob([content]), name);
    return { method: "POST", body };
  };

  test("files are streamed to disk, and are gone once the response is", async () => {
    const dir = testFolder();
    const { url } = await start(async (request) => {
      const { fields, files } = await uploads(request, { dir });
      return Response.json([
        fields.get("a"),
        ...files.map(({ filename, size, path }) => [filename, size, readFileSync(path).length]),
      ]);
    });
    const response = await fetch(url, form({ "../größe.txt": "x".repeat(300_000), empty: "" }));
    expect(await response.json()).toEqual(["é", ["größe.txt", 300_000, 300_000], ["empty", 0, 0]]);
    expect(readdirSync(dir)).toEqual([]);
    expect(
      await (await fetch(url, { method: "POST", body: new URLSearchParams({ a: "b c" }) })).json(),
    ).toEqual(["b c"]);
  });

  test("without a server, close removes them", async () => {
    const { files, close } = await uploads(new Request("http://a", form({ a: "b" })), { dir: testFolder() });
    expect(existsSync(files[0].path)).toBe(true);
    await close();
    expect(existsSync(files[0].path)).toBe(false);
  });

  const multipart = (body) => ({
    method: "POST",
    body,
    headers: { "content-type": "multipart/form-data; boundary=b" },
  });
  test.each([
    [form({ a: "x", b: "x".repeat(9000) }), 413, "maxBytes"],
    [form({ a: "x", b: "x", c: "x" }), 413, "maxFiles"],
    [form({}, { a: "", b: "", c: "" }), 413, "maxFields"],
    [form({}, { a: "x".repeat(60), b: "x".repeat(60) }), 413, "maxFieldBytes"],
    [multipart('--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\ncut'), 400, "malformed"],
    [multipart('--b\r\nContent-Disposition: form-data; name="f"\r\n\r\ncut'), 400, "malformed"],
    [multipart("--b\r\nContent-Dispo"), 400, "malformed"],
    [multipart("rubbish"), 400, "malformed"],
    [{ method: "POST", body: "text" }, 415, "must be a form"],
  ])("a bad form is refused, and leaves no file (%#)", async (init, status, cause) => {
    const options = { dir: testFolder(), maxBytes: 5000, maxFiles: 2, maxFields: 2, maxFieldBytes: 100 };
    const whole = new Request("http://a", init);
    const request = new Request(whole, { body: await whole.clone().arrayBuffer() });
    await expect(uploads(request, options)).rejects.toMatchObject({
      status,
      message: expect.stringContaining(cause),
    });
    expect(readdirSync(options.dir)).toEqual([]);
  });

  test("a client that leaves half-way leaves no file", async () => {
    const dir = testFolder();
    const failed = latch();
    const client = dialogue(await start((request) => uploads(request, { dir }).catch(failed.resolve)));
    client.say(
      "POST / HTTP/1.1\r\nHost: a\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: 999\r\n\r\n",
    );
    client.say('--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\nstart');
    await expect.poll(() => readdirSync(dir)).toHaveLength(1);
    client.socket.destroy();
    expect([(await failed).code, readdirSync(dir)]).toEqual(["CUT_OFF", []]);
  });
});
