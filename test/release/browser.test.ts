import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { build } from "esbuild";
import { createLogger, build as viteBuild } from "vite";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { runsInBrowsers } from "../../scripts/packages.js";
import { ROOT, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { LIBRARIES, linkedProject, programOf } from "./project.js";

const NAMES = LIBRARIES.filter(({ manifest }) => runsInBrowsers(manifest)).map(({ name }) => name);

const SCRIPT = `
  import * as armor from "@postwire/armor";
  import * as base64 from "@postwire/base64";
  import { InChannel, toTransform } from "@postwire/channel";
  import { parse, saveAttachment } from "@postwire/mime";
  import * as qp from "@postwire/quoted-printable";
  ${NAMES.map((name, index) => `import { use as use${index} } from ${JSON.stringify(programOf(name))};`).join("\n")}

  const report = { kernels: 0, globals: [typeof Buffer, typeof process] };
  WebAssembly.Instance = class extends WebAssembly.Instance {
    constructor(module) { super(module); report.kernels++; }
  };
  const attempt = async (action) => { try { return await action(); } catch (error) { return error.code ?? error.stack; } };
  ${NAMES.map((name, index) => `report["${name}"] = await attempt(use${index});`).join("\n")}
  report.types = await attempt(async () => [
    await InChannel.from("a").bytes(), base64.encode("a"), base64.decode("YQ=="), qp.encode("a"), qp.decode("a"),
    armor.decode(armor.encode("a", { label: "X" }))[0].data, (await parse("\\na")).root.content,
  ].every((bytes) => bytes.constructor === Uint8Array));
  report.needsNode = [
    await attempt(() => toTransform(qp.encoder())),
    await attempt(() => saveAttachment({ content: "a" }, ".")),
    await attempt(async () => (await parse("Subject: =?cp850?Q?=82?=\\n\\n")).warnings[0].code),
  ];
  await fetch("/", { method: "POST", body: JSON.stringify(report) });`;

test("a bundle for a browser asks for no module of Node's, by esbuild or by Vite", async () => {
  const project = linkedProject({
    "app.js": NAMES.map((name, index) => `export * as m${index} from "@postwire/${name}";`).join("\n"),
  });
  onTestFinished(() => removeFolder(project));
  const entry = join(project, "app.js");
  const { warnings, metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    format: "esm",
    write: false,
    metafile: true,
  });
  expect([warnings, Object.values(metafile.outputs).flatMap(({ imports }) => imports)]).toEqual([[], []]);

  const said = [];
  const customLogger = Object.assign(createLogger("silent"), {
    warn: (text) => said.push(text),
    warnOnce: (text) => said.push(text),
  });
  await viteBuild({
    root: project,
    configFile: false,
    customLogger,
    logLevel: "warn",
    build: { write: false, lib: { entry, formats: ["es"] } },
  });
  expect(said).toEqual([]);
});

describe.skipIf(missing("chromium"))("bundled for a browser with no polyfill, and run in Chromium", () => {
  const profile = makeFolder();
  const server = createServer();
  let browser;
  let report;

  beforeAll(async () => {
    const { outputFiles } = await build({
      ...{ bundle: true, platform: "browser", format: "esm", write: false, logLevel: "silent" },
      stdin: { contents: SCRIPT, resolveDir: ROOT },
    });
    const page = `<script>onerror = (message) => fetch("/", { method: "POST", body: JSON.stringify({ message }) })</script>
      <script type="module" src="/script.js"></script>`;
    const posted = new Promise((resolve) =>
      server.on("request", async (request, response) => {
        if (request.method === "POST") resolve(await json(request));
        const isScript = request.url === "/script.js";
        response.setHeader("Content-Type", isScript ? "text/javascript" : "text/html");
        response.end(isScript ? outputFiles[0].text : page);
      }),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    // Chromium has no sandbox for root. No name resolves, so it reaches nothing but this server.
    const flags = [
      "--headless",
      "--no-sandbox",
      "--disable-gpu",
      "--disable-background-networking",
      "--no-proxy-server",
    ];
    const args = [
      ...flags,
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      `--user-data-dir=${profile}`,
    ];
    browser = run("chromium", [...args, `http://127.0.0.1:${server.address().port}/`], {
      env: { HOME: profile },
    });
    report = await Promise.race([posted, browser.then(({ stderr }) => ({ message: stderr }))]);
    expect(report.message).toBeUndefined();
  }, 240_000);

  afterAll(async () => {
    browser?.child.kill();
    await browser;
    server.close().closeAllConnections();
    removeFolder(profile);
  });

  test.each(NAMES)("%s works", async (name) => {
    expect(report[name]).toEqual((await import(programOf(name))).expected);
  });

  test("bytes are a plain Uint8Array, and all four kernels run", () => {
    expect(report).toMatchObject({ globals: ["undefined", "undefined"], types: true, kernels: 4 });
  });

  test("what needs Node says so", () => {
    expect(report.needsNode).toEqual(["INVALID_ARGUMENT", "INVALID_ARGUMENT", "UNKNOWN_CHARSET"]);
  });
});
