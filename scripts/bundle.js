// Builds each package's JavaScript; `tsc` checks the types and writes the declarations.
// Node takes about a millisecond to load a module, which for a short command is most of its time. So a
// package becomes one file, and one more for each part that it loads on demand. Dependencies stay outside.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { rolldown } from "rolldown";
import { BUILTINS_FOR_BUNDLES, withLazyBuiltins, withoutIndexImport } from "./bundle-workarounds.js";
import { forBrowsers, forCommonJs } from "./declarations.js";
import {
  BUILTINS_FILE,
  librariesOf,
  outsideDependenciesOf,
  ROOT,
  readPackages,
  runsInBrowsers,
} from "./packages.js";

/**
 * Left alone, the bundler makes a file for each set of commands that share a module, and a fetch would load ten of those.
 * Nothing in `shared` may import more than `channel`, since every command loads it.
 */
const GROUPS_OF_THE_COMMAND = [
  {
    name: "shared",
    test: /cli.src.(?:expand-path|files|progress-bar|quantities|stop-signal|amqp.login)\.ts$/,
  },
  {
    name: "account",
    test: /cli.src.(?:account|fetch|status).(?!netrc|prompt|config|oauth-config|run\.ts)/,
  },
];

/** Their start counts. The others keep real imports of Node's modules, which a program or a test can patch later. */
const LOADED_BY_A_POLL = ["cli", "mailfetch", "pop3", "imap", "sasl", "transport"];

/** Gives `[path, text]` for each file of JavaScript. */
async function compile(folder, entries, outside) {
  const files = new Map();
  const isCommand = basename(folder) === "cli";
  const startsEachPoll = LOADED_BY_A_POLL.includes(basename(folder));
  // A .cjs file is how synchronous code loads a dependency late, by a `require` that bundlers follow. It stays as it is.
  const keepCommonJs = {
    name: "keep-commonjs",
    resolveId: {
      filter: { id: /^\..*\.cjs$/ },
      handler(specifier, importer) {
        const name = basename(specifier);
        const text = readFileSync(join(dirname(importer), specifier), "utf8");
        if ((files.get(name) ?? text) !== text) throw new Error(`${folder} has two files named ${name}.`);
        files.set(name, text);
        return { id: `./${name}`, external: true };
      },
    },
  };
  const build = await rolldown({
    cwd: folder,
    input: entries.map((name) => join("src", `${name}.ts`)),
    platform: "node",
    external: /^(?!\.|\/|src|\w:\\)/,
    makeAbsoluteExternalsRelative: false,
    plugins: [keepCommonJs],
    transform: { target: "es2023" },
    preserveEntrySignatures: "allow-extension",
  });
  const { output } = await build.generate({
    format: "esm",
    chunkFileNames: "[name].js",
    ...(isCommand && {
      codeSplitting: { groups: GROUPS_OF_THE_COMMAND, includeDependenciesRecursively: false },
    }),
    minifyInternalExports: false,
    comments: false,
  });
  for (const { fileName, code, imports } of output) {
    // What a file imports runs before its own code, so there the remedy must be an import too, which is slower.
    const importsOutside = imports.some((specifier) =>
      outside.some((name) => `${specifier}/`.startsWith(`${name}/`)),
    );
    if (importsOutside) files.set(BUILTINS_FILE, BUILTINS_FOR_BUNDLES);
    const intro = importsOutside ? `import "./${BUILTINS_FILE}";\n` : BUILTINS_FOR_BUNDLES;
    const text = withoutIndexImport(code);
    files.set(fileName, (outside.length > 0 ? intro : "") + (startsEachPoll ? withLazyBuiltins(text) : text));
  }
  return files;
}

/** Leaves alone what `tsc` wrote, and files that are right already. */
function replaceOutput(dist, files) {
  for (const name of readdirSync(dist, { recursive: true })) {
    const path = name.replaceAll(sep, "/");
    if (/\.c?js$|^(?:cjs|browser)\/.*\.ts$/.test(path) && !files.has(path)) rmSync(join(dist, name));
  }
  for (const [name, text] of files) {
    const path = join(dist, name);
    mkdirSync(dirname(path), { recursive: true });
    if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
  }
}

async function bundle(folder, entries, manifest = {}) {
  const dist = join(folder, "dist");
  const files = [
    ...(await compile(folder, entries, outsideDependenciesOf(manifest))),
    ...forCommonJs(dist, entries),
    ...(runsInBrowsers(manifest) ? forBrowsers(dist, entries) : []),
  ];
  replaceOutput(dist, new Map(files));
}

const packages = readPackages();
const libraries = librariesOf(packages).map(({ name }) => name);
await Promise.all([
  ...packages.map(({ folder, manifest }) => bundle(folder, ["index"], manifest)),
  bundle(join(ROOT, "entry"), libraries),
]);
