// What every tree must do, whatever is behind it.
import { createHash, randomBytes } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { trees } from "@postwire/files";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { testFolder } from "../support/test-folder.js";

export const ODD_NAMES = [
  "a b",
  'it\'s "quoted"',
  "line\nbreak",
  "ends in a break\n",
  "$(touch made) `touch made`;&|",
  "100%25 %",
  "#hash?x=1&y",
  "*",
  "[a]{b,c}",
  "-rf",
  "back\\slash",
  "!'()*+=,@:",
  "grüße 日本 😀",
  "<&>",
  " edges ",
];

/** What only a file system has. */
export const POSIX_ONLY = ["offset", "link", "symlink", "readlink", "chmod", "chown", "truncate", "usage"];

export const sha = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** The code with which a promise rejects. */
export const codeOf = (promise) =>
  promise.then(
    () => "no error",
    (error) => error.code ?? error,
  );

/** The sorted names for a listing of several pages. */
export const MANY_NAMES = Array.from(
  { length: Number(process.env.FILES_ENTRIES ?? 1100) },
  (_, index) => `file ${index}`,
).sort();

export async function* failingAfter(bytes) {
  yield bytes;
  throw new Error("The source broke.");
}

/** `open` gives a tree whose root may not exist yet. `lacks` is all that it is meant to lack. */
export function treeSuite(open, { lacks, keepsTimes = true, rivals = 20, oddNames = ODD_NAMES }) {
  let tree;
  let here;
  let count = 0;
  beforeAll(async () => {
    tree = await open();
    await tree.mkdir("/", { recursive: true });
  });
  afterAll(() => tree.close());
  beforeEach(async () => {
    here = `/test${count++}`;
    await tree.mkdir(here);
  });
  const at = (path) => `${here}/${path}`;
  const text = (path, options) => tree.read(at(path), options).text();
  const names = async (path = "") => (await tree.list(at(path))).map(({ name }) => name);
  const fill = async (files) => {
    for (const [path, content] of Object.entries(files)) {
      if (path.includes("/")) await tree.mkdir(at(path.replace(/[^/]*$/, "")), { recursive: true });
      if (!path.endsWith("/")) await tree.write(at(path), content);
    }
  };
  const having = (ability) => test.skipIf(lacks.includes(ability));

  test("a file is written, described, listed, replaced and removed", async () => {
    await fill({ b: "first", a: "", "c/": "" });
    await tree.write(at("b"), "second!");
    expect([await text("a"), await text("b")]).toEqual(["", "second!"]);
    const info = await tree.stat(at("b"));
    expect(info).toMatchObject({ type: "file", size: 7 });
    expect(Math.abs(info.modified - Date.now())).toBeLessThan(120_000);
    expect(await tree.list(here)).toMatchObject([
      { name: "a", type: "file", size: 0 },
      { name: "b", type: "file", size: 7 },
      { name: "c", type: "directory" },
    ]);
    const asked = [["b"], ["b", "directory"], ["c", "directory"], ["none"], ["b/below"]];
    expect(await Promise.all(asked.map(([path, type]) => tree.test(at(path), type)))).toEqual([
      true,
      false,
      true,
      false,
      false,
    ]);
    for (const name of "abc") await tree.remove(at(name));
    expect(await names()).toEqual([]);
  });

  test("a range is read as a slice would be", async () => {
    await fill({ f: "0123456789" });
    for (const [start, end] of [[0, 1], [3, 7], [4], [9, 50], [10], [20, 30], [5, 5]])
      expect(await text("f", { start, end })).toBe("0123456789".slice(start, end));
  });

  test("a large stream of unknown length comes back whole and in part, and a read can be given up", async () => {
    const bytes = randomBytes(11 * 1024 * 1024 + 17);
    await tree.write(at("big"), [bytes.subarray(0, 1), bytes.subarray(1, 70_000), bytes.subarray(70_000)]);
    expect(sha(await tree.read(at("big")).bytes())).toBe(sha(bytes));
    const [start, end] = [2_000_001, 4_400_000];
    expect(sha(await tree.read(at("big"), { start, end }).bytes())).toBe(sha(bytes.subarray(start, end)));
    const reading = tree.read(at("big"));
    await reading.read();
    await reading.close();
    expect(await names()).toEqual(["big"]);
  });

  test("the same mistake has the same code, and harms nothing", async () => {
    await fill({ f: "file", "d/inner": "inner", "e/other": "other" });
    const mistakes = {
      FILES_NOT_FOUND: [
        () => text("none"),
        () => tree.stat(at("none/deeper")),
        () => tree.list(at("none")),
        () => tree.write(at("none/f"), "x"),
        () => tree.mkdir(at("none/d")),
        () => tree.remove(at("none")),
        () => tree.rename(at("none"), at("g")),
        () => tree.rename(at("f"), at("none/g")),
        () => tree.copy(at("none"), at("g")),
      ],
      FILES_NOT_DIRECTORY: [
        () => tree.write(at("f/x"), "x"),
        () => tree.write(at("f/x/y"), "x"),
        () => text("f/x"),
        () => tree.list(at("f")),
        () => tree.mkdir(at("f/x/y"), { recursive: true }),
        () => tree.rename(at("d"), at("f")),
        () => tree.copy(at("d"), at("f"), { recursive: true }),
      ],
      FILES_IS_DIRECTORY: [
        () => tree.write(at("d"), "x"),
        () => text("d"),
        () => tree.rename(at("f"), at("d")),
        () => tree.copy(at("f"), at("d")),
        () => tree.copy(at("d"), at("g")),
      ],
      FILES_EXISTS: [
        () => tree.mkdir(at("d")),
        () => tree.mkdir(at("f"), { recursive: true }),
        () => tree.write(at("f"), "x", { exclusive: true }),
        () => tree.write(at("d"), "x", { exclusive: true }),
      ],
      FILES_NOT_EMPTY: [() => tree.remove(at("d")), () => tree.rename(at("d"), at("e"))],
      FILES_SAME_FILE: [
        () => tree.rename(at("d"), at("d/sub")),
        () => tree.copy(at("d"), at("d/sub"), { recursive: true }),
        () => tree.copy(at("f"), at("./f")),
      ],
      FILES_OUTSIDE: [() => tree.stat("/.."), () => tree.write(at("../../x"), "x")],
      INVALID_ARGUMENT: [
        () => tree.stat("relative"),
        () => tree.stat("/a\0b"),
        () => tree.remove("/", { recursive: true }),
        () => tree.write(at("f"), "x", { exclusiv: true }),
        () => tree.write(at("f"), [Buffer.from("abc")], { size: 2 }),
        () => text("f", { start: -1 }),
      ],
    };
    for (const [code, actions] of Object.entries(mistakes))
      for (const action of actions) expect(await codeOf(action()), String(action)).toBe(code);
    expect([await names(), await names("d"), await names("e"), await text("f")]).toEqual([
      ["d", "e", "f"],
      ["inner"],
      ["other"],
      "file",
    ]);
  });

  test("any name is only a name", async () => {
    await Promise.all(oddNames.map((name) => tree.write(at(name), name)));
    expect(await names()).toEqual(oddNames.toSorted());
    expect(await Promise.all(oddNames.map((name) => text(name)))).toEqual(oddNames);
    const folder = oddNames.join("").slice(0, 120);
    await tree.mkdir(at(folder));
    await tree.rename(oddNames.map(at), at(folder));
    expect([await names(), await names(folder)]).toEqual([[folder], oddNames.toSorted()]);
    await tree.remove(at(folder), { recursive: true });
    expect(await names()).toEqual([]);
  });

  test.each([100, 6 * 1024 * 1024])(
    "a source that fails after %i bytes leaves the old file and nothing else",
    async (size) => {
      await fill({ f: "old" });
      await expect(tree.write(at("f"), failingAfter(Buffer.alloc(size)))).rejects.toThrow(
        "The source broke.",
      );
      await expect(tree.write(at("g"), failingAfter(Buffer.alloc(size)), { size })).rejects.toThrow(
        "The source broke.",
      );
      expect([await names(), await text("f")]).toEqual([["f"], "old"]);
    },
  );

  test("a write is not seen until it is whole, and a signal ends it", async () => {
    await fill({ f: "old" });
    const stop = new AbortController();
    let seen;
    async function* source() {
      yield Buffer.alloc(3 * 1024 * 1024);
      seen = await text("f");
      stop.abort();
      await new Promise(() => {});
    }
    expect(await codeOf(tree.write(at("f"), source(), { signal: stop.signal }))).toBe("ABORTED");
    expect([seen, await names(), await text("f")]).toEqual(["old", ["f"], "old"]);
  });

  test("of rivals for an exclusive write, one wins", async () => {
    const tries = Array.from({ length: rivals }, (_, rival) =>
      codeOf(tree.write(at("f"), `rival ${rival}`, { exclusive: true })),
    );
    const codes = await Promise.all(tries);
    expect(codes.toSorted()).toEqual([...Array(rivals - 1).fill("FILES_EXISTS"), "no error"]);
    expect([await names(), await text("f")]).toEqual([["f"], `rival ${codes.indexOf("no error")}`]);
  });

  test("files and directories are renamed and copied within the tree", async () => {
    await fill({ a: "A", b: "B", "d/x": "X", "d/sub/y": "Y", "d/empty/": "", "vacant/": "" });
    await tree.rename(at("a"), at("b"));
    await tree.copy(at("b"), at("d/x"));
    await tree.copy(at("d"), at("copy"), { recursive: true });
    await tree.rename(at("d"), at("vacant"));
    expect(await names()).toEqual(["b", "copy", "vacant"]);
    for (const top of ["copy", "vacant"])
      expect([await names(top), await text(`${top}/x`), await text(`${top}/sub/y`)]).toEqual([
        ["empty", "sub", "x"],
        "A",
        "Y",
      ]);
  });

  test("a directory is moved here from another tree and back", async () => {
    const folder = testFolder();
    const files = Array.from({ length: 40 }, (_, index) => [
      `sub/${index}`,
      randomBytes(index === 0 ? 700_000 : index),
    ]);
    mkdirSync(join(folder, "from/sub/empty"), { recursive: true });
    for (const [name, bytes] of files) writeFileSync(join(folder, "from", name), bytes);
    const all = trees({ far: tree });
    let progress;
    await all.rename(join(folder, "from"), `far::${at("to")}`, { onProgress: (now) => (progress = now) });
    expect([readdirSync(folder), progress]).toEqual([
      [],
      { files: 40, totalFiles: 40, bytes: 700_780, totalBytes: 700_780 },
    ]);
    await all.rename([`far::${at("to")}`], folder);
    for (const [name, bytes] of files) expect(sha(readFileSync(join(folder, "to", name)))).toBe(sha(bytes));
    expect([await names(), existsSync(join(folder, "to/sub/empty"))]).toEqual([[], true]);
  });

  test("a sync copies what is new or changed, removes what is gone, and a second run does nothing", async () => {
    const [near, back] = [testFolder(), testFolder()];
    const put = (path, content, seconds) => {
      mkdirSync(join(near, path, ".."), { recursive: true });
      writeFileSync(join(near, path), content);
      utimesSync(join(near, path), seconds, seconds);
    };
    for (const path of ["same", "edited", "grown", "gone/deep/f", "turns/f", "d/turns"])
      put(path, "one", 1e9);
    put("future", "one", 4e9);
    mkdirSync(join(near, "empty"));
    const all = trees({ far: tree });
    const there = `far::${at("new/copy")}`;
    const sync = (from, to) => all.sync(from, to, { delete: true, exclude: "*.keep" });
    const idle = { copied: [], removed: [] };
    expect(await sync(near, there)).toMatchObject({ bytes: 21, unchanged: 0 });
    expect(await sync(near, there)).toMatchObject({ ...idle, unchanged: 7 });

    await fill({ "new/copy/gone/own.keep": "kept" });
    for (const path of ["gone", "turns", "d/turns"]) rmSync(join(near, path), { recursive: true });
    put("edited", "two", 0.9e9);
    put("grown", "three", 1e9);
    for (const path of ["turns", "d/turns/f"]) put(path, "one", 1e9);
    expect(await sync(near, there)).toEqual({
      copied: ["d/turns/", "d/turns/f", "edited", "grown", "turns"],
      removed: ["d/turns", "gone/deep/", "gone/deep/f", "turns/", "turns/f"],
      unchanged: 2,
      bytes: 14,
    });
    expect([await sync(near, there), await names("new/copy/gone"), await names("new/copy/d")]).toMatchObject([
      idle,
      ["own.keep"],
      ["turns"],
    ]);

    await sync(there, back);
    expect(readdirSync(back).sort()).toEqual([...readdirSync(near), "gone"].sort());
    expect([readFileSync(join(back, "edited"), "utf8"), await sync(there, back)]).toMatchObject([
      "two",
      idle,
    ]);
    expect(statSync(join(back, "edited")).mtimeMs === 0.9e12).toBe(keepsTimes);
    await sync(there, `far::${at("twin")}`);
    expect([await sync(there, `far::${at("twin")}`), await text("twin/grown")]).toMatchObject([
      idle,
      "three",
    ]);
  });

  test("access can be asked about", async () => {
    await fill({ f: "file", empty: "" });
    const ask = (path) =>
      Promise.all(["readable", "writable", "executable"].map((access) => tree.test(at(path), access)));
    expect(await Promise.all(["f", "empty", "", "none"].map(ask))).toEqual([
      [true, true, false],
      [true, true, false],
      [true, true, true],
      [false, false, false],
    ]);
    if (tree.can("chmod")) await tree.chmod(at("f"), 0o700);
    expect([await tree.test(at("f"), "executable"), await text("f"), await names()]).toEqual([
      tree.can("chmod"),
      "file",
      ["empty", "f"],
    ]);
  });

  test("globs match as in a shell", async () => {
    await fill({
      "a.txt": "",
      "b.txt": "",
      "c.log": "",
      ".h.txt": "",
      "d/e.txt": "",
      "d/f/g.txt": "",
      "*": "",
    });
    const patterns = {
      "*.txt": ["a.txt", "b.txt"],
      "?.l*": ["c.log"],
      "[!a].???": ["b.txt", "c.log"],
      "{a.txt,d/*.txt,none}": ["a.txt", "d/e.txt"],
      "*/f/*": ["d/f/g.txt"],
      "**/[e-g].txt": ["d/e.txt", "d/f/g.txt"],
      ".*": [".h.txt"],
      "*/": ["d"],
      "\\*": ["*"],
      "none/*": [],
    };
    for (const [pattern, found] of Object.entries(patterns))
      expect(await tree.glob(at(pattern)), pattern).toEqual(found.map(at));
  });

  test("what the tree lacks can be asked about, and never succeeds in silence", async () => {
    await fill({ f: "file" });
    const uses = {
      offset: () => tree.write(at("f"), "x", { offset: 1 }),
      copies: () => tree.write(at("g"), "x", { copies: 2 }),
      link: () => tree.link(at("f"), at("hard")),
      symlink: () => tree.symlink("f", at("soft")),
      readlink: () => tree.readlink(at("soft")),
      chmod: () => tree.chmod(at("f"), 0o600),
      chown: () => tree.chown(at("f"), undefined, process.getgid()),
      truncate: () => tree.truncate(at("f")),
      blocks: () => tree.blocks(at("f")),
      usage: () => tree.usage(),
    };
    for (const [ability, use] of Object.entries(uses))
      expect([tree.can(ability), await codeOf(use())], ability).toEqual(
        lacks.includes(ability) ? [false, "FILES_UNSUPPORTED"] : [true, "no error"],
      );
  });

  having("offset")("a write at an offset changes only its part", async () => {
    await fill({ f: "0123456789" });
    await tree.write(at("f"), "ab", { offset: 0 });
    await tree.write(at("f"), "cd", { offset: 4 });
    await tree.write(at("f"), "ef", { offset: 12 });
    expect([await text("f"), await names()]).toEqual(["ab23cd6789\0\0ef", ["f"]]);
  });

  having("truncate")("truncating cuts, and what grows again is zeros", async () => {
    await fill({ f: "0123456789" });
    await tree.truncate(at("f"), 4);
    expect([await text("f"), (await tree.stat(at("f"))).size]).toEqual(["0123", 4]);
    await tree.truncate(at("f"), 6);
    expect(await text("f")).toBe("0123\0\0");
    await tree.truncate(at("f"));
    expect(await text("f")).toBe("");
  });

  having("chmod")("a mode is set exactly, and kept when the file is replaced", async () => {
    const modeOf = async (path) => (await tree.stat(at(path))).mode;
    for (const mode of [0o666, 0o400, 0o751]) {
      await tree.write(at("f"), "x", { mode });
      expect(await modeOf("f")).toBe(mode);
    }
    await tree.chmod(at("f"), 0o600);
    await tree.write(at("f"), "y");
    await tree.copy(at("f"), at("g"));
    await tree.chmod(here, 0o1750);
    expect([await modeOf("f"), await modeOf("g"), await tree.stat(here)]).toMatchObject([
      0o600,
      0o600,
      { type: "directory", mode: 0o1750 },
    ]);
  });

  test.skipIf(lacks.includes("chown") || process.getuid() !== 0)(
    "the owner and the group are set, each alone too",
    async () => {
      await fill({ f: "file" });
      await tree.chown(at("f"), 1234, 5678);
      await tree.chown(at("f"), undefined, 99);
      expect([await tree.stat(at("f")), await text("f")]).toMatchObject([{ owner: 1234, group: 99 }, "file"]);
    },
  );

  having("link")("a second name outlives the removal and the replacement of the others", async () => {
    await fill({ f: "shared" });
    for (const name of "ghi") await tree.link(at("f"), at(name));
    expect(await codeOf(tree.link(at("f"), at("g")))).toBe("FILES_EXISTS");
    await tree.write(at("g"), "S", { offset: 0 });
    await tree.rename(at("i"), at("j"));
    expect(await text("f")).toBe("Shared");
    await tree.remove(at("f"));
    await tree.write(at("g"), "new");
    await tree.remove(at("h"));
    expect([await text("g"), await text("j"), await names()]).toEqual(["new", "Shared", ["g", "j"]]);
  });

  having("symlink")("symbolic links are followed, but not in circles nor out of the tree", async () => {
    await fill({ "d/f": "old" });
    const links = {
      file: "d/f",
      folder: at("d"),
      loop: "loop",
      dangling: "none",
      out: "../..",
      "d/up": "../folder/f",
    };
    for (const [name, target] of Object.entries(links)) await tree.symlink(target, at(name));
    await tree.write(at("file"), "new");
    expect([await text("d/f"), await text("folder/up"), await names("folder")]).toEqual([
      "new",
      "new",
      ["f", "up"],
    ]);
    expect([await tree.readlink(at("file")), await tree.readlink(at("folder"))]).toEqual(["d/f", at("d")]);
    expect([await tree.test(at("dangling")), await tree.test(at("dangling"), "symlink")]).toEqual([
      false,
      true,
    ]);
    const refused = [
      text("loop"),
      tree.write(at("out/x"), "x"),
      tree.readlink(at("d/f")),
      tree.rename(at("file"), at("d/f")),
    ];
    expect(await Promise.all(refused.map(codeOf))).toEqual([
      "FILES_LOOP",
      "FILES_OUTSIDE",
      "FILES_NOT_LINK",
      "FILES_SAME_FILE",
    ]);
  });

  having("symlink")(
    "a recursive copy writes through no link, and a recursive removal follows none",
    async () => {
      await fill({ "precious/f": "precious", "to/": "" });
      for (const [name, target] of Object.entries({
        d: "../precious",
        f: "../precious/f",
        g: "../precious",
        l: "../precious",
      }))
        await tree.symlink(target, at(`to/${name}`));
      const folder = testFolder();
      mkdirSync(join(folder, "d"));
      for (const name of ["d/f", "f", "g"]) writeFileSync(join(folder, name), "intruder");
      symlinkSync("elsewhere", join(folder, "l"));
      const errors = [];
      await trees({ far: tree }).copy(folder, `far::${at("to")}`, {
        recursive: true,
        onError: ({ code }) => errors.push(code),
      });
      expect([errors, await text("to/f"), await text("to/g"), await tree.readlink(at("to/l"))]).toEqual([
        ["FILES_NOT_DIRECTORY"],
        "intruder",
        "intruder",
        "elsewhere",
      ]);
      await tree.remove(at("to"), { recursive: true });
      expect([await names(), await names("precious"), await text("precious/f")]).toEqual([
        ["precious"],
        ["f"],
        "precious",
      ]);
    },
  );

  having("usage")("the space adds up", async () => {
    const { total, used, free } = await tree.usage();
    expect(free).toBeGreaterThan(1e6);
    expect(used + free).toBeLessThanOrEqual(total);
  });
}
