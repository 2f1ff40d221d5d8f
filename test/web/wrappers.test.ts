import { once } from "node:events";
import { get as httpGet } from "node:http";
import { brotliDecompressSync, createBrotliDecompress, createGunzip, gunzipSync } from "node:zlib";
import { byMethod, compress, files, headers, RequestError, redirect, site } from "@postwire/web";
import { describe, expect, test, vi } from "vitest";
import { noPhp, startPhp, writeTree } from "../support/fastcgi-servers.js";
import { testFolder } from "../support/test-folder.js";
import { latch } from "../support/web-client.js";
import { start } from "./start.js";

const PAGE = "All work and no play. ".repeat(10_000);
const GZIP = { "accept-encoding": "gzip" };
const TEXT = { "content-type": "text/plain" };
const saying = (text, init) => () => new Response(text, init);
const siteOf = (...paths) => site({ hosts: [{ paths }] });

describe("headers", () => {
  test("are set, removed, or added to the handler's cookies and Vary", async () => {
    const own = { "x-a": "old", "x-b": "old", "set-cookie": "a=1", vary: "Cookie" };
    const changes = { "X-A": "new", "X-B": false, "Set-Cookie": ["b=2", "c=3"], Vary: "Origin" };
    const { get } = await start(headers(saying("", { headers: own }), changes));
    const { "x-b": removed, ...seen } = (await get("/")).headers;
    expect(seen).toMatchObject({ "x-a": "new", "set-cookie": ["a=1", "b=2", "c=3"], vary: "Cookie, Origin" });
    expect(removed).toBeUndefined();
  });

  test("reach refusals too, but a lifetime does not", async () => {
    const changes = { "x-a": "1", "cache-control": "max-age=9" };
    const refuse = () => Promise.reject(new RequestError(413, "No."));
    const { get } = await start(
      siteOf(
        { path: "/", handler: saying("ok"), headers: changes },
        { path: "/closed", allow: ["10.0.0.1"], headers: changes },
        { path: "/large", handler: refuse, headers: changes },
      ),
    );
    const answers = await Promise.all(["/", "/closed", "/large"].map((path) => get(path)));
    expect(answers.map(({ status, headers }) => [status, headers["x-a"], headers["cache-control"]])).toEqual([
      [200, "1", "max-age=9"],
      [403, "1", undefined],
      [413, "1", undefined],
    ]);
  });

  test.each([
    [{ "Cache-Control": "Private, max-age=60" }, {}, ["ann", "bob", "ann"], 4],
    [{ "Cache-Control": ["max-age=0", "no-store"] }, {}, ["ann", "bob", "ann"], 4],
    [{ Vary: "*" }, {}, ["ann", "bob", "ann"], 4],
    [{ Vary: "Origin, Cookie" }, {}, ["ann", "bob", "ann"], 3],
    [{ "Cache-Control": "public, max-age=60" }, { "cache-control": "private" }, ["ann", "bob", "ann"], 4],
    [{ "Cache-Control": "no-cache" }, {}, ["ann", "ann", "ann"], 1],
  ])(
    "%j around an answer with %j binds a site's cache, and never loosens it",
    async (changes, own, pages, calls) => {
      const dir = testFolder();
      const handler = vi.fn((request) => new Response(request.headers.get("cookie"), { headers: own }));
      const open = (more) => start(siteOf({ path: "/", handler, cache: { valid: 60_000, dir }, ...more }));
      // What was stored before the headers were configured must not be served either.
      await (await open()).get("/", { host: "site", cookie: "ann" });
      const { get } = await open({ headers: changes });
      const seen = [];
      for (const cookie of ["ann", "bob", "ann"]) seen.push((await get("/", { host: "site", cookie })).text);
      expect(seen).toEqual(pages);
      expect(handler).toHaveBeenCalledTimes(calls);
    },
  );

  test.each([
    { a: "1\r\nb: 2" },
    { "a b": "1" },
    { "Content-Length": "1" },
    { "Content-Encoding": false },
    { "Content-Range": false },
    { a: true },
    new Headers({ a: "1" }),
  ])("%o is refused", (changes) => expect(() => headers(saying(""), changes)).toThrow(/header/));
});

describe("redirect", () => {
  test.each([
    [{ to: "/new" }, "/a?q=1", "/new?q=1"],
    [{ to: "/new?" }, "/a?q=1", "/new?"],
    [{ to: "/é#top" }, "/a?q=1", "/%C3%A9?q=1#top"],
    [{ to: "/new$rest", base: "/old" }, "//%6Fld/a%2Fb%0D%0A/", "/new/a%2Fb%0D%0A/"],
    [{ to: "/new/$rest", base: "/old" }, "/old/a", "/new/a"],
    [{ to: "$rest", base: "/old" }, "/old", "/"],
    [{ to: "$rest", base: "/old" }, "/old//b.example/", "/b.example/"],
    [{ to: "$rest", base: "/old" }, "/old/\\b.example", "/b.example"],
    [{ to: "/login?next=$uri" }, "/a&b=1", "/login?next=/a%26b%3D1"],
    [{ to: "https://$host$uri" }, "/a?q", "https://a.example/a?q"],
    [{ to: "http://a.example$uri" }, "/a?q", undefined],
    [{ to: "/new" }, "/new", undefined],
    [{ to: "/new", base: "/old" }, "/older", undefined],
  ])("%j sends %s to %s", async (options, path, location) => {
    const { get } = await start(redirect(saying("here"), options));
    const { status, headers } = await get(path, { host: "a.example" });
    expect([status, headers.location]).toEqual([location ? 302 : 200, location]);
  });

  test.each([
    undefined,
    "new",
    "//a/b",
    "/a\nb",
    "/$url",
    "https://a$rest.b/",
    "https://$uri",
    "javascript:a",
  ])("the target %j is refused", (to) => expect(() => redirect(saying(""), { to })).toThrow(/target/));

  test("in a site it needs no service, and comes after the access rules", async () => {
    const { statuses } = await start(
      siteOf(
        { path: "/", redirect: { to: "/a", status: 301 } },
        { path: "/b", redirect: "/", allow: ["10.0.0.1"] },
      ),
    );
    expect(await statuses(["/", "/a", "/b"])).toEqual({ "/": 301, "/a": 404, "/b": 403 });
  });
});

describe("compress", () => {
  test.each([
    ["gzip, br", "br", brotliDecompressSync],
    ["br;q=0.5, GZIP", "gzip", gunzipSync],
    ["*, br;q=0", "gzip", gunzipSync],
    ["zstd", undefined, String],
  ])("a client that accepts %j gets %s", async (accepted, encoding, decode) => {
    const { get } = await start(compress(saying(PAGE.slice(0, 5000))));
    const { headers, bytes } = await get("/", { "accept-encoding": accepted });
    expect([headers["content-encoding"], headers.vary, headers["content-length"]]).toEqual([
      encoding,
      "Accept-Encoding",
      String(bytes.length),
    ]);
    expect(String(decode(bytes))).toBe(PAGE.slice(0, 5000));
  });

  test.each([
    ["a short body", "short", TEXT],
    ["an image", PAGE, { "content-type": "image/png" }],
    ["no-transform", PAGE, { ...TEXT, "cache-control": "no-transform" }],
    ["an encoded body", PAGE, { ...TEXT, "content-encoding": "other" }],
  ])("%s passes as it is", async (_, body, headers) => {
    const { get } = await start(compress(saying(body, { headers })));
    expect((await get("/", GZIP)).text).toBe(body);
  });

  test("a file keeps its validators, its HEAD and its ranges", async () => {
    const { get } = await start(compress(files(writeTree(testFolder(), { "a.txt": PAGE }))));
    const { headers, bytes } = await get("/a.txt", GZIP);
    const { etag } = headers;
    expect([String(gunzipSync(bytes)), etag.slice(0, 3), headers["accept-ranges"]]).toEqual([
      PAGE,
      'W/"',
      undefined,
    ]);
    expect(await get("/a.txt", { ...GZIP, "if-none-match": etag })).toMatchObject({
      status: 304,
      headers: { etag, vary: "Accept-Encoding" },
    });
    const head = (await get("/a.txt", GZIP, { method: "HEAD" })).headers;
    expect([head.etag, head["content-encoding"], head["content-length"]]).toEqual([etag, "gzip", undefined]);
    expect(await get("/a.txt", { ...GZIP, range: "bytes=0-2" })).toMatchObject({ status: 206, text: "All" });
    expect((await get("/a.txt", { ...GZIP, range: "bytes=0-2", "if-range": etag })).status).toBe(200);
  });

  test("a range counts the same bytes before and after a cache has the compressed page", async () => {
    const root = writeTree(testFolder(), { "a.txt": PAGE });
    const { get } = await start(
      siteOf({ path: "/", files: { root }, compress: true, cache: { valid: 60_000 } }),
    );
    const part = async (range) => (await get("/a.txt", { ...GZIP, range })).text;
    const before = await part("bytes=0-3");
    await get("/a.txt", GZIP);
    expect(before + (await part("bytes=4-7"))).toBe("All work");
  });

  test.each([
    ["gzip", createGunzip],
    ["br", createBrotliDecompress],
  ])(
    "with %s an event arrives before the next, and a client that leaves ends the source",
    async (name, decoder) => {
      const cancelled = latch();
      const events = new ReadableStream({
        start: (stream) => stream.enqueue(Buffer.from("data: 1\n\n")),
        cancel: cancelled.resolve,
      });
      const { url } = await start(
        compress(saying(events, { headers: { "content-type": "text/event-stream" } })),
      );
      const [response] = await once(httpGet(url, { headers: { "accept-encoding": name } }), "response");
      expect(String(await once(response.pipe(decoder()), "data"))).toBe("data: 1\n\n");
      response.destroy();
      await cancelled;
    },
  );

  test("a body that fails is cut off, and not given a proper end", async () => {
    const body = async function* () {
      yield Buffer.from(PAGE);
      throw new Error("broken");
    };
    const { get, logged } = await start(compress(() => new Response(body(), { headers: TEXT })));
    await expect(get("/", GZIP)).rejects.toThrow();
    expect(logged.join()).toContain("broken");
  });

  test.skipIf(noPhp())(
    "a site caches PHP's page compressed, and apart from the plain one",
    async ({ onTestFinished }) => {
      const php = await startPhp({ "index.php": `<?php echo "${PAGE}";` }, { workers: 1 });
      onTestFinished(php.stop);
      const fastcgi = { path: php.path, root: php.root };
      const { get } = await start(siteOf({ path: "/", fastcgi, compress: true, cache: { valid: 60_000 } }));
      const seen = [];
      for (const sent of [GZIP, {}, GZIP, {}]) {
        const { headers, bytes } = await get("/", sent);
        seen.push(`${headers["x-cache"]} ${String(sent === GZIP ? gunzipSync(bytes) : bytes) === PAGE}`);
      }
      expect(seen).toEqual(["MISS true", "MISS true", "HIT true", "HIT true"]);
    },
  );
});

describe("byMethod", () => {
  const answers = async (handler, path, methods) => {
    const { get } = await start(handler);
    const all = await Promise.all(methods.map((method) => get(path, {}, { method })));
    return all.map(({ status, text, headers }) => `${status} ${headers.allow ?? text}`);
  };

  test("picks a handler, and names the methods that it has", async () => {
    const handlers = { get: saying("read"), POST: saying("written") };
    expect(await answers(byMethod(handlers), "/", ["GET", "HEAD", "POST", "PUT"])).toEqual([
      "200 read",
      "200 ",
      "200 written",
      "405 GET, POST, HEAD",
    ]);
    expect(await answers(byMethod(handlers, saying("other")), "/", ["PUT"])).toEqual(["200 other"]);
    expect(() => byMethod({ "GET, POST": saying("") })).toThrow("one method");
  });

  test("in a site, other methods are served from above, and the access rules come first", async () => {
    const mounted = { handler: (_, { params }) => new Response(params.get("SCRIPT_NAME")) };
    const path = { path: "/a", byMethod: { POST: mounted, PUT: mounted }, denyMethods: ["PUT"] };
    const handler = siteOf({ path: "/", handler: saying("above") }, path);
    expect(await answers(handler, "/a/b", ["GET", "POST", "PUT"])).toEqual([
      "200 above",
      "200 /a",
      expect.stringMatching(/^405/),
    ]);
  });
});

describe("files", () => {
  test("hide leaves names out of a listing, and they are still served", async () => {
    const root = writeTree(testFolder(), { "a.txt": "", "a.txt.bak": "", "drafts/b": "", "my-drafts": "" });
    const { get } = await start(files(root, { listing: true, hide: ["*.bak", "drafts"] }));
    expect((await get("/")).text.match(/(?<=href=")[^"]+/g)).toEqual(["a.txt", "my-drafts"]);
    expect((await get("/a.txt.bak")).status).toBe(200);
    expect(() => files(root, { hide: "drafts/" })).toThrow("without a slash");
  });

  test("a types file comes between types and the usual ones, however it was saved", async () => {
    const list =
      "\ufeff# Ours\r\n\r\nText/X-Note\t NOTE .css # both\r\napplication/x-none\r\nimage/x-b b\r\n";
    const served = { "a.Note": "", "a.css": "", "a.b": "", "a.png": "" };
    const root = writeTree(testFolder(), {
      ...served,
      list: Buffer.from(list, "utf16le"),
      nginx: "\ntypes {\n",
    });
    const { get } = await start(files(root, { typesFile: `${root}/list`, types: { b: "a/b" } }));
    const types = Object.keys(served).map(async (name) => (await get(`/${name}`)).headers["content-type"]);
    expect(await Promise.all(types)).toEqual([
      "text/x-note; charset=utf-8",
      "text/x-note; charset=utf-8",
      "a/b",
      "image/png",
    ]);
    expect(() => files(root, { typesFile: `${root}/nginx` })).toThrow("Line 2 of");
    expect(() => files(root, { typesFile: `${root}/none` })).toThrow(
      expect.objectContaining({ code: "NO_INPUT" }),
    );
  });
});
