// Each command line runs through real curl and through postwire, which must end alike, and send, print and save the same.
import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { main } from "@postwire/cli";
import { describe, expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { freePorts, postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { reply, scripted } from "./scripted.js";

const MODIFIED = "Wed, 01 Jan 2020 00:00:00 GMT";
const FILES = {
  ".netrc": "machine other.test login far password away\nmachine 127.0.0.1\n  login me password mine\n",
  logins: "machine 127.0.0.1 login a password 1\nmachine 127.0.0.1 login b password 2\n",
  tag: '"v1"\n',
  old: "old",
};

/** `line` is split at blanks, where `_` stands for a blank within an argument. Gives what postwire did. */
async function both(line, servers, { files = FILES } = {}) {
  const args = line.split(" ").map((arg) => arg.replaceAll("_", " "));
  const seen = [];
  let took;
  for (const start of [
    (options) => run("curl", args, options),
    (options) => postwire(["http", ...args], options),
  ]) {
    const cwd = join(testFolder(), "home");
    mkdirSync(cwd);
    for (const [name, content] of Object.entries(files)) {
      writeFileSync(join(cwd, name), content);
      utimesSync(join(cwd, name), 1e9, 1e9);
    }
    const before = performance.now();
    const { status, stdout } = await start({ cwd, env: { HOME: cwd } });
    took = performance.now() - before;
    const saved = readdirSync(cwd, { recursive: true }).flatMap((name) => {
      const stats = statSync(join(cwd, name));
      const content = stats.isFile() && readFileSync(join(cwd, name), "utf8");
      const time = stats.mtime.toUTCString() === MODIFIED ? " (dated)" : "";
      return stats.isFile() && content !== files[name] ? [[name, content + time]] : [];
    });
    const requests = servers
      .flatMap((server) => server.requests.splice(0))
      .map(({ method, target, body, headers }) => {
        const rest = Object.fromEntries(
          Object.entries(headers).filter(([name]) => !/^(?:connection|accept|user-agent)/.test(name)),
        );
        return { line: `${method} ${target} ${body}`.trim(), ...rest };
      });
    seen.push({
      ok: status === 0,
      stdout,
      saved: Object.fromEntries(saved),
      requests: requests.sort((a, b) => a.line.localeCompare(b.line)),
    });
  }
  expect(seen[1]).toEqual(seen[0]);
  return { ...seen[1], took };
}

function answer({ target, headers }) {
  const { pathname, searchParams } = new URL(target, "http://server");
  if (/^\/\d{3}$/.test(pathname))
    return reply(pathname.slice(1), "page", { Location: searchParams.get("to") });
  if (pathname === "/private" && !headers.authorization)
    return reply(401, "", { "WWW-Authenticate": "Basic" });
  if (headers["if-none-match"] === '"v1"') return reply(304, "", { ETag: '"v1"' });
  const name = pathname === "/named" ? 'attachment; filename="report 1.txt"' : undefined;
  return reply(200, pathname, { ETag: '"v1"', "Last-Modified": MODIFIED, "Content-Disposition": name });
}

describe.skipIf(missing("curl"))("as with curl", () => {
  test.each([
    [
      "-s URL/a --url URL/b -sS URL/c --url URL/d -o 1 -o 2 -o 3 -o 4",
      { saved: { 1: "/a", 2: "/b", 3: "/c", 4: "/d" } },
    ],
    ["-g -N -# --no-progress-meter URL/a?b[1-2]={c,d}", { requests: [{ line: "GET /a?b[1-2]={c,d}" }] }],
    ["--path-as-is URL/a/../b/./%2e%2e/c?q=1", { requests: [{ line: "GET /a/../b/./%2e%2e/c?q=1" }] }],
    ["--fail-with-body URL/404 URL/500 -o - -o old", { ok: false, stdout: "page", saved: { old: "page" } }],
    ["--proto =https URL/a", { ok: false, requests: [] }],
    ["--proto -all,+http -L URL/302?to=https://127.0.0.1:PORT/", { ok: false, requests: [{}] }],
    ["-r 0-1,-5 URL/a", { requests: [{ range: "bytes=0-1,-5" }] }],
    ["-n URL/a", { requests: [{ authorization: `Basic ${btoa("me:mine")}` }] }],
    [
      "--netrc-file logins http://b@127.0.0.1:PORT/a",
      { requests: [{ authorization: `Basic ${btoa("b:2")}` }] },
    ],
    ["-OJR URL/named", { saved: { "report 1.txt": "/named (dated)" } }],
    ["-OJ URL/plain", { saved: { plain: "/plain" } }],
    [
      "--create-dirs -o a/b/c --etag-compare new --etag-save new URL/a",
      { saved: { "a/b/c": "/a", new: '"v1"\n' } },
    ],
    [
      "--etag-compare tag --etag-save tag -o old URL/a",
      { ok: true, requests: [{ "if-none-match": '"v1"' }] },
    ],
    [
      "-z old -o old URL/a",
      { saved: { old: "/a" }, requests: [{ "if-modified-since": new Date(1e12).toUTCString() }] },
    ],
    ["-z 1_Jan_2020 -o old URL/a", { ok: true, requests: [{ "if-modified-since": MODIFIED }] }],
    [
      "-z -20210304 URL/a",
      { stdout: "/a", requests: [{ "if-unmodified-since": "Thu, 04 Mar 2021 00:00:00 GMT" }] },
    ],
    ["-z backup-2024.tar URL/a", { stdout: "/a" }],
    [
      "-L --post301 -d a=1 -w %{method} URL/301?to=/302?to=/end",
      { requests: [{ line: "GET /end" }, {}, { line: "POST /302?to=/end a=1" }] },
    ],
    ["-L --post302 -d a=1 -w %{method} URL/302?to=/end", { stdout: "/endPOST" }],
    ["--resolve OTHER.test:PORT:[::1],127.0.0.1 -4 http://other.test:PORT/a", { stdout: "/a" }],
    ["--resolve *:PORT:127.0.0.1 -6 http://other.test:PORT/a", { ok: false, requests: [] }],
    [
      "--connect-to a.test:::1 --connect-to other.test:81:127.0.0.1:PORT http://other.test:81/a",
      { requests: [{ host: "other.test:81" }] },
    ],
    [
      "--location-trusted -u me:secret -b a=1 --resolve other.test:PORT:127.0.0.1 URL/302?to=http://other.test:PORT/a",
      { requests: [{}, { line: "GET /a", authorization: `Basic ${btoa("me:secret")}`, cookie: "a=1" }] },
    ],
  ])("%s", async (line, expected) => {
    const server = await scripted(answer);
    expect(
      await both(line.replaceAll("URL", server.url).replaceAll("PORT", server.port), [server]),
    ).toMatchObject(expected);
  });

  test("--retry-all-errors repeats a POST that failed, as often as --retry says", async () => {
    const server = await scripted(answer);
    const { requests } = await both(`-f --retry 1 --retry-all-errors -d a ${server.url}/404`, [server]);
    expect(requests).toHaveLength(2);
  });

  test("--tlsv1.3 refuses an older server, --tlsv1.2 takes it, and --connect-to keeps the name that is checked", async () => {
    const { ca, issue } = await makeAuthority();
    const server = await scripted(answer, { tls: { ...(await issue()), maxVersion: "TLSv1.2" } });
    const ask = async (flag, host) =>
      (
        await both(
          `${flag} --cacert ca --connect-to ::127.0.0.1:${server.port} https://${host}:1/a`,
          [server],
          { files: { ca: String(ca) } },
        )
      ).ok;
    expect([
      await ask("--tlsv1.2", "localhost"),
      await ask("--tlsv1.3", "localhost"),
      await ask("--tlsv1.2", "other.test"),
    ]).toEqual([true, false, false]);
  });

  test("--retry-connrefused waits for a server that is not there yet", async () => {
    const [port] = await freePorts(1);
    const args = ["--retry", "1", "--retry-delay", "1", "--retry-connrefused", `http://127.0.0.1:${port}/`];
    const timed = async (start) => {
      const before = performance.now();
      return [(await start()).status !== 0, performance.now() - before >= 1000];
    };
    const runs = [() => run("curl", args), () => postwire(["http", ...args])];
    expect(await Promise.all(runs.map(timed))).toEqual([
      [true, true],
      [true, true],
    ]);
  });

  test.each(["down", "up"])("--limit-rate slows a body on its way %s", async (way) => {
    const content = "x".repeat(600_000);
    const server = await scripted(() => reply(200, way === "down" ? content : ""));
    const line = `--limit-rate 1M -H Expect: -o out ${way === "up" ? "-T content " : ""}${server.url}/a`;
    const { saved, requests, took } = await both(line, [server], { files: { content } });
    expect((way === "down" ? saved.out : requests[0].line).endsWith(content)).toBe(true);
    expect(took).toBeGreaterThan(500);
  });
});

describe("unlike curl", () => {
  test("-J keeps a name within the folder, decodes it, and replaces no file", async () => {
    const names = [
      'filename="../../.bashrc"',
      "filename=a.txt; filename*=UTF-8''caf%C3%A9.txt",
      "filename=old",
    ];
    const server = await scripted(({ target }) =>
      reply(200, target, { "Content-Disposition": `attachment; ${names[target.slice(1)]}` }),
    );
    const folder = testFolder();
    writeFileSync(join(folder, "old"), "mine");
    expect(
      await main([
        "http",
        "-sJ",
        "--output-dir",
        folder,
        ...names.map((_, index) => `${server.url}/${index}`),
      ]),
    ).toBe(0);
    expect(readdirSync(folder).sort()).toEqual([
      expect.stringMatching(/^[^.].*ashrc$/),
      "café.txt",
      "old",
      "old-2",
    ]);
  });

  test("--etag-save keeps the old tag where the body was cut, so that the next run fetches it", async () => {
    const server = await scripted(
      ({ socket }) => void socket.end(reply(200, "half", { ETag: '"v2"', "Content-Length": 8 })),
    );
    const cwd = testFolder();
    writeFileSync(join(cwd, "tag"), FILES.tag);
    const { status } = await postwire(
      ["http", "--etag-compare", "tag", "--etag-save", "tag", "-o", "out", server.url],
      { cwd },
    );
    expect([status, readFileSync(join(cwd, "tag"), "utf8")]).toEqual([75, FILES.tag]);
  });

  test("--etag-save forgets the tag of a file that an error page replaces", async () => {
    const server = await scripted(() => reply(500, "page"));
    const cwd = testFolder();
    writeFileSync(join(cwd, "tag"), FILES.tag);
    await postwire(["http", "--etag-save", "tag", "--fail-with-body", "-o", "out", server.url], { cwd });
    expect(["out", "tag"].map((name) => readFileSync(join(cwd, name), "utf8"))).toEqual(["page", ""]);
  });

  test("-z does not make a success of an upload that is answered early and cut", async () => {
    const onHead = ({ socket }) => socket.end(reply(200, "ok", { "Last-Modified": MODIFIED }));
    const server = await scripted(() => {}, { onHead });
    const cwd = testFolder();
    writeFileSync(join(cwd, "big"), Buffer.alloc(30_000_000));
    expect((await postwire(["http", "-z", "1 Jan 2021", "-T", "big", server.url], { cwd })).status).toBe(75);
  });

  test("after a redirect, a netrc gives a host its own login when it asks, and never the default", async () => {
    const server = await scripted(answer);
    const cwd = testFolder();
    writeFileSync(
      join(cwd, "logins"),
      "\ufeffmachine other.test login far password away\r\ndefault login any password where\r\n",
    );
    const urls = ["other.test", "third.test"].map(
      (host) => `${server.url}/302?to=http://${host}:${server.port}/private`,
    );
    await postwire(["http", "--netrc-file", "logins", "--resolve", `*:${server.port}:127.0.0.1`, ...urls], {
      cwd,
    });
    const logins = server.requests.filter(
      ({ target, headers }) => target === "/private" && headers.authorization,
    );
    expect(logins.map(({ headers }) => [headers.host, headers.authorization])).toEqual([
      [`other.test:${server.port}`, `Basic ${btoa("far:away")}`],
    ]);
  });
});
