import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

const SCRIPT = `
  const { parse } = require("@postwire/mime");
  parse(process.stdin).then(() => {
    const files = Object.keys(require.cache).join();
    console.log(["iconv-lite", "mimetypes"].filter((name) => files.includes(name)).join());
  });`;

test.each([
  ["", 'Subject: =?utf-8?Q?=C3=A9?=\nContent-Type: text/plain; charset="UTF-8"; format=flowed\n\né\n'],
  ["", "Content-Type: text/plain; charset=iso-8859-1\n\nASCII only"],
  ["iconv-lite", "Subject: =?koi8-r?Q?=C4=C1?=\n\n"],
  ["", "Content-Type: text/plain; format=flowed; name*=utf-8''a\n\nb \nc"],
])("only [%s] is loaded for %j", async (loaded, input) => {
  const { stdout } = await run(process.execPath, ["-e", SCRIPT], { input, cwd: import.meta.dirname });
  expect(stdout).toBe(`${loaded}\n`);
});

test.each([
  ["await parse(MAIL)", []],
  ["await plainText(await parse(MAIL))", []],
  ["await parse(MAIL, { unwrap: true })", ["unwrap.js"]],
  ['await plainText({ html: "a" })', ["html-text.js", "html-to-text.mjs"]],
])("%s loads %j", async (call, files) => {
  const folder = testFolder();
  const input = `import { parse, plainText } from "@postwire/mime"; const MAIL = "Subject: a\\n\\nb"; ${call};`;
  await run(process.execPath, ["--input-type=module"], {
    input,
    cwd: import.meta.dirname,
    env: { NODE_V8_COVERAGE: folder },
  });
  const report = readFileSync(join(folder, readdirSync(folder)[0]), "utf8");
  expect(report).toContain("mime/dist/index.js");
  expect(["unwrap.js", "html-text.js", "html-to-text.mjs"].filter((file) => report.includes(file))).toEqual(
    files,
  );
});

test("outside a bundle, no global require is defined", async () => {
  const script = `await (await import("@postwire/mime")).parse("Subject: =?cp850?Q?=82?=\\n\\n");
    console.log(typeof globalThis.require);`;
  const { stdout } = await run(process.execPath, ["--input-type=module"], {
    input: script,
    cwd: import.meta.dirname,
  });
  expect(stdout).toBe("undefined\n");
});
