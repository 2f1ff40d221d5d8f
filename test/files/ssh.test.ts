import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { openTree, shellTree, trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { freePorts, postwire, run } from "../support/processes.js";
import { cannotMount } from "../support/requirements.js";
import { noSshd, startSshd } from "../support/sshd.js";
import { testFolder } from "../support/test-folder.js";
import { startCutter } from "./cutter.js";
import { codeOf, MANY_NAMES, sha, treeSuite } from "./suite.js";

const lacks = ["copies", "blocks"];

describe.skipIf(noSshd())("OpenSSH", () => {
  const hosts = {};
  beforeAll(async () => {
    [hosts.sftp, hosts.shell] = await Promise.all([startSshd(), startSshd({ subsystem: false })]);
  });
  afterAll(() => Promise.all(Object.values(hosts).map((host) => host.stop())));
  const open = (kind, root, changes = {}) =>
    openTree(`ssh://box${root}`, { sshConfig: hosts[kind].configWith(changes), interactive: false });

  const opened = async (...args) => {
    const tree = await open(...args);
    onTestFinished(() => tree.close());
    return tree;
  };

  describe.each(["sftp", "shell"])("by %s", (kind) => {
    treeSuite(() => open(kind, `${hosts[kind].folder}/root`), { lacks });

    test.each([1_000_000, 5_000_000])(
      "a connection cut within %i bytes publishes no half file",
      async (size) => {
        const folder = testFolder();
        writeFileSync(`${folder}/f`, "old");
        const tree = await opened(kind, folder, { Port: await startCutter(hosts[kind].port, size * 0.8) });
        expect(await codeOf(tree.write("/f", Buffer.alloc(size)))).toMatch(/FILES_OUTCOME_UNKNOWN|CUT_OFF/);
        expect(await codeOf(tree.stat("/f"))).toBe("CUT_OFF");
        // A shell removes its draft once it has seen the end, which is also when it would have published it.
        if (kind === "shell") await expect.poll(() => readdirSync(folder)).toEqual(["f"]);
        expect(readFileSync(`${folder}/f`, "utf8")).toBe("old");
      },
    );

    test("a long listing is whole", async () => {
      const folder = testFolder();
      for (const name of MANY_NAMES) writeFileSync(`${folder}/${name}`, "");
      expect((await (await opened(kind, folder)).list("/")).map(({ name }) => name)).toEqual(MANY_NAMES);
    });

    test("a move onto the same file by another name is refused", async () => {
      const folder = testFolder();
      writeFileSync(`${folder}/f`, "only copy");
      const all = trees({ far: await opened(kind, folder) });
      expect(await codeOf(all.rename("far::/f", `${folder}/f`))).toBe("FILES_SAME_FILE");
      expect([readdirSync(folder), readFileSync(`${folder}/f`, "utf8")]).toEqual([["f"], "only copy"]);
    });
  });

  test("SFTP takes one login, and the fall back to a shell one more", async () => {
    for (const [kind, logins] of [
      ["sftp", 1],
      ["shell", 2],
    ]) {
      const before = hosts[kind].logins();
      const tree = await opened(kind, testFolder());
      await Promise.all(["/a", "/b", "/c"].map((path) => tree.write(path, "x")));
      expect(hosts[kind].logins() - before).toBe(logins);
    }
  });

  test("after a cut, few of the queued commands were sent, and their outcome is called unknown", async () => {
    const folder = testFolder();
    // The writes start together, once each has looked at its name, and no answer overtakes the cut.
    const waiting = [];
    const Port = await startCutter(hosts.shell.port, 150_000, () => waiting.length === 200);
    const tree = await opened("shell", folder, { Port });
    async function* content() {
      await new Promise((start) => waiting.push(start) === 200 && waiting.map((each) => each()));
      yield Buffer.alloc(8000);
    }
    const codes = await Promise.all(
      Array.from({ length: 200 }, (_, name) => codeOf(tree.write(`/${name}`, content()))),
    );
    const having = (code) => codes.flatMap((each, name) => (each === code ? String(name) : []));
    expect(having("FILES_OUTCOME_UNKNOWN").length).toBeGreaterThan(0);
    expect(having("FILES_OUTCOME_UNKNOWN").length).toBeLessThanOrEqual(24);
    expect(having("CUT_OFF").length).toBeGreaterThan(100);
    const sent = [...having("no error"), ...having("FILES_OUTCOME_UNKNOWN")];
    expect(readdirSync(folder).filter((name) => !name.startsWith(".") && !sent.includes(name))).toEqual([]);
  });

  test("a file that has its name when the connection ends is not reported as unwritten", async () => {
    const root = testFolder();
    // This shell ends after its third rename, while the syncs of the directory still wait behind other writes.
    const dying = `() { command mv "$@"; ((++moves < 3)) || exit; }`;
    const tree = await shellTree(["env", `BASH_FUNC_mv%%=${dying}`, "bash"], { root });
    onTestFinished(() => tree.close());
    const codes = await Promise.all(
      Array.from({ length: 40 }, (_, name) => codeOf(tree.write(`/${name}`, "x"))),
    );
    expect(readdirSync(root).map((name) => codes[name])).toEqual(Array(3).fill("FILES_OUTCOME_UNKNOWN"));
  });

  test.skipIf(cannotMount())("on a full disk the old file stays and no draft is left", async () => {
    const [disk, script] = [testFolder(), `${testFolder()}/on-small-disk`];
    writeFileSync(script, `mount -t tmpfs -o size=100k none ${disk} && exec "$@"`);
    hosts.small = await startSshd({ subsystem: `unshare -m sh ${script} /usr/lib/openssh/sftp-server` });
    const shell = await shellTree(["unshare", "-m", "sh", script, "sh"], { root: disk });
    onTestFinished(() => shell.close());
    for (const tree of [await opened("small", disk), shell]) {
      await tree.write("/f", "old");
      for (const size of [300_000, 9_000_000])
        expect(await codeOf(tree.write("/f", Buffer.alloc(size)))).toBe("FILES_NO_SPACE");
      expect([await tree.list("/"), await tree.read("/f").text()]).toMatchObject([[{ name: "f" }], "old"]);
    }
  });

  test("a failure of ssh is named in its own words, and is never a missing file", async () => {
    const [closed] = await freePorts(1);
    const failures = [
      [{ Port: closed }, "FILES_UNREACHABLE", "Connection refused"],
      [{ IdentityFile: `${hosts.shell.folder}/id` }, "FILES_LOGIN", "Permission denied"],
      [
        { UserKnownHostsFile: `${testFolder()}/none`, StrictHostKeyChecking: "ask" },
        "FILES_LOGIN",
        "Host key verification failed",
      ],
    ];
    for (const [changes, code, words] of failures)
      await expect(open("sftp", "/", changes)).rejects.toMatchObject({
        code,
        message: expect.stringContaining(words),
      });
  });

  test("a host or user that looks like a flag or a command never reaches ssh", async () => {
    const all = trees({}, { sshConfig: hosts.sftp.config, interactive: false });
    for (const path of ["-V::/", "ssh://-V/", "ssh://-l@box/", "a$(b)::/"])
      expect(await codeOf(all.stat(path)), path).toBe("INVALID_ARGUMENT");
  });

  test("an open tree does not keep the process alive", async () => {
    const script = `const tree = await (await import("@postwire/files")).openTree("ssh://box/", { sshConfig: process.argv[1] });
      console.log(await tree.test("/"));`;
    expect(
      await run(process.execPath, ["--input-type=module", "-e", script, hosts.sftp.config]),
    ).toMatchObject({ status: 0, stdout: "true\n" });
  });

  test("an unknown name is an ssh host for the command, which logs in once", async () => {
    const folder = testFolder();
    for (const name of ["a.log", "b.log", "c.txt"]) writeFileSync(`${folder}/${name}`, name);
    const before = hosts.sftp.logins();
    const result = await postwire([
      "files",
      "--ssh-config",
      hosts.sftp.config,
      "cat",
      `box::${folder}/*.log`,
      `ssh://box${folder}/c.t?t`,
    ]);
    expect([result.stdout, result.status, hosts.sftp.logins() - before]).toEqual(["a.logb.logc.txt", 0, 1]);
  });

  describe("with an SFTP server that has no extensions, reads short and answers out of order", () => {
    beforeAll(async () => {
      const relay = fileURLToPath(new URL("awkward-sftp.js", import.meta.url));
      hosts.awkward = await startSshd({ subsystem: `${process.execPath} ${relay}` });
    });

    test("a file is replaced and read whole", async () => {
      const tree = await opened("awkward", testFolder());
      const bytes = Buffer.alloc(300_000, "0123456789a");
      await tree.write("/f", "old");
      await tree.write("/f", bytes);
      expect([sha(await tree.read("/f").bytes()), await tree.list("/"), tree.can("link")]).toMatchObject([
        sha(bytes),
        [{ name: "f" }],
        false,
      ]);
    });

    test("a listing with a slash in a name is not copied or removed", async () => {
      const [far, near] = [testFolder(), testFolder()];
      const all = trees({ far: await opened("awkward", far) });
      await all.mkdir("far::/d");
      await all.write("far::/d/UP-escaped", "x");
      const tries = [
        all.copy("far::/d", `${near}/d`, { recursive: true }),
        all.remove("far::/d", { recursive: true }),
      ];
      expect([await Promise.all(tries.map(codeOf)), readdirSync(near)]).toEqual([
        ["FILES_BAD_NAME", "FILES_BAD_NAME"],
        [],
      ]);
    });
  });
});
