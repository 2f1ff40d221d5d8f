import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

test("a pattern that matches a file named - does not read standard input", async () => {
  const [cwd, target] = [testFolder(), `${testFolder()}/copy`];
  writeFileSync(`${cwd}/-`, "the file");
  await postwire(["files", "cp", "*", target], { cwd, input: "the input" });
  expect(readFileSync(target, "utf8")).toBe("the file");
});

test("a password in a URL is in no message and no listing", async () => {
  const server = createServer(({ url }, response) =>
    url === "/d" ? response.writeHead(301, { location: "/d/" }).end() : response.end('<a href="f">'),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const host = `127.0.0.1:${server.address().port}`;
  const url = `http://me:hunter2@${host}/d`;
  const lines = [
    ["rm", url, `${url}/..`],
    ["ls", url, `${url}/f`],
    ["ls", "--json", url, `${url}/f`],
    ["ln", "-s", url, `${testFolder()}/link`],
  ];
  for (const line of lines) {
    const { stdout, stderr } = await postwire(["files", ...line]);
    expect(stdout + stderr).toContain(`http://me@${host}/d`);
    expect(stdout + stderr).not.toContain("hunter2");
  }
});

test("a path written as for scp is refused, and nothing changes", async () => {
  const cwd = testFolder();
  writeFileSync(`${cwd}/f`, "content");
  const files = (line) => postwire(["files", ...line.split(" ")], { cwd });
  const lines = [
    "cp f me@box:x",
    "mv f me@box:",
    "mv -t box:/srv f",
    "put box:x",
    "get me@box:x",
    "mkdir -p me@box:a/b",
  ];
  const results = await Promise.all(lines.map(files));
  expect([results.map(({ status }) => status), readdirSync(cwd)]).toEqual([lines.map(() => 64), ["f"]]);
  expect(results[0].stderr).toContain("ssh://me@box/PATH or me@box::/PATH");
  for (const line of ["cp f ./me@box:x", "cp me@box:x at-10:30"]) expect((await files(line)).status).toBe(0);
  expect(readdirSync(cwd)).toEqual(["at-10:30", "f", "me@box:x"]);
});
