import { createHash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { serveFastCgi } from "@postwire/fastcgi";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noApache } from "../support/apache.js";
import { startApacheWith, startNginxFor } from "../support/fastcgi-servers.js";
import { noNginx } from "../support/nginx.js";
import { ROOT, run } from "../support/processes.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { ask, dialogue, latch } from "../support/web-client.js";

/** It is also written into a CGI script, so it uses nothing from outside. */
async function inspect(request, { params }) {
  if (request.url.endsWith("/away"))
    return new Response(null, { status: 302, headers: { location: "/elsewhere" } });
  if (request.url.endsWith("/fail")) throw new Error("the cause");
  if (request.url.endsWith("/early")) return new Response("early");
  if (request.url.endsWith("/echo")) return new Response(request.body);
  const { url, headers } = request;
  const seen = { url, headers: Object.fromEntries(headers), params: Object.fromEntries(params) };
  return Response.json({ ...seen, body: await request.text(), proxy: process.env.HTTP_PROXY });
}
const md5 = (bytes) => createHash("md5").update(bytes).digest("hex");

describe.skipIf(noNginx())("behind nginx", () => {
  const folder = makeFolder();
  const waiting = latch();
  let app;
  let nginx;
  beforeAll(async () => {
    const handler = (request, context) =>
      request.url.endsWith("/wait")
        ? new Promise(() => waiting.resolve(request.signal))
        : inspect(request, context);
    app = await serveFastCgi(handler, { path: `${folder}/app.sock`, mode: 0o666 });
    nginx = await startNginxFor({ "/": `unix:${folder}/app.sock` });
  });
  afterAll(async () => {
    await nginx?.stop();
    await app?.close();
    removeFolder(folder);
  });

  test("its error log stays empty under load", async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 16 });
    const answers = await Promise.all(
      Array.from({ length: 900 }, (_, at) =>
        ask(nginx, at % 3 ? "/echo" : "/early", { agent, method: "POST", body: `request ${at}` }),
      ),
    );
    agent.destroy();
    expect(answers.map(({ text }) => text)).toEqual(
      answers.map((_, at) => (at % 3 ? `request ${at}` : "early")),
    );
    expect(nginx.errorLog()).toBe("");
  });

  test("repeated headers are joined, the length and the type are not doubled, and Proxy is dropped", async () => {
    const client = dialogue(nginx);
    const headers =
      "Cookie: a=1\r\nCookie: b=2\r\nX-A: 1\r\nX-A: 2\r\nProxy: evil\r\nContent-Type: a/b\r\nContent-Length: 2";
    client.say(`POST /a%20b?c HTTP/1.0\r\nHost: example.com\r\n${headers}\r\n\r\nhi`);
    const seen = JSON.parse((await client.closed).split("\r\n\r\n")[1]);
    const host = `example.com:${nginx.port}`;
    expect(seen).toMatchObject({ url: `http://${host}/a%20b?c`, body: "hi" });
    expect(seen.headers).toEqual({
      host,
      cookie: "a=1; b=2",
      "x-a": "1, 2",
      "content-type": "a/b",
      "content-length": "2",
    });
    expect(seen.params).not.toHaveProperty("HTTP_PROXY");
  });

  test("a large body arrives whole, and an early answer to one gets through", async () => {
    const body = randomBytes(1_500_000).toString("hex");
    expect(md5(JSON.parse((await ask(nginx, "/", { method: "PUT", body })).text).body)).toBe(md5(body));
    expect((await ask(nginx, "/early", { method: "PUT", body })).text).toBe("early");
  });

  test("a browser that leaves fires the signal", async () => {
    const client = dialogue(nginx);
    client.say("GET /wait HTTP/1.0\r\n\r\n");
    const signal = await waiting;
    client.socket.destroy();
    await expect.poll(() => signal.aborted).toBe(true);
  });

  test("the cause of a 500 is in nginx's log", async () => {
    expect(await ask(nginx, "/fail")).toMatchObject({ status: 500, text: "Internal Server Error\n" });
    expect(nginx.errorLog()).toContain("the cause");
  });
});

describe("as a CGI script", () => {
  const folder = makeFolder();
  const script = `${folder}/app.mjs`;
  const code = `import { serveCgi } from "${ROOT}packages/fastcgi/dist/index.js";\nawait serveCgi(${inspect});`;
  writeFileSync(script, `#!${process.execPath}\n${code}`, { mode: 0o755 });
  afterAll(() => removeFolder(folder));

  test("from a shell, the arguments are the request", async () => {
    const seen = async (args, input) =>
      JSON.parse((await run(script, args, { input })).stdout.split("\r\n\r\n")[1]);
    expect(await seen(["/s", "q=a b", "X-A: 1"])).toMatchObject({
      url: "http://localhost/s?q=a+b",
      headers: { "x-a": "1" },
    });
    expect((await seen(["POST", "a=1", "b=é"])).body).toBe("a=1&b=%C3%A9");
    expect((await seen(["PUT", "/n", "-"], "piped")).body).toBe("piped");
  });

  describe("under Apache", { skip: noApache() }, () => {
    let gate;
    let apache;
    beforeAll(async () => {
      const authorizer = (request, { params, setVariable }) => {
        if (params.get("REMOTE_PASSWD") !== "sesame" && request.headers.get("x-key") !== "sesame")
          return new Response("No.", { status: 401 });
        setVariable("Team_name", "blue");
        return new Response(null, { headers: { "Variable-REMOTE_USER": "ali" } });
      };
      gate = await serveFastCgi(undefined, { port: 0, authorizer });
      apache = await startApacheWith(`
        ScriptAlias /cgi/ ${folder}/
        ScriptAlias /private/ ${folder}/
        AuthnzFcgiDefineProvider authnz gate fcgi://127.0.0.1:${gate.port}/
        <Location /private/>
          AuthType Basic
          AuthName test
          AuthnzFcgiCheckAuthnProvider gate Authoritative On RequireBasicAuth Off UserExpr "%{reqenv:REMOTE_USER}"
          Require valid-user
        </Location>`);
    });
    afterAll(() => Promise.all([apache?.stop(), gate?.close()]));

    test("a chunked body is read to its end, a header keeps its bytes, and a query's words are no arguments", async () => {
      const headers = { "x-a": "\xff", proxy: "evil", "transfer-encoding": "chunked" };
      const { text } = await ask(apache, "/cgi/app.mjs/more?DELETE+/x", {
        method: "POST",
        headers,
        body: Buffer.from("chunks"),
      });
      const seen = JSON.parse(text);
      expect(seen).toMatchObject({
        url: `${apache.url}/cgi/app.mjs/more?DELETE+/x`,
        body: "chunks",
        headers: { "x-a": "\xff" },
      });
      expect([seen.params.PATH_INFO, seen.proxy]).toEqual(["/more", undefined]);
    });

    test("a redirect reaches the client, and a failure the log", async () => {
      expect(await ask(apache, "/cgi/app.mjs/away")).toMatchObject({
        status: 302,
        headers: { location: "/elsewhere" },
      });
      expect((await ask(apache, "/cgi/app.mjs/fail", { method: "POST", body: "unread" })).status).toBe(500);
      expect(apache.errorLog()).toContain("the cause");
    });

    test("an Authorizer turns a request away, or lets it through with its variables", async () => {
      expect((await ask(apache, "/private/app.mjs")).status).toBe(401);
      const { text } = await ask(apache, "/private/app.mjs", {
        method: "POST",
        body: "b",
        headers: { "x-key": "sesame" },
      });
      expect(JSON.parse(text)).toMatchObject({
        body: "b",
        params: { REMOTE_USER: "ali", Team_name: "blue" },
      });
    });
  });
});
