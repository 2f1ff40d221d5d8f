import { chmodSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { openTree, trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noApache } from "../support/apache.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { DAV_LOGIN, startWebDav } from "../support/webdav.js";
import { startCutter } from "./cutter.js";
import { codeOf, MANY_NAMES, ODD_NAMES, treeSuite } from "./suite.js";

const lacks = ["copies", "blocks", "link", "symlink", "readlink", "chmod", "chown", "truncate", "usage"];

describe.skipIf(noApache())("Apache", () => {
  let apache;
  beforeAll(async () => {
    apache = await startWebDav();
  });
  afterAll(() => apache.stop());
  const open = (path, options = {}) =>
    openTree(apache.url + path, { auth: DAV_LOGIN, proxy: false, ...options });

  describe("as itself", () => treeSuite(() => open("/dav/one"), { lacks, keepsTimes: false }));
  describe("as an unknown server", () =>
    treeSuite(() => open("/other/two"), { lacks: [...lacks, "offset"], keepsTimes: false }));

  /** A folder on the server's disk that Apache may change. */
  const served = (name, files = {}) => {
    const folder = `${apache.files}/${name}`;
    mkdirSync(folder);
    chmodSync(folder, 0o777);
    for (const [path, content] of Object.entries(files)) writeFileSync(`${folder}/${path}`, content);
    return folder;
  };

  test("nothing above asked for infinite depth, or made a request depend on an ETag", () => {
    const lines = apache.log().trim().split("\n");
    expect(lines.filter((line) => line.startsWith("PROPFIND")).length).toBeGreaterThan(100);
    expect(lines.filter((line) => !/ depth=[01-] if=--$/.test(line))).toEqual([]);
  });

  test("without WebDAV the tree is read-only, and is listed by its index pages", async () => {
    served("plain", Object.fromEntries(ODD_NAMES.map((name) => [name, name])));
    served("plain/sub", { f: "0123456789" });
    const tree = await open("/plain");
    const [folder, all] = [testFolder(), trees({ web: tree })];
    await all.copy("web::/", folder, { recursive: true });
    expect(readdirSync(folder).sort()).toEqual([...ODD_NAMES, "sub"].sort());
    expect([await tree.read("/sub/f", { start: 2, end: 4 }).text(), tree.can("write")]).toEqual([
      "23",
      false,
    ]);
    expect([await tree.test("/sub/f", "readable"), await tree.test("/sub/f", "writable")]).toEqual([
      true,
      false,
    ]);
    const changes = [
      tree.write("/g", "x"),
      tree.remove("/sub/f"),
      all.rename("web::/sub/f", `${folder}/moved`),
    ];
    expect(new Set(await Promise.all(changes.map(codeOf)))).toEqual(new Set(["FILES_UNSUPPORTED"]));
  });

  test("a long listing is whole", async () => {
    served("many", Object.fromEntries(MANY_NAMES.map((name) => [name, ""])));
    expect((await (await open("/dav/many")).list("/")).map(({ name }) => name)).toEqual(MANY_NAMES);
  });

  test("a short command does not load undici, which would take longer than its requests", async () => {
    served("light", { f: "content" });
    const { stdout, stderr } = await postwire(
      ["files", "ls", `${apache.url.replace("//", "//alice@")}/dav/light`],
      {
        env: { POSTWIRE_FILES_PASSWORD: "secret", NODE_DEBUG: "esm" },
      },
    );
    expect([stdout, stderr.includes("saxes"), /undici\S*\.js/.test(stderr)]).toEqual(["f\n", true, false]);
  });

  test("an upload that is cut leaves the old file", async () => {
    const folder = served("cut", { f: "old" });
    const port = await startCutter(apache.port, 500_000);
    const tree = await openTree(`http://127.0.0.1:${port}/dav/cut`, { auth: DAV_LOGIN, proxy: false });
    expect(await codeOf(tree.write("/f", Buffer.alloc(2_000_000)))).not.toBe("no error");
    await expect.poll(() => readdirSync(folder)).toEqual(["f"]);
    expect(readFileSync(`${folder}/f`, "utf8")).toBe("old");
  });

  test("a recursive removal does not follow a link on the server's disk", async () => {
    const precious = served("precious", { f: "precious" });
    symlinkSync(precious, `${served("doomed")}/link`);
    symlinkSync(precious, `${apache.files}/shortcut`);
    const tree = await open("/dav");
    expect(await codeOf(tree.remove("/doomed", { recursive: true }))).toBe("FILES_DENIED");
    expect(await codeOf(tree.remove("/shortcut", { recursive: true }))).toBe("FILES_UNSUPPORTED");
    expect(readdirSync(precious)).toEqual(["f"]);
  });

  test.skipIf(process.getuid() !== 0)("a member that cannot be removed fails the removal", async () => {
    served("partly");
    chmodSync(served("partly/fixed", { f: "" }), 0o755);
    expect(await codeOf((await open("/dav")).remove("/partly", { recursive: true }))).toMatch(
      /FILES_DENIED|FILES_FAILED/,
    );
  });

  test("the command takes a password from its variable or .netrc, and exits 77 without one", async () => {
    served("login", { f: "content" });
    const home = testFolder();
    writeFileSync(`${home}/.netrc`, "\ufeffmachine 127.0.0.1\r\n login alice password secret\r\n");
    const url = `${apache.url}/dav/login/f`;
    const results = await Promise.all([
      postwire(["files", "cat", url.replace("//", "//alice@")], {
        env: { POSTWIRE_FILES_PASSWORD: "secret" },
      }),
      postwire(["files", "cat", url, `${apache.url}/login/f`], { env: { HOME: home } }),
      postwire(["files", "cat", url], { env: { POSTWIRE_FILES_PASSWORD: "secret" } }),
    ]);
    expect(results.map(({ status, stdout }) => [status, stdout])).toEqual([
      [0, "content"],
      [0, "contentcontent"],
      [77, ""],
    ]);
  });
});
