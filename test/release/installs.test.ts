import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { startServer } from "@postwire/pop3-server";
import { publint } from "publint";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { letters, readFiles, readMaildir } from "../support/mail.js";
import { ROOT, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { testFolder } from "../support/test-folder.js";
import * as workspace from "./project.js";

const PACKAGES = workspace.PACKAGES.map(({ name }) => name);
const LIBRARIES = workspace.LIBRARIES.map(({ name }) => name);

/** Makes an install that needs a compiler fail, also on a machine that has one. */
const NO_COMPILER = { CC: "false", CXX: "false", MAKE: "false" };

/** With the user's own environment, which says where the registry is, but not the settings of a calling `npm test`. */
async function succeed(program, args, cwd) {
  const env = {
    ...process.env,
    ...NO_COMPILER,
    npm_config_local_prefix: undefined,
    npm_config_prefix: undefined,
  };
  const result = await run(program, args, { cwd, env });
  expect(result.status, `${program} ${args.join(" ")}\n${result.stdout}${result.stderr}`).toBe(0);
  return result.stdout;
}

async function install(specifiers) {
  const project = testFolder();
  writeFileSync(join(project, "package.json"), '{ "private": true }');
  await succeed("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...specifiers], project);
  const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
  const scripted = Object.keys(packages).filter((path) => packages[path].hasInstallScript);
  expect(scripted, "packages with an install script").toEqual([]);
  return project;
}

/** Uses each outside dependency too, since those load only on demand. */
const USE_EVERYTHING = `
  const { parse } = await load("mime");
  const { subject } = await parse("Subject: =?euc-kr?B?vsiz5w==?=\\nContent-Type: text/plain; format=flowed\\n\\na \\nb\\n");
  await (await (await load("pop3-server")).startServer({ users: { "é": "x" } })).close();
  const server = (await import("node:http")).createServer((_, response) => response.end("served")).listen(0, "127.0.0.1");
  await new Promise((resolve) => server.on("listening", resolve));
  const pipeline = new (await load("http")).Pipeline({ proxy: false });
  const text = await (await pipeline.get("http://127.0.0.1:" + server.address().port)).text();
  const { code } = await (await load("transport")).dial({ host: "127.0.0.1", port: server.address().port, timeout: 200, proxy: "socks5://127.0.0.1:" + server.address().port }).catch((error) => error);
  server.close().closeAllConnections();
  console.log(subject, text, (await load("quoted-printable")).encode("é".repeat(1e5)).length > 6e5, /PROXY|TIMEOUT/.test(code));`;

async function expectToWork(project, prefix) {
  const server = await startServer({ users: { me: "secret" }, messages: letters(3) });
  onTestFinished(() => server.close());
  writeFileSync(join(project, "ca.pem"), server.ca);
  const command = (...args) => succeed(join(project, "node_modules/.bin/postwire"), args, project);
  const [url, config] = [`pop3://me@localhost:${server.port}`, ["--config", "config.toml"]];
  await command(
    "init",
    "--url",
    url,
    "--password-command",
    "echo secret",
    "--ca",
    "ca.pem",
    "--maildir",
    "Mail",
    ...config,
  );
  await command("fetch", ...config);
  expect(readMaildir(join(project, "Mail"))).toEqual(letters(3));
  await command("copy", "@localhost", "Backup", ...config);
  expect(readFiles(join(project, "Backup/cur"))).toEqual(letters(3));

  for (const [file, loader] of Object.entries({ "use.mjs": "import", "use.cjs": "require" })) {
    const all = `for (const name of ${JSON.stringify(LIBRARIES)}) if (Object.keys(await load(name)).length === 0) throw new Error(name);`;
    writeFileSync(
      join(project, file),
      `const load = (name) => ${loader}("${prefix}/" + name);\n(async () => { ${all} ${USE_EVERYTHING} })();`,
    );
    expect(await succeed(process.execPath, [file], project)).toBe("안녕 served true true\n");
  }
}

describe("outside the checkout", { timeout: 600_000 }, () => {
  const folder = makeFolder();
  const tarball = (name) =>
    join(
      folder,
      readdirSync(folder).find((file) => new RegExp(`^${name}-\\d`).test(file)),
    );
  beforeAll(
    () =>
      succeed(
        "npm",
        [
          "pack",
          "--ignore-scripts",
          "--workspaces",
          "--include-workspace-root",
          "--pack-destination",
          folder,
        ],
        ROOT,
      ),
    600_000,
  );
  afterAll(() => removeFolder(folder));

  test("the root tarball installs and works", async () => {
    await expectToWork(await install([tarball("postwire")]), "postwire");
  });

  test("the workspaces' tarballs install and work", async () => {
    await expectToWork(await install(PACKAGES.map((name) => tarball(`postwire-${name}`))), "@postwire");
  });

  test.skipIf(missing("git") || !existsSync(join(ROOT, ".git")))("a git URL installs and works", async () => {
    // A repository of the files as they are now, so that changes are tested before they are committed.
    const repository = testFolder();
    const files = (
      await succeed("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], ROOT)
    ).split("\0");
    for (const file of files)
      if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file));
    const author = [
      "-c",
      "user.name=Test",
      "-c",
      "user.email=test@example.com",
      "-c",
      "commit.gpgsign=false",
    ];
    for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Snapshot"]])
      await succeed("git", args, repository);
    await expectToWork(await install([`git+${pathToFileURL(repository)}`]), "postwire");
  });

  test("one package installs from a clone as the README says, and brings only what it needs", async () => {
    const vendor = testFolder();
    await succeed("npm", ["run", "--ignore-scripts", "tarballs", "--", "armor", vendor], ROOT);
    const project = await install(readdirSync(vendor).map((file) => join(vendor, file)));
    const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
    expect(Object.keys(packages).slice(1)).toEqual(
      ["armor", "base64", "channel"].map((name) => `node_modules/@postwire/${name}`),
    );
    const script = 'process.stdout.write(require("@postwire/armor").encode("a", { label: "X" }))';
    expect(await succeed(process.execPath, ["-e", script], project)).toContain("YQ==");
  });

  test.each(["postwire", ...PACKAGES.map((name) => `postwire-${name}`)])(
    "publint passes %s",
    async (name) => {
      const pack = { tarball: new Uint8Array(readFileSync(tarball(name))).buffer };
      expect((await publint({ pack, level: "warning" })).messages).toEqual([]);
    },
  );

  // The packaging fields are generated, so one package of each shape stands for the others.
  test.each([["postwire", "--entrypoints", "disk"], ["postwire-disk"], ["postwire-base64"]])(
    "attw passes %s",
    async (name, ...flags) => {
      await succeed(
        join(ROOT, "node_modules/.bin/attw"),
        [tarball(name), "--no-definitely-typed", ...flags],
        folder,
      );
    },
  );
});
