import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { inspect } from "node:util";
import { openTree, shellTree, trees } from "@postwire/files";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { testFolder } from "../support/test-folder.js";
import { codeOf, treeSuite } from "./suite.js";

const folder = makeFolder();
afterAll(() => removeFolder(folder));

describe("the local disk", () => {
  treeSuite(() => openTree(`file://${folder}/root`), { lacks: ["copies", "blocks"] });
});

test("a source may fill one small buffer again and again", async () => {
  const [path, buffer] = [`${testFolder()}/f`, Buffer.alloc(2)];
  function* source() {
    for (const letter of "abc") yield buffer.fill(letter);
  }
  await trees().write(path, source());
  expect(readFileSync(path, "utf8")).toBe("aabbcc");
});

test("a long transfer through a shell, which has larger pieces, is whole both ways", async () => {
  const { all, root } = await twoWays({ f: randomBytes(34_000_001) });
  await all.copy(`${root}/f`, "sh::/up");
  await all.copy("sh::/up", `${root}/down`);
  expect(readFileSync(`${root}/down`).equals(readFileSync(`${root}/f`))).toBe(true);
});

/** A folder with these files, and the trees in which `sh::` is the same folder through a shell. */
async function twoWays(files, command = ["sh"]) {
  const root = testFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(`${root}/${path}`.replace(/[^/]*$/, ""), { recursive: true });
    writeFileSync(`${root}/${path}`, content);
  }
  const sh = await shellTree(command, { root });
  onTestFinished(() => sh.close());
  return { root, all: trees({ sh }), tree: () => readdirSync(root, { recursive: true }).sort() };
}

describe("a move between trees", () => {
  test("is refused where both name the same file, a link's file, or a directory within the source", async () => {
    const { root, all, tree } = await twoWays({ "d/f": "only copy" });
    await all.symlink("d/f", `${root}/link`);
    const moves = [
      [`${root}/d/f`, "sh::/d/f"],
      [["sh::/d/f"], `${root}/d`],
      [`${root}/d`, "sh::/d/within"],
      [`${root}/link`, "sh::/d/f"],
    ];
    for (const [from, to] of moves) expect(await codeOf(all.rename(from, to)), to).toBe("FILES_SAME_FILE");
    expect([tree(), readFileSync(`${root}/d/f`, "utf8")]).toEqual([["d", "d/f", "link"], "only copy"]);
  });

  test("keeps the mode and the time, and may stay in one directory", async () => {
    const { root, all, tree } = await twoWays({ f: "file" });
    await all.chmod(`${root}/f`, 0o750);
    utimesSync(`${root}/f`, 1e9, 1e9);
    await all.rename(`${root}/f`, "sh::/g");
    expect([tree(), statSync(`${root}/g`)]).toMatchObject([["g"], { mode: 0o100750, mtimeMs: 1e12 }]);
  });

  test("keeps a source that changed meanwhile, and a file that came meanwhile", async () => {
    const { root, all } = await twoWays({ "a/f": "old", "b/f": "file" });
    const onceCopied = (change) => ({ onProgress: ({ files }) => files === 1 && change() });
    const changed = all.rename(
      `${root}/a`,
      "sh::/x",
      onceCopied(() => writeFileSync(`${root}/a/f`, "newer")),
    );
    expect([await codeOf(changed), readFileSync(`${root}/a/f`, "utf8")]).toEqual(["FILES_CHANGED", "newer"]);
    const joined = all.rename(
      `${root}/b`,
      "sh::/y",
      onceCopied(() => writeFileSync(`${root}/b/new`, "")),
    );
    expect([await codeOf(joined), readdirSync(`${root}/b`)]).toEqual(["FILES_NOT_EMPTY", ["new"]]);
  });

  test("keeps its source if the copy is not found afterwards", async () => {
    const { root, all } = await twoWays({ f: "file" });
    const onProgress = ({ files }) => files === 1 && writeFileSync(`${root}/g`, "");
    expect(await codeOf(all.rename(`${root}/f`, "sh::/g", { onProgress }))).toBe("FILES_FAILED");
    expect(readFileSync(`${root}/f`, "utf8")).toBe("file");
  });

  test("refuses the second of two sources that have one name", async () => {
    const { root, all, tree } = await twoWays({ "a/f": "A", "b/f": "B" });
    const errors = [];
    await all.rename([`${root}/a/f`, `${root}/b/f`], "sh::/", { onError: ({ code }) => errors.push(code) });
    expect([errors, tree()]).toEqual([["FILES_EXISTS"], ["a", "b", "b/f", "f"]]);
  });
});

describe("a shell", () => {
  test.each([
    ...["dash", "bash"].filter((shell) => !missing(shell)).map((shell) => [shell, shell]),
    [
      "a shell whose dd has no iflag",
      `{ echo 'dd() { case $* in *iflag*) return 1;; esac; command dd "$@"; }'; cat; } | sh`,
    ],
  ])("as %s takes any bytes, in content and in names", async (_name, command) => {
    const { root, all } = await twoWays({}, command);
    const every = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const name = Buffer.concat([every.subarray(1, 47), every.subarray(120, 160), Buffer.of(0xff)]);
    const content = Buffer.alloc(2_300_000, every);
    mkdirSync(`${root}/from`);
    writeFileSync(Buffer.concat([Buffer.from(`${root}/from/`), name]), content);
    writeFileSync(`${root}/from/small`, every);
    await all.copy(`${root}/from`, "sh::/there", { recursive: true });
    await all.rename("sh::/there", `${root}/back`);
    expect(readFileSync(Buffer.concat([Buffer.from(`${root}/back/`), name])).equals(content)).toBe(true);
    expect(readFileSync(`${root}/back/small`)).toEqual(every);
  });

  test("never runs content that a failed command left unread", async () => {
    const { root, all, tree } = await twoWays({}, `{ echo 'true() { false; }'; cat; } | sh`);
    expect(await codeOf(all.write("sh::/f", `\ntouch ${root}/ran\n`))).toBe("FILES_FAILED");
    expect([await all.list("sh::/"), tree()]).toEqual([[], []]);
  });

  test("notices a file that is replaced between the pieces of a read", async () => {
    const { root, all } = await twoWays({ f: Buffer.alloc(9e6, "a") });
    const reading = all.read("sh::/f");
    await reading.read();
    await all.write(`${root}/f`, Buffer.alloc(9e6, "b"));
    expect(await codeOf(reading.bytes())).toBe("FILES_CHANGED");
  });

  test("that does not start, or does not answer, is an error", async () => {
    await expect(shellTree("echo no such container >&2")).rejects.toThrow("no such container");
    expect(await codeOf(shellTree("cat >/dev/null", { timeout: 50 }))).toBe("TIMEOUT");
  });
});

test("a listing past maxEntries is refused", async () => {
  const { root } = await twoWays({ a: "", b: "", c: "" });
  await expect(trees({}, { maxEntries: 2 }).list(root)).rejects.toThrow("maxEntries");
});

test("a device is neither read nor replaced", async () => {
  const { root, all } = await twoWays({ f: "file" });
  await run("mkfifo", [`${root}/pipe`]);
  const tries = [all.read(`${root}/pipe`).text(), all.copy(`${root}/f`, `${root}/pipe`)];
  expect(await Promise.all(tries.map(codeOf))).toEqual(["FILES_UNSUPPORTED", "FILES_UNSUPPORTED"]);
});

test("a bad URL or option is refused by name, and no secret shows", async () => {
  const refusals = {
    "ftp://127.0.0.1/": "ftp:",
    "/no/scheme": "URL",
    "file:///?sshconfig=x": "Did you mean sshConfig",
    "seaweed://127.0.0.1:1/?copies=many": "copies",
    "ssh://me:hunter2@127.0.0.1/": "no password",
  };
  for (const [url, words] of Object.entries(refusals)) await expect(openTree(url)).rejects.toThrow(words);
  expect(() => trees({}, { sshConfg: "x" })).toThrow("sshConfig");
  const tree = await openTree("s3://bucket", {
    endpoint: "http://127.0.0.1:1",
    accessKeyId: "id",
    secretAccessKey: "hunter2",
  });
  expect(inspect(tree, { depth: 9, showHidden: true })).not.toContain("hunter2");
  await tree.close();
  expect(await codeOf(tree.stat("/"))).toBe("FILES_CLOSED");
});
