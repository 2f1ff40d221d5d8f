import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { copyMail } from "@postwire/mailfetch";
import { expect } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { letter } from "../support/mail.js";
import { postwire, run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

export const SPY = fileURLToPath(new URL("../fetch/disk-spy.cjs", import.meta.url));
const JUDGE = fileURLToPath(new URL("judge.py", import.meta.url));

/** A message as the judge takes and gives it. Its date is in seconds. */
export const message = (name, flags = [], text = letter(name)) => ({
  text,
  flags: flags.toSorted(),
  date: 1_600_000_000 + String(name).length * 86_400,
});

/** A new user of a server, with `fill(folders)` and `read()` by another client, and its options for `copyMail`. */
export async function userOf(server, folders) {
  const mailbox = await server.mailbox();
  async function fill(more) {
    const input = JSON.stringify({
      port: server.imapPort,
      user: mailbox.user,
      password: PASSWORD,
      fill: more,
    });
    const { stdout, stderr } = await run("python3", [JUDGE], { input, env: { TZ: "UTC" } });
    expect(stderr).toBe("");
    return JSON.parse(stdout);
  }
  if (folders) await fill(folders);
  const account = { url: mailbox.imapUrl, password: PASSWORD, ca: server.ca };
  return { ...mailbox, account, caFile: server.caFile, fill, read: () => fill({}) };
}

/** A scripted server that has STATUS, CREATE and APPEND. `judge` may give another reply to an APPEND. */
export function startAccount({ judge = () => undefined, ...options } = {}) {
  const nameIn = (rest) => /^"([^"]*)"|^\S+/.exec(rest).findLast(Boolean);
  const on = {
    STATUS({ server, rest, ok }) {
      const { messages } = server.folders[nameIn(rest)];
      return `* STATUS "${nameIn(rest)}" (MESSAGES ${messages.length} UNSEEN 0 UIDVALIDITY 7 UIDNEXT ${messages.length + 1})\r\n${ok()}`;
    },
    CREATE({ server, rest, ok }) {
      server.folders[nameIn(rest)] = { messages: [] };
      return ok();
    },
    APPEND(session) {
      if (session.state.isOver) return undefined;
      const { messages } = session.server.folders[nameIn(session.rest)];
      const body = session.rest.replace(/^.*?\{\d+\+\}/, "");
      return judge(body, session) ?? (messages.push(mail(messages.length + 1, { body })) && session.ok());
    },
  };
  return startFakeImap({ capabilities: "IMAP4rev1 LITERAL+", on, ...options });
}

/** Runs `copyMail`, and gives its report with its notices and the commands that it sent. */
export async function copy(from, to, options) {
  const [notices, commands] = [[], []];
  const trace = (line) => line.startsWith("C: ") && commands.push(line);
  const sideOf = (side) => (typeof side === "string" ? side : { ...side.account, trace });
  const report = await copyMail({
    from: sideOf(from),
    to: sideOf(to),
    onNotice: (text) => notices.push(text),
    ...options,
  });
  return { ...report, notices, commands };
}

export function copyCommand(args, env) {
  return postwire(["copy", ...args], {
    env: { POSTWIRE_PASSWORD: PASSWORD, POSTWIRE_TARGET_PASSWORD: PASSWORD, ...env },
  });
}

/** Writes files under a new folder, and gives a path in it for the target. */
export function tree(files, date = new Date()) {
  const folder = testFolder();
  const at = (name) => join(folder, name);
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), text, "latin1");
    utimesSync(at(name), date, date);
  }
  return { at, target: at("Target") };
}

/** The folder with the state of the one copy that went into a Maildir. */
export function stateOf(maildir) {
  const home = join(maildir, "postwire-state");
  return join(
    home,
    readdirSync(home).find((name) => name.startsWith("copy-")),
  );
}

export const foldersIn = (root) =>
  readdirSync(root)
    .filter((name) => name.startsWith("."))
    .sort();

/** The files of one directory of a Maildir. */
export function filesOf(directory) {
  return readdirSync(join(directory, "cur"))
    .sort()
    .map((name) => {
      const path = join(directory, "cur", name);
      return { path, letters: name.split(":2,")[1], text: readFileSync(path, "latin1") };
    });
}
