// Compares each package's interface with its report in api/, or with --update rewrites the reports.
// With --models FOLDER it also writes there what API Documenter makes the reference from.
// An export or member without a doc comment, or a type that a signature names and the index does not export, fails it.
import { readdirSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const root = join(import.meta.dirname, "..");
const update = process.argv.includes("--update");
const models = process.argv.includes("--models") ? resolve(process.argv.at(-1)) : undefined;
const names = readdirSync(join(root, "packages"));
const entryOf = (name) => join(root, "packages", name, "dist", "index.d.ts");

function configOf(name) {
  const projectFolder = join(root, "packages", name);
  const compilerOptions = {
    module: "nodenext",
    target: "es2023",
    lib: ["es2023", "esnext.disposable"],
    types: ["node"],
    skipLibCheck: true,
    strict: true,
  };
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(projectFolder, "package.json"),
    configObject: {
      projectFolder,
      mainEntryPointFilePath: entryOf(name),
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions, files: [entryOf(name)] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: join(root, "api"),
        reportTempFolder: join(tmpdir(), "postwire-api"),
      },
      docModel: { enabled: models !== undefined, apiJsonFilePath: join(models ?? root, `${name}.api.json`) },
      messages: {
        compilerMessageReporting: { default: { logLevel: "error" } },
        extractorMessageReporting: {
          default: { logLevel: "error" },
          "ae-missing-release-tag": { logLevel: "none" },
        },
      },
    },
  });
}

const configs = names.map(configOf);
const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: names.map(entryOf) });
for (const [index, config] of configs.entries()) {
  const messageCallback = (message) => {
    message.handled = message.logLevel === "info" || message.messageId.startsWith("console-");
  };
  const result = Extractor.invoke(config, { compilerState, localBuild: update, messageCallback });
  const report = readFileSync(config.reportTempFilePath, "utf8");
  const faults = [
    ...(result.apiReportChanged && !update
      ? ["its interface has changed. If that is meant, run: npm run api -- --update"]
      : []),
    ...Array.from(report.matchAll(/^.*\bany\b.*$/gm), ([line]) => `any in a public type: ${line.trim()}`),
  ];
  for (const fault of faults) console.error(`@postwire/${names[index]}: ${fault}`);
  if (faults.length > 0 || result.errorCount > 0) process.exitCode = 1;
}
