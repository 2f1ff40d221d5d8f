// Builds each package's JavaScript; `tsc` checks the types and writes the declarations.
// Node takes about a millisecond to load a module, which for a short command is most of its time. So a
// package becomes one file, and one more for each part that it loads on demand. Dependencies stay outside.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { rolldown } from "rolldown";

async function bundle(folder, entries) {
  const build = await rolldown({
    cwd: folder,
    input: entries.map((name) => join("src", name)),
    platform: "node",
    external: /^(?!\.|\/|src|\w:\\)/,
    transform: { target: "es2023" },
    preserveEntrySignatures: "allow-extension",
  });
  const { output } = await build.generate({
    format: "esm",
    chunkFileNames: "[name].js",
    minifyInternalExports: false,
    comments: false,
  });
  const dist = join(folder, "dist");
  mkdirSync(dist, { recursive: true });
  for (const name of readdirSync(dist, { recursive: true })) {
    if (name.endsWith(".js") && !output.some(({ fileName }) => fileName === name)) rmSync(join(dist, name));
  }
  for (const { fileName, code } of output) {
    const path = join(dist, fileName);
    if (!existsSync(path) || readFileSync(path, "utf8") !== code) writeFileSync(path, code);
  }
}

const root = join(import.meta.dirname, "..");
for (const name of readdirSync(join(root, "packages")))
  await bundle(join(root, "packages", name), ["index.ts"]);
await bundle(join(root, "entry"), readdirSync(join(root, "entry", "src")));
