// Each test shows what goes wrong without a workaround. When one fails, its workaround can go.

import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import {
  BUILTINS_FOR_BUNDLES,
  withLazyBuiltins,
  withoutIndexImport,
} from "../../scripts/bundle-workarounds.js";
import { LAUNCHER, ROOT, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

const ESM = { bundle: true, platform: "node", format: "esm", write: false, logLevel: "silent" };
const runModule = (input) => run(process.execPath, ["--input-type=module"], { input });

test("a CommonJS dependency in an ES bundle cannot load Node's modules without a global require", async () => {
  const bundled = async (intro) => {
    const contents = `${intro}\nawait import("socks");`;
    const { outputFiles } = await build({ ...ESM, stdin: { contents, resolveDir: ROOT } });
    return runModule(outputFiles[0].text);
  };
  expect((await bundled("")).stderr).toContain("Dynamic require of");
  expect(await bundled(BUILTINS_FOR_BUNDLES)).toMatchObject({ status: 0, stderr: "" });
});

test("importing node:fs loads more of Node than asking for it does", async () => {
  const code = `// é😀\nimport { existsSync as exists } from "node:fs";
    const { length } = process.moduleLoadList;
    console.log(exists(".") && String(length));`;
  const loaded = async (text) => {
    const file = join(testFolder(), "program.mjs");
    writeFileSync(file, text);
    const { stdout, stderr } = await run(process.execPath, [file]);
    expect(stderr).toBe("");
    return Number(stdout);
  };
  expect(await loaded(withLazyBuiltins(code))).toBeLessThan(await loaded(code));
});

test("esbuild warns of a bare import of the index in a package without side effects", async () => {
  const warningsFor = async (code) => {
    const folder = join(testFolder(), "package");
    mkdirSync(folder);
    const files = { "package.json": '{ "sideEffects": false }', "index.js": "export {};", "part.js": code };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    return (await build({ ...ESM, entryPoints: [join(folder, "part.js")] })).warnings;
  };
  const code = 'import "./index.js";\nexport const part = 1;';
  expect(await warningsFor(code)).toHaveLength(1);
  expect(await warningsFor(withoutIndexImport(code))).toEqual([]);
});

test("V8 knows the flags that the launcher sets, and each voids the code cache, so neither is set at the start", async () => {
  const flags = Array.from(
    readFileSync(LAUNCHER, "utf8").matchAll(/setFlagsFromString\("(.*?)"\)/g),
    ([, flag]) => flag,
  );
  expect(flags).toHaveLength(2);
  for (const flag of flags) {
    const { stdout, stderr } = await runModule(`import v8 from "node:v8";
      const before = v8.cachedDataVersionTag();
      v8.setFlagsFromString("${flag}");
      console.log(String(v8.cachedDataVersionTag() === before));`);
    expect({ stdout, stderr }).toEqual({ stdout: "false\n", stderr: "" });
  }
});

test("a failed write makes Node drop what a departed peer had sent, which a message box must not", async () => {
  const path = join(testFolder(), "socket");
  const server = createServer({ pauseOnConnect: true });
  onTestFinished(() => void server.close());
  await once(server.listen(path), "listening");
  const peer = connect(path, () => peer.write("last message", () => peer.destroy()));
  const [[socket]] = await Promise.all([once(server, "connection"), once(peer, "close")]);
  const received = [];
  socket.write("answer");
  socket.on("data", (chunk) => received.push(chunk)).resume();
  const [error] = await once(socket, "error");
  expect([error.code, socket.destroyed, received]).toEqual(["EPIPE", true, []]);
});
