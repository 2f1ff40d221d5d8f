// `npm start`: serves the sample mail, and fetches it with the real command.
import { spawn, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parse } from "@postwire/mime";

const root = fileURLToPath(new URL("..", import.meta.url));
const LAUNCHER = "packages/cli/bin/postwire.js";
const scratch = mkdtempSync(join(tmpdir(), "postwire-demo-"));
const maildir = join(scratch, "Mail");

// The user's own secrets and configuration have no part in this.
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("POSTWIRE_"))),
  POSTWIRE_PASSWORD: randomBytes(12).toString("hex"),
  XDG_CONFIG_HOME: scratch,
};

function announce(purpose, args) {
  console.log(`\n${purpose}\n$ postwire ${args.join(" ")}`);
  return [LAUNCHER, ...args];
}

function postwire(purpose, args) {
  const { status } = spawnSync(process.execPath, announce(purpose, args), {
    cwd: root,
    env,
    stdio: "inherit",
  });
  if (status !== 0) throw new Error(`postwire ${args[0]} failed.`);
}

async function firstLine(stream) {
  for await (const line of createInterface({ input: stream })) return line;
  throw new Error("postwire serve did not start.");
}

async function showMail() {
  console.log(`\nThe mail is in ${join(maildir, "new")}:`);
  for (const name of readdirSync(join(maildir, "new")).sort()) {
    const { from, subject } = await parse(readFileSync(join(maildir, "new", name)));
    console.log(`  ${name}\n    ${from[0].name}: ${subject}`);
  }
}

const serve = announce("Serving the sample mail on this machine:", [
  "serve",
  "examples/mail",
  "--json",
  "--quiet",
]);
const server = spawn(process.execPath, serve, { cwd: root, env, stdio: ["ignore", "pipe", "inherit"] });
try {
  const { url, caFile } = JSON.parse(await firstLine(server.stdout));
  const fetch = ["fetch", url, "--ca", caFile, "--auth", "SCRAM-SHA-256-PLUS", "--maildir", maildir];
  postwire("Fetching it over STLS, with a SCRAM login:", fetch);
  postwire("Fetching again, which repeats nothing:", fetch);
  await showMail();
  console.log(`
To set up a real account, and then to fetch its mail, which stays on the server:
  node ${LAUNCHER} init me@example.com
  node ${LAUNCHER} fetch
docs/tutorial.md goes on from here to a script of your own.`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  server.kill();
}
