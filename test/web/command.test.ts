import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import { gunzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { readSiteFile } from "../../packages/cli/src/web/site-file.ts";
import { writeTree } from "../support/fastcgi-servers.js";
import { postwire, ROOT } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { ask } from "../support/web-client.js";

const MODULE = `setInterval(() => {}, 1000);
export default { fetch: (request) => new Response(request.method) };`;
const siteIn = (toml) =>
  `${writeTree(testFolder(), { "site.toml": toml, "public/a.txt": "a", "www/b": "", "app.js": "", "app.mjs": MODULE })}/site.toml`;

async function launch(args) {
  const running = postwire(["web", ...args, "--json"]);
  onTestFinished(() => void running.child.kill("SIGKILL"));
  for await (const line of createInterface(running.child.stdout)) return { ...JSON.parse(line), running };
  throw new Error((await running).stderr);
}

test("it serves a folder, logs each request, and ends on a signal", async () => {
  const server = await launch([writeTree(testFolder(), { "a.txt": "a" }), "--port", "0", "--listing"]);
  expect((await ask(server, "/")).text).toContain("a.txt");
  server.running.child.stdout.resume();
  server.running.child.kill("SIGINT");
  const { status, stdout } = await server.running;
  expect([status, JSON.parse(stdout.split("\n")[1])]).toMatchObject([
    0,
    { method: "GET", target: "/", status: 200 },
  ]);
});

test("it serves a site, and logs to its file", async () => {
  const file =
    siteIn(`listen = 0\naccess-log = "log"\n[[hosts]]\n[[hosts.paths]]\nmodule = "app.mjs"\ncache = { valid = "1m" }
    [[hosts.paths]]\npath = "/static"\nfiles = "public"`);
  const server = await launch(["--config", file]);
  expect(await ask(server, "/")).toMatchObject({ text: "GET", headers: { "x-cache": "MISS" } });
  expect((await ask(server, "/static/a.txt")).text).toBe("a");
  server.running.child.stdout.resume();
  server.running.child.kill();
  expect((await server.running).status).toBe(0);
  expect(readFileSync(file.replace("site.toml", "log"), "utf8")).toContain("/static/a.txt");
});

test("a site's paths redirect, compress, set headers and serve each method", async () => {
  const file = siteIn(`listen = 0\naccess-log = false\n[[hosts]]\n[[hosts.paths]]
    files = { root = "public", listing = true, hide = "*.txt", types-file = "mime.types" }
    by-method.post = { module = "app.mjs" }
    compress = { min-bytes = 1, encodings = "gzip" }
    headers = { Link = ["<a>", "<b>"], X-Count = 0, Last-Modified = false }
    [[hosts.paths]]\npath = "/old"\nredirect = { to = "$rest", status = 308 }`);
  writeTree(dirname(file), { "mime.types": "text/x-note txt\n" });
  const server = await launch(["--config", file]);
  const { headers, bytes } = await ask(server, "/a.txt", { headers: { "accept-encoding": "br, gzip" } });
  expect(headers).toMatchObject({
    "content-type": "text/x-note; charset=utf-8",
    link: "<a>, <b>",
    "x-count": "0",
  });
  expect([String(gunzipSync(bytes)), headers["last-modified"]]).toEqual(["a", undefined]);
  expect(await ask(server, "/")).toMatchObject({ status: 200, text: expect.not.stringContaining("a.txt") });
  expect((await ask(server, "/a.txt", { method: "POST" })).text).toBe("POST");
  expect(await ask(server, "/old/a.txt")).toMatchObject({ status: 308, headers: { location: "/a.txt" } });
});

test("a missing folder and a module without a handler have their statuses", async () => {
  const file = siteIn(`[[hosts]]\n[[hosts.paths]]\nmodule = "app.js"`);
  const results = await Promise.all([
    postwire(["web", `${file}.d`]),
    postwire(["web", "--config", file, "--check"]),
  ]);
  expect(results.map(({ status }) => status)).toEqual([66, 78]);
});

describe("the site file", () => {
  test("the manual's example reads the same when it is saved on Windows", async () => {
    const [, toml] = /```toml site\n(.*?)```/s.exec(readFileSync(`${ROOT}docs/commands/web.md`, "utf8"));
    const file = siteIn(`\ufeff${toml.replace("names", "Names").replaceAll("\n", "\r\n")}`);
    const { listen, site } = await readSiteFile(file);
    expect(listen).toEqual([{ host: "127.0.0.1", port: 8080 }]);
    expect(site.hosts[0].paths[2]).toMatchObject({
      fastcgi: { path: file.replace("site.toml", "php.sock"), tryFiles: ["/index.php"] },
      cache: { valid: 5000, staleWhile: ["updating", "error"] },
    });
  });

  test.each([
    ['files = "public"\nalow = []', 'line 4: There is no key "alow"'],
    ['files = "public"\nallow = ["10.0.0/8"]', "line 4: allow takes addresses"],
    ['files = { root = "none" }', "line 3: There is no"],
    ['files = "public"\ncache = { stale-while = "always" }', "line 4: "],
    ['files = "public"\ncache = { bypass = "cookie:DW?" }', "line 4: bypass takes one name"],
    ['files = "public"\n[hosts.paths.headers]\nA = "1"\n"B:" = "2"', 'line 6: "B:" is not the name'],
    ['redirect = "example.com"', "line 3: redirect needs a target"],
    ['redirect = { to = "/a", status = 200 }', "line 3: status must be 301"],
    ['files = "public"\ncompress = "yes"', "line 4: compress takes true or false"],
    ['files = { root = "public", types-file = "app.mjs" }', "line 3: Line 1 of"],
    ["by-method.GET = {}", "line 2: GET of the path / needs exactly one"],
    ['fastcgi = { address = "php" }', "line 3: address takes HOST:PORT"],
    ['files = "public"\n[[hosts.paths]]\nfiles = "www"', "line 4: The path / is given twice"],
    ['files = "public"\n[[hosts]]\nnames = "a:80"\n[[hosts.paths]]\nfiles = "www"', "line 4: A host's name"],
  ])("%j is refused with its line", async (lines, message) => {
    await expect(readSiteFile(siteIn(`[[hosts]]\n[[hosts.paths]]\n${lines}`))).rejects.toThrow(message);
  });
});
