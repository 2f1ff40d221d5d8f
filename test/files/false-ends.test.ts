// Where bytes stop, and that looks like the end of the file.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { openTree, shellTree } from "@postwire/files";
import { expect, onTestFinished, test } from "vitest";
import { LAUNCHER } from "../support/processes.js";
import { startScript } from "../support/scripts.js";
import { testFolder } from "../support/test-folder.js";
import { codeOf } from "./suite.js";

const wrappingScript = (path) => `import { InChannel } from "@postwire/channel";
  import { trees } from "@postwire/files";
  const control = new AbortController();
  process.on("SIGINT", () => control.abort());
  await trees().write(${JSON.stringify(path)}, InChannel.from(process.stdin), { signal: control.signal })
    .catch(() => process.exit(75));`;

test.each([
  ["the command", (path) => spawn(process.execPath, [LAUNCHER, "files", "put", path])],
  ["a script that wraps the pipe", (path) => startScript(wrappingScript(path)).child],
])("a Ctrl-C that also ends the program before the pipe leaves the old file: %s", async (_, start) => {
  const folder = testFolder();
  writeFileSync(`${folder}/f`, "old");
  const child = start(`${folder}/f`);
  child.stdin.write("half");
  await expect.poll(() => readdirSync(folder).length).toBe(2);
  // A busy machine lets the command see the signal and the end of its input at once.
  child.kill("SIGSTOP");
  child.kill("SIGINT");
  await once(child.stdin.destroy(), "close");
  child.kill("SIGCONT");
  expect([await once(child, "exit"), readdirSync(folder), readFileSync(`${folder}/f`, "utf8")]).toEqual([
    [75, null],
    ["f"],
    "old",
  ]);
});

test("a standard input that Node would read as empty, such as a directory, leaves the old file", () => {
  const cwd = testFolder();
  writeFileSync(`${cwd}/f`, "old");
  const input = openSync(cwd);
  onTestFinished(() => closeSync(input));
  const { status } = spawnSync(process.execPath, [LAUNCHER, "files", "put", "f"], { cwd, stdio: [input] });
  expect([status, readFileSync(`${cwd}/f`, "utf8")]).toEqual([66, "old"]);
});

test.each([
  ["ends with its connection", "200 OK", {}],
  [
    "is a range of an unknown whole",
    "206 Part\r\nContent-Range: bytes 0-4/*\r\nContent-Length: 5",
    { end: 8 },
  ],
])("a short answer that %s is not taken for all", async (_how, head, range) => {
  const server = createServer((socket) =>
    socket.once("data", (request) => {
      const isRead = String(request).startsWith("GET");
      const fields = isRead ? head : "200 OK\r\nContent-Length: 10";
      const body = String(request).startsWith("HEAD") ? "" : isRead ? "01234" : "0123456789";
      socket.end(`HTTP/1.1 ${fields}\r\nConnection: close\r\n\r\n${body}`);
    }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const tree = await openTree(`http://127.0.0.1:${server.address().port}`, { proxy: false });
  onTestFinished(() => tree.close());
  expect(await codeOf(tree.read("/f", range).text())).toBe("CUT_OFF");
});

// The kernel gives this file a page at a time, as some network file systems do with any.
test.skipIf(process.platform !== "linux")("a shell reads on after a short read", async () => {
  const tree = await shellTree(["sh"], { root: `/proc/${process.pid}` });
  onTestFinished(() => tree.close());
  expect((await tree.read("/smaps").bytes()).length).toBeGreaterThan(16_384);
});
