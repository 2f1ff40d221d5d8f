// Holds the direction of imports. A package uses only what its manifest declares, and a sibling only through its
// index. Neither packages nor the files of one may import each other in a circle, not even for types.
// The core that web shares with fastcgi imports nothing of FastCGI's.
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { readPackages } from "./packages.js";

const SPECIFIER = /(?:\bfrom |^import |\bimport\(|(?<!\.)\brequire\w*\(|\.url\)\()\s*"([^"]+)"/gm;

function faultOf({ folder, manifest }, file, specifier) {
  if (specifier.startsWith("node:") || specifier.startsWith("#")) return undefined;
  if (basename(dirname(file)) === "server-core" && specifier.startsWith("../"))
    return "leaves the server core";
  if (specifier.startsWith("."))
    return relative(folder, join(dirname(file), specifier)).startsWith("..")
      ? "leaves its package"
      : undefined;
  const [, dependency, inside] = /^((?:@[^/]+\/)?[^/]+)(\/.*)?$/.exec(specifier);
  if (dependency.startsWith("@postwire/") && inside) return "goes round the index";
  const declared = { ...manifest.dependencies, ...manifest.peerDependencies };
  return dependency in declared ? undefined : "is not in package.json";
}

/** One circle for each edge that leads back into the path walked so far. */
function circlesIn(graph) {
  const circles = [];
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) circles.push([...path.slice(path.indexOf(node)), node]);
    else if (!done.has(node)) {
      for (const next of new Set(graph.get(node))) visit(next, [...path, node]);
      done.add(node);
    }
  };
  for (const node of graph.keys()) visit(node, []);
  return circles;
}

const root = process.argv[2] ?? ".";
const packages = readPackages(root);
const graph = new Map(packages.map(({ name, siblings }) => [name, siblings]));
const faults = [];
for (const owner of packages) {
  for (const entry of readdirSync(join(owner.folder, "src"), { recursive: true })) {
    if (!/\.(?:c?ts|cjs)$/.test(entry) || entry.endsWith(".test.ts")) continue;
    const file = join(owner.folder, "src", entry);
    const code = readFileSync(file, "utf8").replace(/^\s*(?:\/\/|\/?\*).*$/gm, "");
    const specifiers = Array.from(code.matchAll(SPECIFIER), ([, specifier]) => specifier);
    for (const specifier of specifiers) {
      const fault = faultOf(owner, file, specifier);
      if (fault) faults.push(`${file}: the import of ${specifier} ${fault}`);
    }
    graph.set(
      file,
      specifiers.filter((each) => each.startsWith(".")).map((each) => join(dirname(file), each)),
    );
  }
}
for (const circle of circlesIn(graph)) faults.push(`A circle of imports: ${circle.join(" -> ")}`);
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
