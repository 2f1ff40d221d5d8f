// Each test shows what goes wrong without a workaround. When one fails, its workaround can go.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import {
  BUILTINS_FOR_BUNDLES,
  withLazyBuiltins,
  withoutIndexImport,
} from "../../scripts/bundle-workarounds.js";
import { ROOT, run } from "../support/processes.js";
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
