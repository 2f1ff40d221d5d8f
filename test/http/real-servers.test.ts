import { randomBytes, X509Certificate } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpCall } from "@postwire/http";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { LOGIN, noApache, startApache } from "../support/apache.js";
import { noNginx, startNginx } from "../support/nginx.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { testPipeline } from "./scripted.js";

describe.skipIf(noNginx())("nginx", () => {
  const TEXT = "one line of text\n".repeat(5000);
  let nginx: Awaited<ReturnType<typeof startNginx>>;
  beforeAll(async () => {
    const extra = `
      gzip on;
      gzip_types text/plain;
      location /echo { return 200 $uri; }
      location /brief { keepalive_requests 5; return 200 $uri; }
      location /who { return 200 "$ssl_client_s_dn|$ssl_server_name|$http_host"; }`;
    nginx = await startNginx({ files: { text: TEXT }, extra, http2: true });
  });
  afterAll(() => nginx.stop());

  test.each([
    ["url", "echo", 3000],
    ["tlsUrl", "echo", 500],
    ["url", "brief", 300],
  ])("at its %s, pipelined calls to /%s each get their own response", async (base, path, count) => {
    const pipeline = testPipeline({ connections: 2, ca: nginx.ca });
    const paths = Array.from({ length: count }, (_, index) => `/${path}/${index}`);
    const texts = await Promise.all(
      paths.map(async (target) => (await pipeline.get(nginx[base] + target)).text()),
    );
    expect(texts).toEqual(paths);
    expect(pipeline.counters.callsPipelined).toBeGreaterThan(count / 2);
  });

  test.for([
    [100, 1500],
    [5, 100],
  ])(
    "over HTTP/2 no call fails, POSTs included, with GOAWAY after every %i of %i",
    async ([every, count], { onTestFinished }) => {
      const { tlsUrl, ca, stop } = await startNginx({
        http2: true,
        extra: `keepalive_requests ${every}; return 200 $uri;`,
      });
      onTestFinished(stop);
      const pipeline = testPipeline({ ca, http2: true, baseUrl: tlsUrl });
      const paths = Array.from({ length: count }, (_, index) => `/${index}`);
      const responses = await Promise.all(
        paths.map((path, index) => (index % 3 ? pipeline.get(path) : pipeline.post(path, { body: "x" }))),
      );
      expect(await Promise.all(responses.map((response) => response.text()))).toEqual(paths);
      expect([responses[0].protocol, pipeline.counters.connectionsOpened >= count / every]).toEqual([
        "HTTP/2",
        true,
      ]);
    },
  );

  test("over HTTP/2 one connection carries uploads, gzip, HEAD and 304 at once", async () => {
    const pipeline = testPipeline({ extraCa: nginx.ca, http2: true, baseUrl: nginx.tlsUrl });
    const body = randomBytes(3_000_000);
    const [put, text, head] = await Promise.all([
      pipeline.put("h2", { body }),
      pipeline.get("text"),
      pipeline.head("text"),
    ]);
    const same = await pipeline.get("text", { headers: { "If-None-Match": head.headers.get("etag") } });
    expect([put.status, await text.text(), text.headers.get("content-encoding"), same.status]).toEqual([
      201,
      TEXT,
      "gzip",
      304,
    ]);
    expect([
      (await (await pipeline.get("h2")).bytes()).equals(body),
      pipeline.counters.connectionsOpened,
    ]).toEqual([true, 1]);
  });

  test("a call that accepts any certificate lends its connection to no other", async () => {
    const pipeline = testPipeline({ http2: true });
    expect((await pipeline.get(`${nginx.tlsUrl}/echo`, { insecure: true })).status).toBe(200);
    await expect(pipeline.get(`${nginx.tlsUrl}/echo`)).rejects.toMatchObject({ code: "TLS_UNTRUSTED" });
  });

  test("gzip, HEAD, 304 and a range share one connection", async () => {
    const pipeline = testPipeline({ connections: 1 });
    const url = `${nginx.url}/text`;
    const first = await pipeline.get(url);
    expect([first.headers.get("content-encoding"), await first.text()]).toEqual(["gzip", TEXT]);
    const rest = await Promise.all([
      pipeline.head(url),
      pipeline.head(url, { decompress: false }),
      pipeline.get(url, { headers: { "If-None-Match": first.headers.get("etag") } }),
      pipeline.get(url, { headers: { Range: "bytes=4-7" } }),
    ]);
    const seen = await Promise.all(
      rest.map(async (response) => `${response.statusName} ${await response.text()}`),
    );
    expect(seen).toEqual(["ok ", "ok ", "not-modified ", "partial-content line"]);
    expect(pipeline.counters.connectionsOpened).toBe(1);
  });

  test.each([{}, { expect: true }, { chunked: true }])(
    "a file goes up with %j and comes down the same",
    async (options) => {
      const [folder, content] = [testFolder(), randomBytes(5_000_000)];
      writeFileSync(join(folder, "up"), content);
      const pipeline = testPipeline({ ca: nginx.ca, decompress: false });
      const url = `${nginx.tlsUrl}/${content.toString("hex", 0, 8)}`;
      expect((await pipeline.put(url, { body: { file: join(folder, "up") }, ...options })).status).toBe(201);
      await pipeline.get(url, { storage: { file: join(folder, "down") } });
      expect(readFileSync(join(folder, "down")).equals(content)).toBe(true);
    },
  );

  test("calls with different TLS options never share a connection", async () => {
    const pipeline = testPipeline({ connections: 1 });
    const { ca } = nginx;
    const pin = new X509Certificate(nginx.cert).fingerprint256;
    const who = (options) =>
      pipeline.get(`${nginx.tlsUrl}/who`, options).then(
        async (response) => (await response.text()).split("|")[0],
        ({ code }) => code,
      );
    const outcomes = [
      { ca, ...(await nginx.authority.issue(["client"])) },
      { ca },
      {},
      { pin },
      { pin: "0".repeat(64) },
    ].map(who);
    expect(await Promise.all(outcomes)).toEqual(["CN=client", "", "TLS_UNTRUSTED", "", "TLS_WRONG_PIN"]);
  });

  test("the certificate is checked against the URL's host, not a Host header", async () => {
    const pipeline = testPipeline({ ca: nginx.ca });
    const get = (options) => pipeline.get(`${nginx.tlsUrl}/who`, options);
    expect(await (await get({ headers: { Host: "other.example" } })).text()).toBe("|localhost|other.example");
    await expect(get({ servername: "other.example" })).rejects.toMatchObject({ code: "TLS_WRONG_NAME" });
  });
});

describe.skipIf(noApache())("Apache", () => {
  let apache: Awaited<ReturnType<typeof startApache>>;
  beforeAll(async () => {
    apache = await startApache();
  });
  afterAll(() => apache.stop());
  const logged = (path, statuses) =>
    eventually(() => {
      const lines = apache
        .log()
        .split("\n")
        .filter((line) => line.includes(` ${path} `));
      expect(lines.map((line) => Number(line.slice(-3))).sort()).toEqual(statuses);
    });

  test.each(["basic", "digest"])(
    "%s is challenged once for many calls, and refuses a wrong password",
    async (area) => {
      const pipeline = testPipeline({ auth: { ...LOGIN, origins: [apache.url] } });
      const url = `${apache.url}/${area}/file?a=b`;
      expect(await (await pipeline.get(url)).text()).toBe(area);
      await Promise.all(Array.from({ length: 40 }, () => pipeline.get(url)));
      await logged(`/${area}/file`, [...Array(41).fill(200), 401]);
      expect((await pipeline.get(url, { auth: { ...LOGIN, password: "wrong" } })).status).toBe(401);
    },
  );

  test("a stale nonce is replaced", async () => {
    const pipeline = testPipeline();
    const get = () => pipeline.get(`${apache.url}/stale/file`, { auth: LOGIN });
    await get();
    await sleep(3100);
    expect(await (await get()).text()).toBe("stale");
    await logged("/stale/file", [200, 200, 401, 401]);
  });

  test("a bare stream gets past Digest, since it is held back until the challenge is met", async () => {
    const call = new HttpCall("PUT", `${apache.url}/digest/upload`, {
      body: Readable.from(["content"]),
      auth: LOGIN,
    });
    expect((await testPipeline().add(call)).response.status).toBe(201);
    expect(call.effectiveHeaders.get("authorization")).toMatch(/^Digest /);
    expect(readFileSync(join(apache.root, "digest", "upload"), "utf8")).toBe("content");
  });

  test.each([
    ["small", 413],
    ["basic", 401],
  ])("with Expect, /%s answers %i and gets no body", async (area, status) => {
    const onProgress = vi.fn();
    const response = await testPipeline().put(`${apache.url}/${area}/big`, {
      body: Buffer.alloc(3e6),
      expect: true,
      onProgress,
    });
    expect([response.status, existsSync(join(apache.root, area, "big"))]).toEqual([status, false]);
    expect(onProgress.mock.calls.filter(([{ direction }]) => direction === "upload")).toEqual([]);
  });

  test("OPTIONS * and WebDAV's methods work", async () => {
    const pipeline = testPipeline();
    expect((await pipeline.request("OPTIONS", apache.url, { target: "*" })).status).toBe(200);
    expect((await pipeline.request("MKCOL", `${apache.url}/made`)).status).toBe(201);
    expect(
      (await pipeline.request("PROPFIND", `${apache.url}/made/`, { headers: { Depth: 0 } })).statusName,
    ).toBe("multi-status");
  });
});
