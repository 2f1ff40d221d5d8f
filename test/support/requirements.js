import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const FOLDERS = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];

/** The full path of a program, or undefined. Debian keeps servers in /usr/sbin, off most users' PATH. */
export function which(program) {
  const candidates = program.startsWith("/") ? [program] : FOLDERS.map((folder) => join(folder, program));
  return candidates.find((path) => existsSync(path));
}

/** For `describe.skipIf`: true if something is absent, which under .ci/run is a failure instead. */
export function lacking(present, what, remedy) {
  if (present) return false;
  if (process.env.POSTWIRE_NO_SKIP) throw new Error(`${what} is missing: ${remedy}`);
  process.stderr.write(`Skipping what needs ${what}: ${remedy}\n`);
  return true;
}

/** For `describe.skipIf`: true if a program, or a file given by its full path, is not installed. */
export function missing(program, debianPackage = program) {
  return lacking(which(program), program, `sudo apt-get install ${debianPackage}`);
}

/** For `test.skipIf`: true unless a test can mount a small disk of its own, which root in most containers cannot. */
export function cannotMount() {
  return spawnSync("unshare", ["-m", "mount", "-t", "tmpfs", "none", tmpdir()]).status !== 0;
}

/**
 * The path of a set of public test files, which live outside the repository; undefined if absent.
 * Under .ci/run, a set that is absent from a folder of such sets is a failure.
 */
export function corpus(name) {
  const root =
    process.env.POSTWIRE_CORPORA ?? fileURLToPath(new URL("../../../shared/corpora", import.meta.url));
  const path = join(root, name);
  if (existsSync(path)) return path;
  if (process.env.POSTWIRE_NO_SKIP && existsSync(root)) throw new Error(`${root} has no ${name} corpus.`);
  process.stderr.write(
    `Skipping what needs the ${name} corpus: set POSTWIRE_CORPORA to the folder that holds it\n`,
  );
  return undefined;
}
