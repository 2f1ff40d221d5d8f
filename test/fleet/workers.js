import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { DATABASE_PASSWORD } from "../support/postgres.js";
import { postwire } from "../support/processes.js";

export const env = { PGPASSWORD: DATABASE_PASSWORD, MAIL_PASSWORD: PASSWORD };

/** Writes a configuration. `accounts` has each one's keys by its name. */
export function writeConfig(folder, dovecot, accounts) {
  const table = (name, keys) =>
    `[${name}]\n${Object.entries(keys)
      .map(([key, value]) => `${key} = ${JSON.stringify(value)}\n`)
      .join("")}`;
  const tables = Object.entries(accounts).map(([name, keys]) => table(`accounts.${name}`, keys));
  const path = join(folder, "accounts.toml");
  writeFileSync(
    `${path}.new`,
    table("defaults", { ca: dovecot.caFile, "password-env": "MAIL_PASSWORD" }) + tables.join(""),
  );
  renameSync(`${path}.new`, path);
  return path;
}

/** Starts `postwire`, and kills it when the test ends. `said()` is its standard error so far. */
export function background(args, moreEnv) {
  const running = postwire(args, { env: { ...env, ...moreEnv } });
  let said = "";
  running.child.stderr.on("data", (chunk) => {
    said += chunk;
  });
  onTestFinished(async () => {
    running.child.kill("SIGKILL");
    await running;
  });
  return Object.assign(running, { said: () => said });
}
