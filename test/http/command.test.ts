import { hasSubscribers } from "node:diagnostics_channel";
import {
  closeSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { main } from "@postwire/cli";
import { expect, onTestFinished, test, vi } from "vitest";
import { LOGIN, noApache, startApache } from "../support/apache.js";
import { makeAuthority } from "../support/certificates.js";
import { freePorts, LAUNCHER, postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { reply, scripted } from "./scripted.js";

const http = (args, options) => postwire(["http", ...args], options);
const echo = ({ target }) => reply(/^\/\d{3}$/.test(target) ? target.slice(1) : 200, target);
const contents = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));

test("bodies come out in the order of the URLs, however they arrive", async () => {
  const bodyOf = (target) => target.repeat(target === "/2" ? 400_000 : 1);
  const server = await scripted(({ target }) => sleep(target === "/0" ? 200 : 0, reply(200, bodyOf(target))));
  const paths = Array.from({ length: 80 }, (_, index) => `/${index}`);
  const { status, stdout, stderr } = await http(paths.map((path) => server.url + path));
  expect([status, stderr, stdout === paths.map(bodyOf).join("")]).toEqual([0, "", true]);
  expect(server.sockets.length).toBeLessThanOrEqual(4);
});

test("a list saved on Windows is downloaded to safe names, numbered where they collide", async () => {
  const server = await scripted(echo);
  const [folder, list] = [testFolder(), join(testFolder(), "list")];
  const paths = [
    "/x/a.txt",
    "/y/a.txt?b",
    "/A.TXT",
    "/",
    "/..%2F..%2Fup%0A",
    "/.profile",
    "/404",
    "/caf%C3%A9",
  ];
  writeFileSync(
    list,
    `\ufeff# files\r\n\r\n${paths.map((path) => ` ${server.url}${path}\r\n`).join("")}`,
    "utf16le",
  );
  writeFileSync(join(folder, "a.txt"), "mine");
  const { status, stdout, stderr } = await http(["--urls", list, "--output-dir", folder]);
  expect([status, stdout, stderr]).toEqual([
    66,
    "",
    `postwire: ${server.url}/404: The server answered 404 (not-found).\n`,
  ]);
  expect(contents(folder)).toEqual({
    "a.txt": "mine",
    "a-2.txt": paths[0],
    "a-3.txt": paths[1],
    "A-4.TXT": paths[2],
    "index.html": paths[3],
    up_: paths[4],
    _profile: paths[5],
    café: paths[7],
  });
});

test("a slow download does not hold up those after it", async () => {
  const quick = await scripted(echo);
  const allCame = () => eventually(() => expect(quick.requests).toHaveLength(50));
  const slow = await scripted((request) => allCame().then(() => echo(request)));
  const folder = testFolder();
  const { status } = await http([slow.url, ...Array(50).fill(quick.url), "--output-dir", folder]);
  expect([status, readdirSync(folder).length]).toEqual([0, 51]);
});

test("each failure has its exit status, and the first that is not 75 wins", async () => {
  const [server, [port]] = await Promise.all([scripted(echo), freePorts(1)]);
  const runs = [["/503"], ["/503", "/401", "/400", "/200"]].map((paths) =>
    http(paths.map((path) => server.url + path)),
  );
  runs.push(http(["-f", `${server.url}/400`]), http([`http://reader:hidden@127.0.0.1:${port}/?hidden`]));
  const results = await Promise.all(runs);
  expect(results.map(({ status, stdout }) => `${status} ${stdout}`)).toEqual([
    "75 /503",
    "77 /503/401/400/200",
    "76 ",
    "69 ",
  ]);
  expect(results[3].stderr).not.toContain("hidden");
});

test.each([
  [[], 64, /Give a URL/],
  [["URL", "http://reader:a/b@localhost/"], 64, /"http:\/\/localhost\/" is not/],
  [["URL", "URL", "-o", "one"], 64, /one -o for each/],
  [["URL", "-d", "a", "-T", "b"], 64, /do not go together/],
  [["URL", "-H", "A: b\r\nC: d"], 64, /-H takes one line/],
  [["URL", "URL", "-T", "-"], 64, /one URL only/],
  [["URL", "-G", "-F", "a=b"], 64, /do not go together/],
  [
    ["URL", "--retry-max-time", "--interface", "a"],
    64,
    /^postwire: --retry-max-time is a flag of curl that[^?]*$/,
  ],
  [["URL", "-sY5"], 64, /-Y is a flag of curl/],
  [["URL", "--pinnedpubkey", "a"], 64, /is a flag of curl .* --pin takes/],
  [["URL", "-r", "a-b"], 64, /-r takes bytes/],
  [["URL", "-r", "0-5", "-T", "file"], 64, /-r is for downloads/],
  [["URL", "-OJ", "-C", "-"], 64, /neither -J nor -r/],
  [["URL", "-f", "--fail-with-body"], 64, /do not go together/],
  [["URL", "URL", "--etag-save", "tag"], 64, /take only one/],
  [["URL", "--resolve", "a.test:80:name"], 64, /--resolve takes/],
  [["URL", "--connect-to", "a.test:80"], 64, /--connect-to takes/],
  [["URL", "--proto", "=ht tp"], 64, /--proto takes/],
  [["URL", "--netrc-file", "absent"], 66, /Cannot read absent/],
  [["URL", "--hedaer", "a"], 64, /Did you mean --header/],
  [["URL", "-C", "-"], 64, /needs a file/],
  [["URL", "-w", "%{http_cod}"], 64, /Did you mean http_code/],
  [["URL", "-b", "-"], 65, /Line 2 is no cookie/],
  [["URL", "-F", "a=@absent"], 66, /Cannot read absent/],
  [["URL", "--urls", "-"], 65, /Line 2 of standard input/],
  [["URL", "-T", "absent"], 66, /Cannot read absent: no such file/],
])("%j is refused with %i before anything is sent", async (args, code, message) => {
  const server = await scripted(echo);
  const { status, stderr } = await http(
    args.map((arg) => arg.replace("URL", server.url)),
    { input: "\nnot a URL\n", cwd: testFolder() },
  );
  expect([status, stderr, server.requests]).toEqual([code, expect.stringMatching(message), []]);
});

test("-i prints the last head, and -v every head without its secrets", async () => {
  const server = await scripted(({ target }) =>
    target === "/" ? reply(302, "", { Location: "/to", "Set-Cookie": "hidden" }) : reply(200, "body"),
  );
  const { stdout, stderr } = await http(["-iv", "-u", "reader", server.url], {
    env: { POSTWIRE_PASSWORD: "hidden" },
  });
  expect(stdout).toBe("HTTP/1.1 200 Status\r\ncontent-length: 4\r\n\r\nbody");
  expect(stderr).toMatch(
    /> authorization: \*\*\*.*< HTTP\/1.1 302.*< set-cookie: \*\*\*.*> GET http:\S+\/to\n/s,
  );
});

test("a control in a header is escaped, whether it came raw or as UTF-8", async () => {
  const server = await scripted(() => reply(200, "", { A: "\x9b2J", B: "\xc2\x9b\xc3\xa9" }));
  const { stdout } = await http(["-i", "-w", "%header{a}", server.url]);
  expect(stdout).toContain("a: \\x9b2J\r\nb: \\x9bé\r\n\r\n\\x9b2J");
});

test("-w gives the times of a call in their order, and those of connecting only once", async () => {
  const server = await scripted((request) => sleep(50, echo(request)));
  const { stdout } = await http([server.url, server.url, "-w", "%{json}\\n"]);
  const [first, second] = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line.slice(1)));
  const times = ["namelookup", "connect", "pretransfer", "starttransfer", "total"].map(
    (name) => first[`time_${name}`],
  );
  expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
  expect(first.time_starttransfer - first.time_pretransfer).toBeGreaterThan(0.045);
  expect([first.num_connects, second.num_connects, second.time_connect, second.remote_port]).toEqual([
    1,
    0,
    0,
    server.port,
  ]);
});

test("a certificate is checked, against --cacert if that is given", async () => {
  const authority = await makeAuthority();
  const server = await scripted(echo, { tls: await authority.issue() });
  const [refused, trusted] = await Promise.all([
    http([server.url]),
    http([server.url, "--cacert", "-"], { input: authority.ca }),
  ]);
  expect([refused.status, refused.stderr, trusted.stdout]).toEqual([
    76,
    expect.stringContaining("--cacert"),
    "/",
  ]);
});

test("an interrupted download leaves no file", async () => {
  const server = await scripted(() => reply(200, "half", { "Content-Length": 9 }));
  const folder = testFolder();
  const running = http([server.url, "-o", join(folder, "file")]);
  await eventually(() => expect(readdirSync(folder)).toHaveLength(1));
  running.child.kill("SIGINT");
  const { signal, stderr } = await running;
  expect([signal, stderr, readdirSync(folder)]).toEqual(["SIGINT", "", []]);
});

test.skipIf(missing("script", "bsdutils"))("a terminal shows a progress bar", async () => {
  const server = await scripted(echo);
  const env = { TERM: "xterm", NODE: process.execPath, LAUNCHER, URL: server.url };
  const { stdout } = await run(
    "script",
    ["-qec", '"$NODE" "$LAUNCHER" http -O "$URL/a" "$URL/b"', "/dev/null"],
    { env, cwd: testFolder() },
  );
  expect(stdout).toMatch(/\[#+-+\] \d of 2/);
});

test.skipIf(noApache())("-T uploads to Apache with Digest", async ({ onTestFinished }) => {
  const apache = await startApache();
  onTestFinished(apache.stop);
  const args = ["-T", "-", "--digest", "-u", LOGIN.user, `${apache.url}/digest/new`];
  const { status } = await http(args, { input: "content", env: { POSTWIRE_PASSWORD: LOGIN.password } });
  expect([status, readFileSync(join(apache.root, "digest", "new"), "utf8")]).toEqual([0, "content"]);
});

test("main() takes its own arguments, and leaves no listener behind, whether it ends well or not", async () => {
  const server = await scripted(echo);
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => stderr.mockRestore());
  const listeners = () => [
    ...["SIGINT", "SIGTERM"].map((signal) => process.listenerCount(signal)),
    ...["error", "close"].map((event) => process.stdout.listenerCount(event)),
    ...["postwire:http:request", "postwire:http:response", "net.client.socket"].map(hasSubscribers),
  ];
  const before = listeners();
  const folder = testFolder();
  const args = ["http", server.url, "-sv", "-o", join(folder, "out"), "-d", "a=1", "--data-urlencode", "b= "];
  expect([await main(args), server.requests[0].body]).toEqual([0, "a=1&b=+"]);
  expect(await main([...args, "-c", join(folder, "absent", "jar")])).not.toBe(0);
  expect(await main([...args, "--interface", "x"])).toBe(64);
  expect(stderr.mock.calls.join("")).toContain("--interface is a flag of curl");
  expect(listeners()).toEqual(before);
});

test("-D and -c replace their files only once a server has answered", async () => {
  let answers = false;
  const server = await scripted(({ socket }) =>
    answers ? reply(200, "", { "Set-Cookie": "a=1" }) : void socket.destroy(),
  );
  const cwd = testFolder();
  const old = { heads: "old".repeat(100), jar: "old" };
  for (const [name, text] of Object.entries(old)) writeFileSync(join(cwd, name), text);
  const args = [server.url, "-D", "heads", "-c", "jar"];
  expect([(await http(args, { cwd })).status, contents(cwd)]).toEqual([75, old]);
  answers = true;
  await http(args, { cwd });
  expect(contents(cwd)).toEqual({
    heads: "HTTP/1.1 200 Status\r\ncontent-length: 0\r\nset-cookie: a=1\r\n\r\n",
    jar: expect.stringMatching(/\ta\t1\n$/),
  });
});

test.each([[[]], [["-C", "-"]]])(
  "-O with %j keeps a file that takes its name during the download",
  async (flags) => {
    const cwd = testFolder();
    const server = await scripted(async ({ socket }) => {
      socket.write(reply(200, "ser", { "Content-Length": 8 }));
      await eventually(() => expect(readdirSync(cwd).join()).toContain("part"));
      writeFileSync(join(cwd, "a.txt"), "mine");
      return "ver's";
    });
    const { status, stderr } = await http([`${server.url}/a.txt`, "-O", ...flags], { cwd });
    expect([status, readFileSync(join(cwd, "a.txt"), "utf8")]).toEqual([74, "mine"]);
    expect(stderr).toContain("another file has that name");
  },
);

test.each([
  ["-o", "/dev/stdout", "/body"],
  ["-o", "/dev/stderr", "/body"],
  ["-D", "/dev/stdout", "content-length: 5"],
  ["-D", "/dev/stderr", "content-length: 5"],
  ["-c", "/dev/stdout", "# Netscape"],
])("%s %s adds to a log that the shell has opened", async (flag, path, expected) => {
  const server = await scripted(echo);
  const file = join(testFolder(), "log");
  writeFileSync(file, "earlier\n");
  const log = openSync(file, "a");
  onTestFinished(() => closeSync(log));
  const stdio = path === "/dev/stdout" ? ["ignore", log, "ignore"] : ["ignore", "ignore", log];
  expect((await http([`${server.url}/body`, flag, path], { stdio })).status).toBe(0);
  expect(readFileSync(file, "utf8")).toMatch(new RegExp(`^earlier\n.*${expected}`, "s"));
});

test("a cookie that is not UTF-8 comes back from its file as it was set", async () => {
  const server = await scripted(() => reply(200, "", { "Set-Cookie": "a=caf\xe9" }));
  const cwd = testFolder();
  for (const _ of [1, 2])
    expect((await http([server.url, "-b", "jar", "-c", "jar"], { cwd })).status).toBe(0);
  expect(server.requests[1].headers.cookie).toBe("a=caf\xe9");
});

test("each of several -T goes to its own URL", async () => {
  const server = await scripted(echo);
  const cwd = testFolder();
  for (const name of ["a", "b"]) writeFileSync(join(cwd, name), `of ${name}`);
  await http(["-T", "a", `${server.url}/1`, "-T", "b", `${server.url}/2/`], { cwd });
  expect(server.requests.map(({ target, body }) => `${target} ${body}`).sort()).toEqual([
    "/1 of a",
    "/2/b of b",
  ]);
});

test("of more -T than URLs the last is uploaded, with a warning", async () => {
  const server = await scripted(echo);
  const cwd = testFolder();
  for (const name of ["a", "b"]) writeFileSync(join(cwd, name), `of ${name}`);
  const { status, stderr } = await http(["-T", "a", "-T", "b", `${server.url}/1`], { cwd });
  expect([status, server.requests.map(({ body }) => body)]).toEqual([0, ["of b"]]);
  expect(stderr).toContain("Only the last -T");
});

test("a cookie file that is damaged during a run loses no cookie, and one that cannot be read is left alone", async () => {
  const jar = join(testFolder(), "jar");
  const size = 65 * 2 ** 20;
  const server = await scripted(({ target }) => {
    if (target === "/damage") writeFileSync(jar, "no\tcookie\n127.0.0.1\tFALSE\t/\tFALSE\t0\tother\trun\n");
    else truncateSync(jar, size);
    return reply(200, "", { "Set-Cookie": "a=new" });
  });
  writeFileSync(jar, "127.0.0.1\tFALSE\t/\tFALSE\t0\tkept\told\n");
  expect((await http(["-b", jar, "-c", jar, `${server.url}/damage`])).status).toBe(0);
  expect(
    readFileSync(jar, "utf8")
      .match(/\w+\t\w+$/gm)
      .sort(),
  ).toEqual(["a\tnew", "kept\told", "other\trun"]);
  const { status, stderr } = await http(["-b", jar, "-c", jar, `${server.url}/grow`]);
  expect([status !== 0, stderr, statSync(jar).size]).toEqual([true, expect.stringContaining(jar), size]);
});

test("runs that share a cookie file keep each other's changes", async () => {
  const names = ["a", "b", "c", "gone"];
  const server = await scripted(async ({ target }) => {
    await eventually(() => expect(server.requests).toHaveLength(names.length));
    return reply(200, "", {
      "Set-Cookie": `${target.slice(1)}=new${target === "/gone" ? "; Max-Age=0" : ""}`,
    });
  });
  const folder = testFolder();
  const jar = join(folder, "jar");
  writeFileSync(
    jar,
    ["kept", "a", "gone"].map((name) => `127.0.0.1\tFALSE\t/\tFALSE\t0\t${name}\told\n`).join(""),
  );
  const runs = await Promise.all(names.map((name) => http(["-b", jar, "-c", jar, `${server.url}/${name}`])));
  expect(runs.map(({ status, stderr }) => status + stderr)).toEqual(["0", "0", "0", "0"]);
  expect(
    readFileSync(jar, "utf8")
      .match(/\w+\t\w+$/gm)
      .sort(),
  ).toEqual(["a\tnew", "b\tnew", "c\tnew", "kept\told"]);
  expect(readdirSync(folder)).toEqual(["jar"]);
});
