import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readConfig } from "../../packages/cli/src/fetch/config.ts";
import { manifestOf } from "../../scripts/packages.js";
import { postwire, ROOT, run } from "../support/processes.js";
import { removeFolder } from "../support/scratch.js";
import { testFolder } from "../support/test-folder.js";
import { linkedProject, PACKAGES } from "./project.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const under = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true }).flatMap((name) =>
    name.endsWith(ending) ? join(folder, name) : [],
  );
/** What an example may import besides Postwire: the tools of the root, and those of the packages. */
const OUTSIDE = [manifestOf(ROOT), ...PACKAGES.map(({ manifest }) => manifest)].flatMap((manifest) =>
  Object.keys({ ...manifest.devDependencies, ...manifest.peerDependencies }),
);
const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  ...under("docs", ".md"),
  ...PACKAGES.map(({ name }) => `packages/${name}/README.md`),
];

/** The fenced blocks of one language. One marked `no-run` needs a host or a file that a test does not have. */
function blocksOf(language) {
  return PAGES.flatMap((page) =>
    Array.from(
      read(page).matchAll(new RegExp(`^\`\`\`${language}( no-run)?\n(.*?)^\`\`\``, "gms")),
      ([, noRun, code], index) => ({
        name: `${page.replace(/\W/g, "-")}-${index + 1}`,
        runs: !noRun,
        code,
      }),
    ),
  );
}

describe("the examples", () => {
  const project = linkedProject({}, OUTSIDE);
  const examples = blocksOf("ts");
  let checked;
  beforeAll(async () => {
    for (const { name, code } of examples) writeFileSync(join(project, `${name}.mts`), code);
    for (const path of under("examples", ".js").filter((name) => !name.endsWith(".test.js")))
      writeFileSync(join(project, `${path.replace(/\W/g, "-")}.mjs`), read(path));
    const compilerOptions = {
      strict: true,
      module: "nodenext",
      target: "es2023",
      lib: ["es2023", "esnext.disposable"],
      types: ["node"],
      checkJs: true,
      outDir: "out",
    };
    writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    checked = await run(join(ROOT, "node_modules/.bin/tsc"), ["-p", project]);
  });
  afterAll(() => removeFolder(project));

  test("type-check", () => {
    expect(checked).toMatchObject({ status: 0, stdout: "" });
  });

  test.each(examples.flatMap(({ name, runs }) => (runs ? name : [])))("%s runs", async (name) => {
    expect(
      await run(process.execPath, [join(project, "out", `${name}.mjs`)], { cwd: testFolder() }),
    ).toMatchObject({ status: 0, stderr: "" });
  });

  test.each(blocksOf("toml"))("$name is a valid configuration", async ({ code }) => {
    const path = join(testFolder(), "config.toml");
    writeFileSync(path, code);
    expect((await readConfig(path)).size).toBeGreaterThan(0);
  });
});

test("every link leads to a file", () => {
  const links = PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!\w+:|#)([^)#]+)/g), ([, target]) => join(dirname(page), target)),
  );
  expect(links.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test("no package's README has a relative link, which would break on npm", () => {
  const pages = PAGES.filter((page) => page.startsWith("packages/"));
  expect(pages.filter((page) => /\]\((?!https:|#)/.test(read(page)))).toEqual([]);
});

test.each(under("docs/commands", ".md"))("%s names every flag of its command", async (page) => {
  const { stdout } = await postwire([/([\w-]+)\.md/.exec(page)[1], "--help"]);
  const flags = Array.from(stdout.matchAll(/^ {2}(?:(-\w), )?(--[\w.-]+)/gm));
  const text = read(page) + (page.endsWith("pop3.md") ? read("docs/commands/fetch.md") : "");
  const unnamed = flags.filter(([, short, long]) => !text.includes(long) && !text.includes(`\`${short}`));
  expect(unnamed.map(([, , long]) => long)).toEqual(["--help"]);
});
