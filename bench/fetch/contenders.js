// Whole processes that fetch from one Dovecot over TLS, logging in with SCRAM-SHA-256, with every fsync kept.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD, startDovecot } from "../../test/support/dovecot.js";
import { LAUNCHER, run } from "../../test/support/processes.js";
import { makeFolder, removeFolder } from "../../test/support/scratch.js";

export const env = { POSTWIRE_PASSWORD: PASSWORD, UV_THREADPOOL_SIZE: "16" };
export const ms = (time) => `${Math.round(time)} ms`;

export async function succeed(program, args) {
  const result = await run(program, args, { env });
  assert.equal(result.status, 0, result.stderr);
  return result;
}

export async function setUp() {
  const scratch = makeFolder();
  const dovecot = await startDovecot();
  let maildir;

  /** Nothing is removed between runs: a file system is slow to reuse what was just freed. */
  function newMaildir() {
    maildir = join(scratch, String(readdirSync(scratch).length));
    for (const name of ["cur", "new", "tmp"]) mkdirSync(join(maildir, name), { recursive: true });
    execFileSync("sync");
    return maildir;
  }

  /** Each writes a configuration for these mailboxes and the latest Maildir, and gives the program and its arguments. */
  const commands = {
    postwire(mailboxes, port = dovecot.tlsPort, more = "") {
      const accounts = mailboxes.map(
        ({ user }) => `[accounts.${user}]\nurl = "pop3s://${user}@localhost:${port}"\n${more}`,
      );
      const defaults = `[defaults]\nmaildir = "."\nca = "${dovecot.caFile}"\nauth = "SCRAM-SHA-256"\npassword-env = "POSTWIRE_PASSWORD"\n`;
      writeFileSync(join(maildir, "config.toml"), defaults + accounts.join(""));
      return [process.execPath, [LAUNCHER, "fetch", "--quiet", "--config", join(maildir, "config.toml")]];
    },
    mpop(mailboxes, port = dovecot.tlsPort) {
      const defaults = [
        ...[
          "defaults",
          "host localhost",
          `port ${port}`,
          "tls on",
          "tls_starttls off",
          `tls_trust_file ${dovecot.caFile}`,
        ],
        ...[
          "auth scram-sha-256",
          `password ${PASSWORD}`,
          "keep on",
          "received_header off",
          `delivery maildir ${maildir}`,
        ],
      ];
      const accounts = mailboxes.flatMap(({ user }) => [
        `account ${user}`,
        `user ${user}`,
        `uidls_file ${maildir}/uidls-${user}`,
      ]);
      writeFileSync(join(maildir, "mpoprc"), `${[...defaults, ...accounts].join("\n")}\n`, { mode: 0o600 });
      return ["mpop", ["-q", "-a", "-C", join(maildir, "mpoprc")]];
    },
  };

  return {
    dovecot,
    commands,
    newMaildir,
    delivered: (folder = "") =>
      readdirSync(join(maildir, folder, "new")).map((name) => join(maildir, folder, "new", name)),
    async stop() {
      await dovecot.stop();
      removeFolder(scratch);
    },
  };
}
