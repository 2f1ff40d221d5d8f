// Where a name stands for another file than it seems to.
import { chmodSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { openTree, shellTree, trees } from "@postwire/files";
import { describe, expect, onTestFinished, test } from "vitest";
import { noApache } from "../support/apache.js";
import { testFolder } from "../support/test-folder.js";
import { DAV_LOGIN, startWebDav } from "../support/webdav.js";
import { startFoldingServer } from "./folding-server.js";
import { codeOf } from "./suite.js";

/** A folder with these files, and the trees in which `sh::` is the same folder through a shell. */
async function folderWith(files, named = {}) {
  const root = testFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(`${root}/${path}`), { recursive: true });
    writeFileSync(`${root}/${path}`, content);
  }
  const sh = await shellTree(["sh"], { root });
  const all = trees({ sh, ...named }, { proxy: false });
  onTestFinished(() => Promise.all([sh.close(), all.close()]));
  return { root, all, read: (path) => readFileSync(`${root}/${path}`, "utf8") };
}

test.each(["the disk", "a shell"])("a copy to %s never replaces a file with a link to it", async (way) => {
  const { root, all, read } = await folderWith({ "real/f": "only copy", "real/g": "old", "links/h": "new" });
  symlinkSync("../real/f", `${root}/links/f`);
  symlinkSync("h", `${root}/links/g`);
  const errors = [];
  await all.copy(`${root}/links`, way === "a shell" ? "sh::/real" : `${root}/real`, {
    recursive: true,
    onError: ({ code }) => errors.push(code),
  });
  expect([errors, read("real/f"), read("real/g")]).toEqual([["FILES_SAME_FILE"], "only copy", "new"]);
});

test.each(["the disk", "a shell"])("on %s, .. after a link leads where the system's does", async (way) => {
  const { root, all, read } = await folderWith({ f: "outer", "releases/f": "inner", "releases/1/x": "" });
  symlinkSync("releases/1", `${root}/current`);
  const top = way === "a shell" ? "sh::" : root;
  expect(await all.read(`${top}/releases/../current/../1/../f`).text()).toBe("inner");
  await all.remove(`${top}/current/../f`);
  expect([read("f"), readdirSync(`${root}/releases`)]).toEqual(["outer", ["1"]]);
  expect(await all.test("/../..", "directory")).toBe(true);
});

test("a name with an escaped NUL does not stand for its directory", async () => {
  const { root, all, read } = await folderWith({ "d/f": "kept" });
  const code = await codeOf(all.remove(`file://${root}/d/%00`, { recursive: true }));
  expect([code, read("d/f")]).toEqual(["INVALID_ARGUMENT", "kept"]);
});

describe("a move to a store that ignores case", () => {
  test.each([
    ["two files of a directory", { "d/a": "one", "d/A": "two" }, ["d"]],
    ["two directories", { "d/a/f": "one", "d/A/f": "two" }, ["d"]],
    ["two sources", { a: "one", A: "two" }, ["a", "A"]],
  ])("keeps %s that became one", async (_what, files, sources) => {
    const { root, all, read } = await folderWith(files, { web: await startFoldingServer() });
    const paths = sources.map((source) => `${root}/${source}`);
    expect(await codeOf(all.rename(paths, "web::/"))).toBe("FILES_EXISTS");
    expect(Object.keys(files).map(read)).toEqual(["one", "two"]);
  });

  test("keeps both sources where it could rename", async () => {
    const { all } = await folderWith({}, { web: await startFoldingServer() });
    for (const name of ["x", "y"]) await all.mkdir(`web::/${name}`);
    await Promise.all([all.write("web::/x/a", "one"), all.write("web::/y/A", "two")]);
    expect(await codeOf(all.rename(["web::/x/a", "web::/y/A"], "web::/"))).toBe("FILES_EXISTS");
    expect([await all.test("web::/x/a"), await all.test("web::/y/A")]).toEqual([true, true]);
  });

  test("is no hindrance to one that does not", async () => {
    const { root, all, read } = await folderWith({ "d/a": "one", "d/A": "two", "e/x": "" });
    await all.rename(`${root}/d`, "sh::/moved");
    await all.rename([`${root}/moved/a`, `${root}/moved/A`], `${root}/e`);
    expect([read("e/a"), read("e/A"), readdirSync(`${root}/moved`)]).toEqual(["one", "two", []]);
  });
});

test.skipIf(noApache())("a move from Apache does not empty the directory that a link leads to", async () => {
  const apache = await startWebDav();
  onTestFinished(() => apache.stop());
  mkdirSync(`${apache.files}/precious`);
  chmodSync(`${apache.files}/precious`, 0o777);
  writeFileSync(`${apache.files}/precious/f`, "precious");
  symlinkSync("precious", `${apache.files}/shortcut`);
  const web = await openTree(`${apache.url}/dav`, { auth: DAV_LOGIN, proxy: false });
  onTestFinished(() => web.close());
  const code = await codeOf(trees({ web }).rename("web::/shortcut", `${testFolder()}/here`));
  expect([code, readdirSync(`${apache.files}/precious`)]).toEqual(["FILES_UNSUPPORTED", ["f"]]);
});
