// Runs every benchmark in this folder, or those named, each in a process of its own.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { fileURLToPath } from "node:url";

const folder = fileURLToPath(new URL(".", import.meta.url));
const all = readdirSync(folder).flatMap((file) => /^(?!run\.js)(.+)\.js$/.exec(file)?.[1] ?? []);
const names = process.argv.length > 2 ? process.argv.slice(2) : all;

const unknown = names.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". There are: ${all.join(", ")}.`);
  process.exit(64);
}
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
// With this set, every Node process spends some 70 ms on certificates before it starts.
delete process.env.NODE_EXTRA_CA_CERTS;
for (const name of names) {
  const { status } = spawnSync(process.execPath, ["--expose-gc", `${folder}${name}.js`], {
    stdio: "inherit",
  });
  if (status !== 0) process.exitCode = 1;
}
