// `postwire copy` beside mbsync: whole processes, Dovecot over TLS, every fsync kept. COPY_BENCH=speed, large or many runs one part.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD, startDovecot } from "../test/support/dovecot.js";
import { LAUNCHER, run } from "../test/support/processes.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { ms } from "./fetch/contenders.js";
import { message, typicalMail } from "./fetch/mailbox.js";
import { peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const scratch = makeFolder();
const env = { POSTWIRE_PASSWORD: PASSWORD, POSTWIRE_TARGET_PASSWORD: PASSWORD, XDG_STATE_HOME: scratch };
const dovecot = await startDovecot({ imap: true });
const countIn = (maildir) =>
  readdirSync(maildir, { recursive: true }).filter((path) => /(^|\/)(cur|new)\//.test(path)).length;
let places = 0;

/** Nothing is removed between runs: a file system is slow to reuse what was just freed. */
function newPlace() {
  const place = join(scratch, String(places++));
  mkdirSync(place);
  return place;
}

function fill(maildir, folders, messages) {
  const directories = Array.from({ length: folders }, (_, at) =>
    join(maildir, at === 0 ? "" : `.Folder${at}`),
  );
  for (const directory of directories)
    for (const part of ["cur", "new", "tmp"]) mkdirSync(join(directory, part), { recursive: true });
  let number = 0;
  for (const text of messages)
    writeFileSync(
      join(directories[Math.floor(number / 7) % folders], "cur", `${1_700_000_000 + number++}.bench:2,S`),
      text,
    );
}

function account(folders, messages) {
  const mailbox = dovecot.mailbox();
  fill(mailbox.home, folders, messages);
  execFileSync("chown", ["-R", `--reference=${mailbox.home}`, mailbox.home]);
  return mailbox;
}

function postwire(from, to, port = dovecot.imapsPort) {
  const operands = [from, to].map((side) => (side.user ? `imaps://${side.user}@localhost:${port}` : side));
  return [
    process.execPath,
    [LAUNCHER, "copy", ...operands, "--ca", dovecot.caFile, "--auth", "plain", "--quiet"],
    { env },
  ];
}

function mbsync(from, to, port) {
  const [{ user }, maildir, direction] = from.user
    ? [from, to, "Pull\nCreate Near"]
    : [to, from, "Push\nCreate Far"];
  const sections = [
    `IMAPStore far\nHost localhost\nPort ${port}\nUser ${user}\nPass ${PASSWORD}\nAuthMechs PLAIN\nSSLType IMAPS`,
    `SystemCertificates no\nCertificateFile ${dovecot.caFile}\n`,
    `MaildirStore near\nInbox ${maildir}\nSubFolders Maildir++\n`,
    `Channel all\nFar :far:\nNear :near:\nPatterns *\nSync ${direction}\nCopyArrivalDate yes\nSyncState *\n`,
  ];
  writeFileSync(`${maildir}.rc`, sections.join("\n"));
  return ["mbsync", ["-q", "-c", `${maildir}.rc`, "all"]];
}

async function checked(running) {
  const result = await running;
  assert.equal(result.status, 0, result.stderr);
  return result;
}

async function speed() {
  const source = account(30, typicalMail(1500));
  const backup = newPlace();
  fill(backup, 30, typicalMail(1500));
  const slow = await startSlowLink(dovecot.imapsPort, 20);
  const commands = { postwire, mbsync };
  const jobs = {
    "A first backup": async () => [source, newPlace()],
    async "A run with nothing new"(name) {
      const sides = [source, newPlace()];
      await checked(run(...commands[name](...sides, slow.port)));
      return sides;
    },
    async "A restore"() {
      const copy = newPlace();
      cpSync(backup, copy, { recursive: true });
      return [copy, dovecot.mailbox()];
    },
  };
  const rows = [];
  for (const [job, prepare] of Object.entries(jobs)) {
    let sides;
    const contender = (name) => () => checked(run(...commands[name](...sides, slow.port)));
    const times = await race(
      { postwire: contender("postwire"), mbsync: contender("mbsync") },
      {
        rounds: 3,
        async before(name) {
          sides = await prepare(name);
          execFileSync("sync");
        },
        after: () => assert.equal(countIn(sides[1].home ?? sides[1]), 1500),
      },
    );
    rows.push({
      Job: job,
      Postwire: ms(times.postwire),
      mbsync: ms(times.mbsync),
      "Times as fast": (times.mbsync / times.postwire).toFixed(2),
    });
  }
  slow.stop();
  printTable("30 folders of 50 messages, at a 20 ms round trip", rows);
}

/** `mbox` is a file with the same mail. Without one, only a backup and a restore are measured. */
async function memory(title, source, count, mbox) {
  const backup = newPlace();
  const steps = {
    "IMAP to Maildir": [source, backup],
    "Maildir to IMAP": [backup, dovecot.mailbox()],
    ...(mbox && {
      "IMAP to IMAP": [source, dovecot.mailbox()],
      "Maildir to Maildir": [backup, newPlace()],
      "Mbox to Maildir": [mbox, newPlace()],
      "Mbox to IMAP": [mbox, dovecot.mailbox()],
    }),
  };
  const rows = [];
  for (const [direction, [from, to]] of Object.entries(steps)) {
    const start = performance.now();
    const { megabytes } = await checked(peakRss(...postwire(from, to)));
    rows.push({
      Direction: direction,
      "Peak RSS": `${Math.round(megabytes)} MB`,
      Time: ms(performance.now() - start),
    });
    assert.equal(countIn(to.home ?? to), count);
  }
  printTable(title, rows);
}

function* smallMail(count) {
  for (let number = 0; number < count; number++) yield message(number, 200);
}

const parts = {
  speed,
  large() {
    const [text, mbox] = [message(0, 200e6), join(newPlace(), "mbox")];
    writeFileSync(mbox, `From bench Thu Jan  1 00:00:00 2026\n${text}\n`);
    return memory("One message of 200 MB", account(1, [text]), 1, mbox);
  },
  many: () => memory("200,000 messages in 500 folders", account(500, smallMail(200_000)), 200_000),
};
try {
  for (const [name, part] of Object.entries(parts))
    if ((process.env.COPY_BENCH ?? name) === name) await part();
} finally {
  await dovecot.stop();
  removeFolder(scratch);
}
