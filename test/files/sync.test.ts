// The ways in which a sync could lose data. The everyday cases are in the suite that every tree passes.
import * as fs from "node:fs";
import { dirname } from "node:path";
import { openTree, shellTree, trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { exclusionOf } from "../../packages/files/src/sync/exclusion.ts";
import { noApache } from "../support/apache.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { DAV_LOGIN, startWebDav } from "../support/webdav.js";
import { startFoldingServer } from "./folding-server.js";
import { edited, startFront } from "./front.js";
import { codeOf } from "./suite.js";

const DELETE = { delete: true };

/** Puts files of an old date into a folder. Content that starts with `->` makes a link. */
function fill(root, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = `${root}/${name}`;
    fs.mkdirSync(dirname(path), { recursive: true });
    if (content.startsWith("->")) fs.symlinkSync(content.slice(2), path);
    else fs.writeFileSync(path, content);
    fs.lutimesSync(path, 1e9, 1e9);
  }
  return root;
}

/** All files and links of a folder, in the form that `fill` takes. */
function contentsOf(root, prefix = "") {
  const members = fs.readdirSync(root, { withFileTypes: true }).map((entry) => {
    const path = `${root}/${entry.name}`;
    if (entry.isDirectory()) return contentsOf(path, `${prefix}${entry.name}/`);
    return {
      [prefix + entry.name]: entry.isFile() ? fs.readFileSync(path, "utf8") : `->${fs.readlinkSync(path)}`,
    };
  });
  return Object.assign({}, ...members);
}

/** A folder with these files, and the trees in which `sh::` is the same folder through a shell. */
async function folderWith(files, named = {}) {
  const root = fill(testFolder(), files);
  const sh = await shellTree(["sh"], { root });
  const all = trees({ sh, disk: `file://${root}`, ...named }, { proxy: false });
  onTestFinished(() => Promise.all([sh.close(), all.close()]));
  return { root, all };
}

test("a dry run tells what a real one does, and changes nothing", async () => {
  const files = { "s/new/f": "new", "s/f": "changed", "t/f": "old", "t/gone/f": "" };
  const { root, all } = await folderWith(files);
  const planned = await all.sync("disk::/s", "disk::/t", { ...DELETE, dryRun: true });
  await all.sync("disk::/s", "disk::/absent", { dryRun: true });
  expect([contentsOf(root), fs.readdirSync(root)]).toEqual([files, ["s", "t"]]);
  expect(planned).toEqual({
    copied: ["f", "new/", "new/f"],
    removed: ["gone/", "gone/f"],
    unchanged: 0,
    bytes: 10,
  });
  expect(await all.sync("disk::/s", "disk::/t", DELETE)).toEqual(planned);
});

test.each(["disk", "sh"])(
  "a directory that was emptied since its copy is emptied there too (%s)",
  async (tree) => {
    const { root, all } = await folderWith({ "s/new/f": "mail" });
    await all.sync(`${tree}::/s`, "disk::/t");
    fs.renameSync(`${root}/s/new/f`, `${root}/s/f`);
    fs.utimesSync(`${root}/s/new`, new Date(), new Date(Date.now() + 1000));
    expect((await all.sync(`${tree}::/s`, "disk::/t", DELETE)).removed).toEqual(["new/f"]);
  },
);

test("checksum finds a change that size and time hide, and a mere new time or mode is carried without a copy", async () => {
  const { root, all } = await folderWith({ "s/a": "one", "t/a": "two", "s/b": "same", "t/b": "same" });
  fs.utimesSync(`${root}/s/b`, 1.1e9, 1.1e9);
  fs.chmodSync(`${root}/s/b`, 0o600);
  expect((await all.sync("disk::/s", "sh::/t")).copied).toEqual([]);
  expect(fs.statSync(`${root}/t/b`)).toMatchObject({ mtimeMs: 1.1e12, mode: 0o100600 });
  expect((await all.sync("disk::/s", "sh::/t", { checksum: true })).copied).toEqual(["a"]);
});

test("a change of the same size just after a sync is found, though the target keeps whole seconds", async () => {
  const { root, all } = await folderWith({ "s/f": "" });
  fs.writeFileSync(`${root}/s/f`, "one");
  await all.sync("disk::/s", "sh::/t");
  fs.writeFileSync(`${root}/s/f`, "two");
  const [source, copy] = ["s", "t"].map((side) =>
    Math.floor(fs.statSync(`${root}/${side}/f`).mtimeMs / 1000),
  );
  expect(source).toBeGreaterThan(copy);
  expect((await all.sync("disk::/s", "sh::/t")).copied).toEqual(["f"]);
});

test.each([
  ["*.tmp", ["a.tmp", "d/.b.tmp"], ["a.tmpx"]],
  ["/top", ["top"], ["d/top"]],
  ["./top", ["top"], ["d/top"]],
  ["cache/", ["cache/", "d/cache/"], ["cache"]],
  ["a/b", ["a/b", "d/a/b"], ["a/x/b", "b"]],
  ["/a/**/{x,y}", ["a/x", "a/b/c/y"], ["b/a/x"]],
  ["caf\u00e9", ["cafe\u0301"], ["cafe"]],
])("the pattern %s excludes %j and not %j", (pattern, excluded, others) => {
  const test = (path) => exclusionOf(pattern)(path.split("/").filter(Boolean), path.endsWith("/"));
  expect([...excluded, ...others].filter(test)).toEqual(excluded);
});

describe("nothing is removed", () => {
  test("that is excluded on either side, nor another run's draft", async () => {
    const draft = `t/.postwire-0123456789abcdef-1-part`;
    const kept = {
      "s/f": "",
      "t/f": "",
      "s/cache": "file",
      "t/cache/f": "",
      "s/logs/f": "",
      "t/logs": "file",
      "t/d/e/a.keep": "",
      [draft]: "",
    };
    const { root, all } = await folderWith({ ...kept, "t/d/f": "", [draft.replace("-1-", "-2-")]: "" });
    fs.writeFileSync(`${root}/${draft}`, "");
    await all.sync("disk::/s", "disk::/t", { ...DELETE, exclude: ["cache/", "logs/", "*.keep"] });
    expect(contentsOf(root)).toEqual(kept);
  });

  test("if the source is missing or no directory", async () => {
    const files = { "t/f": "kept", file: "", dangling: "->none" };
    const { root, all } = await folderWith(files);
    const codes = ["none", "dangling", "file"].map((name) =>
      codeOf(all.sync(`disk::/${name}`, "disk::/t", DELETE)),
    );
    expect([await Promise.all(codes), contentsOf(root)]).toEqual([
      ["FILES_NOT_FOUND", "FILES_NOT_FOUND", "FILES_NOT_DIRECTORY"],
      files,
    ]);
  });

  test("if the source is empty, as a mount point is, unless that is allowed", async () => {
    const files = { "s/.DS_Store": "", "t/f": "kept" };
    const { root, all } = await folderWith(files);
    const sync = (more) => all.sync("disk::/s", "disk::/t", { ...DELETE, exclude: ".DS_Store", ...more });
    for (const dryRun of [true, false]) await expect(sync({ dryRun })).rejects.toThrow("--allow-empty");
    expect(contentsOf(root)).toEqual(files);
    expect((await sync({ allowEmpty: true })).removed).toEqual(["f"]);
  });

  test.each([
    ["disk", "is older than its copy", (path) => fs.utimesSync(path, 1e9, 1e9)],
    ["sh", "is older than its copy", (path) => fs.utimesSync(path, 1e9, 1e9)],
    ["disk", "never held anything", () => {}],
  ])("if a directory within it (%s) is empty and %s, as a mount point is", async (tree, _, date) => {
    const files = { "s/f": "new", "t/extra": "kept", "t/a/mount/d/f": "kept" };
    const { root, all } = await folderWith(files);
    fs.mkdirSync(`${root}/s/a/mount`, { recursive: true });
    date(`${root}/s/a/mount`);
    const sync = (more) => all.sync(`${tree}::/s`, "disk::/t", { ...DELETE, ...more });
    const errors = [];
    await sync({ onError: ({ message }) => errors.push(message) });
    expect(errors).toEqual([expect.stringMatching(/s\/a\/mount is empty.*--allow-empty/s)]);
    expect(contentsOf(root)).toEqual({ ...files, "t/f": "new" });
    expect((await sync({ allowEmpty: true })).removed).toEqual(["a/mount/d/", "a/mount/d/f", "extra"]);
  });

  test.each([
    ["vanishes", (source) => fs.rmSync(source, { recursive: true })],
    ["is unmounted", (source) => fs.readdirSync(source).map((name) => fs.rmSync(`${source}/${name}`))],
    ["gets the name back", (source) => fs.writeFileSync(`${source}/extra`, "")],
  ])("if the source %s after the copies", async (_, change) => {
    const { root, all } = await folderWith({ "s/f": "new", "t/extra": "kept" });
    const onProgress = ({ files }) => files === 1 && change(`${root}/s`);
    expect(await codeOf(all.sync("disk::/s", "disk::/t", { ...DELETE, onProgress }))).toMatch(
      /CHANGED|NOT_FOUND/,
    );
    expect(contentsOf(`${root}/t`)).toEqual({ f: "new", extra: "kept" });
  });

  test("after a copy has failed, not even what is in another's way", async () => {
    const { root, all } = await folderWith({
      "s/a": "new",
      "s/d": "file",
      "t/d/f": "kept",
      "t/extra": "kept",
    });
    const errors = [];
    const onProgress = ({ files }) => files === 1 && fs.rmSync(`${root}/s/d`, { force: true });
    const result = await all.sync("disk::/s", "disk::/t", {
      ...DELETE,
      onProgress,
      onError: ({ code }) => errors.push(code),
    });
    expect([errors, result.copied, result.removed]).toEqual([["FILES_NOT_FOUND"], ["a"], []]);
    expect([contentsOf(`${root}/t`), fs.readdirSync(`${root}/t`)]).toEqual([
      { a: "new", "d/f": "kept", extra: "kept" },
      ["a", "d", "extra"],
    ]);
  });

  test("without delete, or with an excluded name in it, to make way for another type", async () => {
    const files = { "s/d": "file", "t/d/a.keep": "kept", "t/d/f": "kept" };
    const { root, all } = await folderWith(files);
    expect(await codeOf(all.sync("disk::/s", "disk::/t"))).toBe("FILES_IS_DIRECTORY");
    expect(await codeOf(all.sync("disk::/s", "disk::/t", { ...DELETE, exclude: "*.keep" }))).toBe(
      "FILES_NOT_EMPTY",
    );
    expect(contentsOf(root)).toEqual(files);
  });

  test("that came to the target during the run", async () => {
    const { root, all } = await folderWith({ "s/f": "new", "t/d/old": "" });
    const onProgress = () => fs.writeFileSync(`${root}/t/d/late`, "kept");
    expect((await all.sync("disk::/s", "disk::/t", { ...DELETE, onProgress })).removed).toEqual(["d/old"]);
  });
});

describe.each([
  ["one tree", "disk::", "disk::"],
  ["the disk and a shell", "disk::", "sh::"],
  ["a shell and the disk", "sh::", "disk::"],
])("with %s", (_, one, other) => {
  test.each([
    ["a target inside its source", "/a", "/a/b"],
    ["a new target inside its source", "/a", "/a/b/new/deep"],
    ["a target that is inside through a link", "/a", "/link/c"],
    ["a source inside its target", "/a/b/c", "/a"],
    ["an empty source inside its target", "/a/empty", "/a"],
  ])("%s is refused", async (_what, from, to) => {
    const files = { "a/f": "1", "a/b/g": "2", "a/b/c/h": "3", link: "->a/b" };
    const { root, all } = await folderWith(files);
    fs.mkdirSync(`${root}/a/empty`);
    expect(await codeOf(all.sync(one + from, other + to, DELETE))).toBe("FILES_SAME_FILE");
    expect([contentsOf(root), fs.readdirSync(`${root}/a/b`)]).toEqual([files, ["c", "g"]]);
  });

  test("links are copied and removed as links, and nothing goes through one", async () => {
    const source = { "d/f": "new", f: "new", l: "->elsewhere" };
    const links = {
      "t/d": "->../precious",
      "t/f": "->../precious/f",
      "t/l": "->../precious",
      "t/extra": "->../precious",
    };
    const { root, all } = await folderWith({ "precious/f": "precious", ...links });
    fill(`${root}/s`, source);
    await all.sync(`${one}/s`, `${other}/t`, DELETE);
    expect([contentsOf(`${root}/t`), contentsOf(`${root}/precious`)]).toEqual([source, { f: "precious" }]);
    expect(await all.sync(`${one}/s`, `${other}/t`, DELETE)).toMatchObject({ copied: [], unchanged: 3 });
  });

  test.each(["->../t/d", "->../t/d/e", "->../t/d/e/f"])(
    "a link %s does not replace the directory that it leads to",
    async (link) => {
      const files = { "s/d": link, "t/d/e/f": "only copy" };
      const { root, all } = await folderWith(files);
      expect([await codeOf(all.sync(`${one}/s`, `${other}/t`, DELETE)), contentsOf(root)]).toEqual([
        "FILES_SAME_FILE",
        files,
      ]);
    },
  );
});

describe("a name that differs only in case or in Unicode form", () => {
  const SOURCE = { "s/Readme": "new text", "s/caf\u00e9/f": "new text" };

  test("is the same file in a target that ignores the difference, and is never removed", async () => {
    const { all } = await folderWith(SOURCE, { web: await startFoldingServer() });
    await all.mkdir("web::/cafe\u0301");
    for (const path of ["README", "cafe\u0301/F", "extra"]) await all.write(`web::/${path}`, "old");
    expect((await all.sync("disk::/s", "web::/", DELETE)).removed).toEqual(["extra"]);
    expect([await all.read("web::/readme").text(), await all.read("web::/caf\u00e9/f").text()]).toEqual([
      "new text",
      "new text",
    ]);
    expect(await all.sync("disk::/s", "web::/", DELETE)).toMatchObject({ copied: [], removed: [] });
  });

  test("is another file in a target that heeds it", async () => {
    const { root, all } = await folderWith({ ...SOURCE, "t/README": "old", "t/cafe\u0301/f": "old" });
    await all.sync("disk::/s", "disk::/t", DELETE);
    expect(contentsOf(`${root}/t`)).toEqual(contentsOf(`${root}/s`));
  });

  test("is renamed in the target if only the source ignores the difference", async () => {
    const { root, all } = await folderWith({ "t/README": "old" }, { web: await startFoldingServer() });
    await all.write("web::/Readme", "new text");
    await all.sync("web::/", "disk::/t", DELETE);
    expect(contentsOf(`${root}/t`)).toEqual({ Readme: "new text" });
  });

  test("is an error at each run if the source has both and the target takes them for one", async () => {
    const { all } = await folderWith({ "s/a": "1", "s/A": "2" }, { web: await startFoldingServer() });
    await all.write("web::/extra", "kept");
    for (const _ of [1, 2]) expect(await codeOf(all.sync("disk::/s", "web::/", DELETE))).toBe("FILES_EXISTS");
    expect(await all.test("web::/extra")).toBe(true);
  });

  test("is seen where lower case has two forms, so that a move keeps both sources", async () => {
    const files = { "s/οδος.txt": "1", "s/ΟΔΟΣ.txt": "2" };
    const { root, all } = await folderWith(files, {
      web: await startFoldingServer((path) => path.toUpperCase()),
    });
    expect([await codeOf(all.rename("disk::/s", "web::/t")), contentsOf(root)]).toEqual([
      "FILES_EXISTS",
      files,
    ]);
  });

  test("a target that drops the dot at the end of a name does not lose that file", async () => {
    const trim = (path) => path.replace(/\.$/, "");
    const { all } = await folderWith({ "s/etc.": "content" }, { web: await startFoldingServer(trim, trim) });
    await all.sync("disk::/s", "web::/");
    expect([await codeOf(all.sync("disk::/s", "web::/", DELETE)), await all.test("web::/etc")]).toEqual([
      "FILES_FAILED",
      true,
    ]);
  });
});

describe.skipIf(noApache())("with Apache", () => {
  let apache;
  beforeAll(async () => {
    apache = await startWebDav();
  });
  afterAll(() => apache.stop());
  const through = async (path, play) => {
    const web = await openTree((await startFront(apache.port, play)).origin + path, {
      auth: DAV_LOGIN,
      proxy: false,
    });
    onTestFinished(() => web.close());
    return trees({ web });
  };

  test.each([
    ["in the middle", /<D:response(?:(?!<D:response).)*\/b<.*/s, "FILES_PROTOCOL"],
    ["without a sign", /<D:response(?:(?!<D:response).)*\/b<.*?<\/D:response>/s, "FILES_CHANGED"],
  ])("a listing that is cut short %s removes nothing", async (name, part, code) => {
    const files = { a: "1", b: "2" };
    fill(`${apache.files}/${name}`, files);
    const target = fill(testFolder(), files);
    const all = await through(`/dav/${name}`, async ({ headers }, pass) =>
      headers.depth === "1" ? edited(await pass(), part, "") : pass(),
    );
    expect([await codeOf(all.sync("web::/", target, DELETE)), contentsOf(target)]).toEqual([code, files]);
  });

  test("a sync that finds nothing to do asks about its own directory only", async () => {
    const { origin, seen } = await startFront(apache.port);
    const all = trees({}, { auth: DAV_LOGIN, proxy: false });
    onTestFinished(() => all.close());
    fs.mkdirSync(`${apache.files}/idle`);
    await all.sync(testFolder(), `${origin}/dav/idle`, DELETE);
    expect(seen.map(({ method, url }) => `${method} ${url}`)).toEqual([
      "OPTIONS /dav/idle/",
      "OPTIONS /dav/idle/",
      "PROPFIND /dav/idle/",
      "PROPFIND /dav/idle/",
    ]);
  });

  test("nothing is written through a link that the server hides", async () => {
    fill(apache.files, { "precious/f": "precious", "hiding/d": "->../precious" });
    for (const name of ["precious", "hiding"]) fs.chmodSync(`${apache.files}/${name}`, 0o777);
    const all = await through("/dav/hiding");
    expect(await codeOf(all.sync(fill(testFolder(), { "d/f": "intruder" }), "web::/", DELETE))).toBe(
      "FILES_UNSUPPORTED",
    );
    expect(contentsOf(`${apache.files}/precious`)).toEqual({ f: "precious" });
  });

  test.each([
    ["the target's clock is an hour ahead", 3_600_000, "near", "far"],
    ["the source's clock is an hour behind", -3_600_000, "far", "near"],
  ])("a change is found though %s", async (_, offset, ...sides) => {
    const shifted = (date) => new Date(Date.parse(date) + offset).toUTCString();
    const { origin } = await startFront(apache.port, async (_, pass) => {
      const answer = await pass();
      answer.headers.date = shifted(answer.headers.date);
      return edited(answer, /(?<=getlastmodified>)\w[^<]+/g, shifted);
    });
    const all = trees(
      { far: `${origin}/dav`, near: `http://127.0.0.1:${apache.port}/dav` },
      { auth: DAV_LOGIN, proxy: false },
    );
    onTestFinished(() => all.close());
    const folder = fill(`${apache.files}/${offset}`, { "s/f": "two", "t/f": "one" });
    fs.utimesSync(`${folder}/s/f`, 1e9 + 60, 1e9 + 60);
    const [from, to] = sides.map((side, at) => `${side}::/${offset}/${"st"[at]}`);
    expect((await all.sync(from, to, { dryRun: true })).copied).toEqual(["f"]);
  });

  test("a change made while its copy is under way is not hidden by the copy's later time", async () => {
    const source = fill(testFolder(), { f: "one" });
    const all = await through("/dav/meanwhile", ({ body }, pass) => {
      if (String(body) === "one") fs.writeFileSync(`${source}/f`, "two");
      return pass();
    });
    await all.sync(source, "web::/");
    expect(contentsOf(`${apache.files}/meanwhile`)).toEqual({ f: "two" });
  });
});

test("the command prints a dry run, reports failures, and says that it then removed nothing", async () => {
  const cwd = fill(testFolder(), { "s/new\x1b": "new", "s/a.tmp": "", "t/gone": "" });
  const sync = (line) => postwire(["files", "sync", ...line.split(" ")], { cwd });
  expect(await sync("--delete --exclude *.tmp --dry-run s t")).toMatchObject({
    status: 0,
    stdout: "copy new\\x1b\nremove gone\n",
  });
  expect([(await sync("--delete none t")).status, (await sync("s me@box:t")).status]).toEqual([66, 64]);
  fill(cwd, { "s/d": "file", "t/d/a.tmp": "" });
  expect(await sync("--delete --exclude *.tmp s t")).toMatchObject({
    status: 74,
    stderr: expect.stringContaining("nothing was removed"),
  });
  const { stdout } = await sync("--delete --json s t");
  expect([JSON.parse(stdout).removed, contentsOf(`${cwd}/t`)]).toEqual([
    ["d/", "d/a.tmp", "gone"],
    contentsOf(`${cwd}/s`),
  ]);
});

test.each([
  ["--checksum", { "s/f": "one", "t/f": "two" }, { f: "one" }],
  ["--allow-empty", { "t/f": "old" }, {}],
])("the command changes the target only with %s", async (flag, files, after) => {
  const cwd = fill(testFolder(), files);
  fs.mkdirSync(`${cwd}/s`, { recursive: true });
  const sync = async (...flags) => {
    await postwire(["files", "sync", "--delete", ...flags, "s", "t"], { cwd });
    return contentsOf(`${cwd}/t`);
  };
  expect([await sync(), await sync(flag)]).toEqual([{ f: files["t/f"] }, after]);
});
