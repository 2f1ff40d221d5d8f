import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { parseMode } from "../../packages/cli/src/trees/mode.ts";
import { LAUNCHER, postwire, run } from "../support/processes.js";
import { cannotMount } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";

/** A folder with these files. It is the command's working directory, and the tree `t`. */
function workplace(contents = {}) {
  const cwd = testFolder();
  for (const [path, content] of Object.entries(contents)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), content);
  }
  return {
    cwd,
    files: (line, options) =>
      postwire(["files", "--tree", `t=file://${cwd}`, ...(Array.isArray(line) ? line : line.split(" "))], {
        cwd,
        ...options,
      }),
    all: () => readdirSync(cwd, { recursive: true }).sort(),
    read: (path) => readFileSync(join(cwd, path), "utf8"),
  };
}

test("ls sorts, hides, escapes and describes as coreutils does", async () => {
  const { cwd, files } = workplace({ "d/a": "22", "d/b": "333", "d/c\x1b": "1", "d/.h": "" });
  for (const [at, name] of ["b", "c\x1b", "a"].entries())
    utimesSync(join(cwd, "d", name), 1e9 + at, 1e9 + at);
  const outputs = {
    "ls d": "a\nb\nc\\x1b\n",
    "ls -a1 t::/d": ".h\na\nb\nc\\x1b\n",
    "ls -S d": "b\na\nc\\x1b\n",
    "ls -tr d": "b\nc\\x1b\na\n",
    "ls -d d": "d\n",
    "ls d/[ab] .": "d/a\nd/b\n\n.:\nd\n",
    "ls -l d/b": expect.stringMatching(/^-rw-r-.r-- \d+ \d+ 3 2001-09-09 01:46 d\/b\n$/),
  };
  for (const [line, stdout] of Object.entries(outputs))
    expect(await files(line, { env: { TZ: "UTC" } }), line).toMatchObject({ status: 0, stdout });
  expect(JSON.parse((await files("ls --json t::/d/a")).stdout)).toMatchObject({
    path: "t::/d/a",
    type: "file",
    size: 2,
  });
});

test("cp and mv go into a directory or to a name, and a bad operand stops no other", async () => {
  const { files, all, read } = workplace({ a: "A", b: "B", "d/x": "X", "to/old": "" });
  expect(await files("cp a none d b t::/to")).toMatchObject({
    status: 66,
    stderr: expect.stringMatching(/none: no such.*\n.*d: it is a directory/),
  });
  expect(await files("cp -r --json d/. to")).toMatchObject({ status: 0, stdout: '{"files":1,"bytes":1}\n' });
  expect(await files("mv a b -t t::/d")).toMatchObject({ status: 0 });
  expect(await files("mv to/a to/old")).toMatchObject({ status: 0 });
  for (const line of ["mv d/a d/b d/x", "mv d/a none/"]) expect((await files(line)).status, line).not.toBe(0);
  expect([all(), read("to/old")]).toEqual([["d", "d/a", "d/b", "d/x", "to", "to/b", "to/old", "to/x"], "A"]);
});

test("put reads standard input, and get never overwrites its last remote operand", async () => {
  const { files, read } = workplace({ "d/b": "B" });
  await files("put t::/d/a", { input: "piped" });
  await files("get t::/d/a t::/d/b");
  expect([read("a"), read("b"), read("d/b"), (await files("get t::/a -")).stdout]).toEqual([
    "piped",
    "B",
    "B",
    "piped",
  ]);
});

test("rm takes a name that exists as a name, and needs a flag for a directory", async () => {
  const { files, all } = workplace({ "*": "", a: "", b: "", "d/x": "" });
  const statuses = {
    "rm *": 0,
    "rm --no-glob *": 66,
    "rm -f none {a,c}": 0,
    "rm d": 64,
    "rm -d d": 74,
    "rm -r d/..": 64,
    "rm -r t::/": 64,
  };
  for (const [line, status] of Object.entries(statuses))
    expect((await files(line)).status, line).toBe(status);
  expect(all()).toEqual(["b", "d", "d/x"]);
  expect([(await files("rm -r d d/x")).status, all()]).toEqual([0, ["b"]]);
});

test("mkdir, create, ln, chmod, chown and df do their jobs", async () => {
  const { cwd, files } = workplace();
  const lines = [
    "mkdir -p a/b",
    "create a/f",
    "ln a/f hard",
    "ln -s ../f a/b",
    "chmod u+x,go= a/f",
    `chown :${process.getgid()} a/f`,
  ];
  for (const line of lines) expect(await files(line), line).toMatchObject({ status: 0, stderr: "" });
  expect([statSync(join(cwd, "hard")).mode, readlinkSync(join(cwd, "a/b/f"))]).toEqual([0o100700, "../f"]);
  expect((await files("df")).stdout).toMatch(/Size +Used +Free Path\n.*iB \.\n/);
  const refusals = {
    "create a/f": 74,
    "blocks a/f": 64,
    "cp --copies 2 a/f g": 64,
    "ls -p": 64,
    "frob x": 64,
    "chown me a": 64,
  };
  for (const [line, status] of Object.entries(refusals))
    expect((await files(line)).status, line).toBe(status);
});

test.each([
  ["640", 0o777, 0o640],
  ["+x", 0o644, 0o755],
  ["a+X", 0o600, 0o600],
  ["u=rw,g+s-x,o+t", 0o750, 0o3640],
])("the mode %s makes %i into %i", (text, mode, expected) => {
  expect(parseMode(text)({ type: "file", mode })).toBe(expected);
});

test("without keys, S3 is a mistake in the configuration", async () => {
  const env = { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" };
  const result = await workplace().files("ls --endpoint http://127.0.0.1:1 s3://bucket/", { env });
  expect(result).toMatchObject({ status: 78, stderr: expect.stringContaining("AWS_ACCESS_KEY_ID") });
});

test("Ctrl-C leaves the old file and no draft", async () => {
  const { cwd, all, read } = workplace({ f: "old" });
  const child = spawn(process.execPath, [LAUNCHER, "files", "put", "f"], { cwd });
  child.stdin.write("half");
  await expect.poll(() => all().length).toBe(2);
  child.kill("SIGINT");
  expect([await once(child, "exit"), all(), read("f")]).toEqual([[75, null], ["f"], "old"]);
});

test.skipIf(cannotMount())(
  "on a full disk the old file stays, no draft is left, and mv keeps its source",
  async () => {
    const { cwd } = workplace({ f: Buffer.alloc(300_000), "disk/x": "" });
    const script =
      'mount -t tmpfs -o size=100k none disk && echo old >disk/f && "$@" files mv f disk; echo $?; ls -A disk; cat disk/f';
    const { stdout, stderr } = await run(
      "unshare",
      ["-m", "sh", "-c", script, "sh", process.execPath, LAUNCHER],
      { cwd },
    );
    expect([stdout, stderr, existsSync(join(cwd, "f"))]).toEqual([
      "74\nf\nold\n",
      expect.stringContaining("no space left"),
      true,
    ]);
  },
);

test("a sync that fails in the middle of a large file fails the copy, though the last one works", async () => {
  const failOnce = `const fs = require("node:fs");
    const { fsync } = fs;
    let calls = 0;
    const error = Object.assign(new Error("EIO"), { code: "EIO" });
    fs.fsync = (descriptor, done) => (calls++ === 0 ? done(error) : fsync(descriptor, done));`;
  const { cwd, files } = workplace({
    large: Buffer.alloc(17 * 1024 * 1024),
    copy: "old",
    "fail.cjs": failOnce,
  });
  const { status } = await files("cp large copy", { env: { NODE_OPTIONS: "--require ./fail.cjs" } });
  expect([status === 0, readFileSync(join(cwd, "copy"), "utf8")]).toEqual([false, "old"]);
  expect(readdirSync(cwd).sort()).toEqual(["copy", "fail.cjs", "large"]);
});
