import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { sendAdmin } from "@postwire/supervisor";
import { onTestFinished } from "vitest";
import { call } from "./http-load.js";
import { LAUNCHER, postwire, ROOT, run } from "./processes.js";
import { testFolder } from "./test-folder.js";

/** A `node` service that answers with its process id. `/run` evaluates the request's body, as an async function's. */
export const APP = `
import fs from "node:fs";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { log, mutex, onDrain, onMessage } from "@postwire/supervisor";
export default async (request, response) => {
  const body = await text(request);
  if (request.url !== "/run") return response.end(String(process.pid));
  response.end(JSON.stringify((await eval("(async () => {" + body + "})()").catch((error) => error.code)) ?? null));
};`;

export const service = (name, settings = "", module = "app.mjs") =>
  `[services.${name}]\nmodule = "${module}"\nlisten = "127.0.0.1:0"\n${/^protocol/m.test(settings) ? "" : 'protocol = "node"'}\n${settings}\n`;

/** Where nobody reaps orphans, an ended process stays as a zombie. */
export function isRunning(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/** A folder with `services.toml`, `app.mjs` and `files`, whose modules can import the packages. */
export function project(toml, files = {}) {
  const folder = testFolder();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const all = { "services.toml": `socket-dir = "run"\n${toml}`, "app.mjs": APP, ...files };
  for (const [name, content] of Object.entries(all)) writeFileSync(join(folder, name), content);
  return folder;
}

export function superviseIn(folder, { prefix = [], env, file = "services.toml" } = {}) {
  const [program, ...args] = [...prefix, process.execPath, LAUNCHER, "supervise", file, "--json"];
  const exited = run(program, args, { cwd: folder, env: { NODE_EXTRA_CA_CERTS: undefined, ...env } });
  const { child } = exited;
  let stderr = "";
  child.stderr.on("data", (chunk) => {
    stderr += chunk;
  });
  onTestFinished(async () => {
    child.kill();
    await exited;
  });
  const started = createInterface(child.stdout)[Symbol.asyncIterator]().next();
  const admin = (command, ...names) => sendAdmin(join(folder, "run"), command, names);
  const status = async (...names) => (await admin("list", ...names)).services[0];
  const ready = started.then(async ({ value }) => {
    if (!value) throw new Error(`The supervisor did not start: ${(await exited).stderr}`);
    const targets = Object.fromEntries(
      JSON.parse(value).services.map(({ name, listen: [address] }) => {
        const [host, port] = address.split(":");
        return [name, port ? { host, port: Number(port) } : { socketPath: address }];
      }),
    );
    const [target] = Object.values(targets);
    return {
      folder,
      child,
      exited,
      targets,
      target,
      admin,
      status,
      stderr: () => stderr,
      pids: async (...names) => (await status(...names)).workers.map(({ pid }) => pid),
      write: (name, content) => writeFileSync(join(folder, name), content),
      read: (name) => readFileSync(join(folder, name), "utf8"),
      evaluate: async (code, where = target) => JSON.parse((await call(where, "/run", code)).text),
      command: (...words) => postwire(["admin", "--socket-dir", "run", ...words], { cwd: folder, env }),
    };
  });
  return Object.assign(ready, { stderr: () => stderr });
}

/** Runs `postwire supervise` on a new project until the test ends, and resolves when its workers have started. */
export function supervise(toml, files, options) {
  return superviseIn(project(toml, files), options);
}
