import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noNginx, startNginx } from "../support/nginx.js";
import { postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { reply, scripted } from "./scripted.js";

const FILES = {
  body: "two\r\nlines\n",
  "a.txt": "é & more",
  jar: "127.0.0.1\tFALSE\t/\tFALSE\t0\tstored\t1\n#HttpOnly_127.0.0.1\tFALSE\t/else\tFALSE\t0\tother\t2\nshop.test\tFALSE\t/\tFALSE\t0\tcart\t3\n",
};

/** Runs a command line through curl and then through postwire, each in a folder of its own, and gives what `observe` saw. */
async function both(args, observe) {
  const seen = [];
  const folder = testFolder();
  for (const start of [
    (options) => run("curl", ["-s", ...args], options),
    (options) => postwire(["http", ...args], options),
  ]) {
    const cwd = join(folder, String(seen.length));
    mkdirSync(cwd);
    for (const [name, content] of Object.entries(FILES)) writeFileSync(join(cwd, name), content);
    const { status, stdout, stderr } = await start({ cwd, input: "typed" });
    expect([status, stderr]).toEqual([0, ""]);
    seen.push(observe(stdout, (name) => readFileSync(join(cwd, name), "utf8")));
  }
  return seen;
}

function answer({ target, method }) {
  if (target === "/shop") return reply(200, "", { "set-cookie": "wide=1; Domain=shop.test" });
  if (target === "/login") {
    const cookies = ["id=7; HttpOnly", "kept=1; Path=/dir; Expires=Wed, 01 Jan 2098 00:00:00 GMT"];
    return reply(302, "", { location: "/dir/home", "set-cookie": cookies });
  }
  return reply(200, method === "HEAD" ? "" : "answer", { "content-type": "text/plain", "x-a": "1" });
}

describe.skipIf(missing("curl"))("curl and postwire http send and print the same", () => {
  const VARIABLES =
    "http_code response_code http_version content_type url url_effective method num_redirects redirect_url size_download exitcode urlnum remote_ip num_connects";
  const FORMAT = `${VARIABLES.replace(/\w+/g, "%{$&}")} %header{x-a} 100%%\\n`;

  test.each([
    [["-d", "a=1", "-d", "@body", "-H", "X-Name: café", "-H", "X-Empty;", "-u", "reader:p:w", "/dir/"]],
    [["-X", "PATCH", "--data-binary", "@body", "-H", "Content-Type:", "-A", "agent", "-e", "from", "/dir/"]],
    [["--json", "{}", "--oauth2-bearer", "token", "-w", "%{size_upload}", "/dir/"]],
    [["-T", "body", "/dir/"]],
    [["-T", "-", "/dir/"]],
    [
      [
        "--data-urlencode",
        "a=b c&*é",
        "-d",
        "x=1",
        "--data-urlencode",
        "n@a.txt",
        "--data-raw",
        "@r",
        "--data-urlencode",
        "=a@b",
        "--data-binary",
        "@body",
        "/",
      ],
    ],
    [["-G", "-d", "a=1", "--data-urlencode", "q=b c", "/find?own=1"]],
    [["-G", "-I", "-d", "a=1", "/find"]],
    [
      [
        "-F",
        "a=1",
        "-F",
        "f=@a.txt",
        "--form-string",
        "s=@x;y",
        "-F",
        'g=@body;filename="b;c"',
        "-F",
        "t=<a.txt",
        "/",
      ],
    ],
    [
      [
        "-F",
        "j={};type=application/json; charset=utf-8",
        "-F",
        "f=@body;type=a/b;filename=c.png",
        "-F",
        "in=@-",
        "-X",
        "PUT",
        "/",
      ],
    ],
    [["-b", "a=1; b=2", "-L", "/login"]],
    [["-b", "jar", "-c", "out", "-L", "-d", "user=me", "/login", "/dir/next"]],
    [["-H", "Host: shop.test", "-b", "jar", "-c", "out", "/shop", "/shop"]],
    [["-b", "absent", "-L", "-D", "out", "-w", FORMAT, "/login"]],
    [["-d", "a", "-D", "-", "-w", FORMAT, "/login", "/second"]],
    [["-C", "-", "-o", "out", "/file"]],
  ])("with %j", async (line) => {
    const onHead = ({ headers, socket }) => headers.expect && socket.write("HTTP/1.1 100 Continue\r\n\r\n");
    const server = await scripted(answer, { onHead });
    const args = line.map((arg) => (arg.startsWith("/") ? server.url + arg : arg));
    const plain = (text) => text.replace(/(?:-{24}[\da-zA-Z]{16,22}|postwire-[\da-f-]{36})/g, "boundary");
    const own = ([name, value]) =>
      /^(connection|accept-encoding|expect)$/.test(name) || /^(curl\/|postwire$|\*\/\*)/.test(value);
    const [theirs, ours] = await both(args, (stdout, read) => ({
      // Only curl keeps the case of a header's name, and each has its own comments and order in a cookie file.
      stdout: stdout.toLowerCase(),
      file:
        line.includes("out") &&
        read("out")
          .toLowerCase()
          .split("\n")
          .filter((text) => text && !text.startsWith("# "))
          .sort(),
      requests: server.requests.splice(0).map(({ method, target, body, fields }) => [
        `${method} ${target}`,
        plain(body),
        fields
          .filter((field) => !own(field) && !(line.includes("-F") && field[0] === "content-length"))
          .map(([name, value]) => `${name}: ${name === "cookie" ? value.split("; ").sort() : plain(value)}`)
          .sort(),
      ]),
    }));
    expect(ours).toEqual(theirs);
    expect(ours.requests).not.toEqual([]);
  });

  describe.skipIf(noNginx())("to nginx", () => {
    let nginx;
    beforeAll(async () => {
      nginx = await startNginx({ http2: true, extra: 'return 200 "$server_protocol $host $remote_addr ";' });
    });
    afterAll(() => nginx?.stop());

    test.each([
      ["-k", () => ["-k", "--http1.1", nginx.tlsUrl], "HTTP/1.1 localhost 127.0.0.1 1.1"],
      [
        "--http2",
        () => ["--http2", "--cacert", nginx.caFile, nginx.tlsUrl],
        "HTTP/2.0 localhost 127.0.0.1 2",
      ],
      [
        "--unix-socket",
        () => ["--unix-socket", nginx.socketPath, "http://localhost/"],
        "HTTP/1.1 localhost unix: 1.1",
      ],
    ])("with %s", async (_flag, args, expected) => {
      expect(await both([...args(), "-w", "%{http_version}"], String)).toEqual([expected, expected]);
    });
  });
});
