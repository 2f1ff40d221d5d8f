// Holds the direction of imports: a package uses only those listed for it, only through their
// index, and only what its package.json declares.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const LIBRARIES = {
  channel: [],
  transport: ["channel"],
  base64: ["channel"],
  "quoted-printable": ["channel"],
  armor: ["channel", "base64"],
  mime: ["channel", "base64", "quoted-printable"],
  sasl: ["channel"],
  pop3: ["channel", "transport", "sasl"],
  "pop3-server": ["channel", "transport", "sasl"],
  http: ["channel", "transport"],
  mailfetch: ["channel", "pop3", "mime", "http"],
};
const MAY_IMPORT = { ...LIBRARIES, cli: Object.keys(LIBRARIES) };
const SPECIFIER = /(?:\bfrom |^import |\bimport\(|\brequire\w*\(|\.url\)\()\s*"([^"]+)"/gm;

const root = process.argv[2] ?? ".";
const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

function faultOf(name, file, specifier, declared) {
  if (specifier.startsWith("node:")) return undefined;
  if (specifier.startsWith(".")) {
    const target = relative(join(root, "packages", name), join(dirname(file), specifier));
    return target.startsWith("..") ? "leaves its package" : undefined;
  }
  const [, dependency, inside] = /^((?:@[^/]+\/)?[^/]+)(\/.*)?$/.exec(specifier);
  if (dependency.startsWith("@postwire/")) {
    if (!MAY_IMPORT[name]?.includes(dependency.slice("@postwire/".length))) return "is against the direction";
    if (inside) return "goes round the index";
  }
  return dependency in declared ? undefined : "is not in package.json";
}

const faults = [];
const bundled = manifestOf(root).dependencies;
for (const name of readdirSync(join(root, "packages"))) {
  const folder = join(root, "packages", name);
  const { dependencies = {}, peerDependencies = {} } = manifestOf(folder);
  for (const [dependency, range] of Object.entries(dependencies)) {
    if (bundled[dependency] !== range)
      faults.push(`package.json: needs ${dependency} ${range}, as ${name} does`);
  }
  for (const entry of readdirSync(join(folder, "src"), { recursive: true })) {
    if (!entry.endsWith(".ts") || entry.endsWith(".test.ts")) continue;
    const file = join(folder, "src", entry);
    const code = readFileSync(file, "utf8").replace(/^\s*(?:\/\/|\/?\*).*$/gm, "");
    for (const [, specifier] of code.matchAll(SPECIFIER)) {
      const fault = faultOf(name, file, specifier, { ...dependencies, ...peerDependencies });
      if (fault) faults.push(`${file}: the import of ${specifier} ${fault}`);
    }
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
