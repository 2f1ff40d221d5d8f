// `postwire fetch` over IMAP beside mbsync: whole processes, from Dovecot over TLS into a new Maildir, every fsync kept.
// IMAP_BENCH=speed, scale or watch runs one part.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, statSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { PASSWORD, startDovecot } from "../test/support/dovecot.js";
import { LAUNCHER, run } from "../test/support/processes.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { message, typicalMail } from "./fetch/mailbox.js";
import { median, peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const env = { POSTWIRE_PASSWORD: PASSWORD };
const scratch = makeFolder();
const dovecot = await startDovecot({ imap: true });
const ms = (time) => `${Math.round(time)} ms`;
const arrived = (maildir) =>
  readdirSync(join(maildir, "new")).length + readdirSync(join(maildir, "cur")).length;

function emptyMaildir() {
  const maildir = join(scratch, `mail${readdirSync(scratch).length}`);
  for (const name of ["tmp", "new", "cur"]) mkdirSync(join(maildir, name), { recursive: true });
  execFileSync("sync");
  return maildir;
}

function postwire({ user }, maildir, port = dovecot.imapsPort) {
  const flags = ["--maildir", maildir, "--ca", dovecot.caFile, "--auth", "plain", "--quiet"];
  return [process.execPath, [LAUNCHER, "fetch", `imaps://${user}@localhost:${port}`, ...flags], { env }];
}

function mbsync({ user }, maildir, port) {
  const sections = [
    `IMAPStore far\nHost localhost\nPort ${port}\nUser ${user}\nPass ${PASSWORD}\nAuthMechs PLAIN\nSSLType IMAPS`,
    `SystemCertificates no\nCertificateFile ${dovecot.caFile}\n`,
    `MaildirStore near\nInbox ${maildir}\n`,
    "Channel inbox\nFar :far:\nNear :near:\nSync Pull\nSyncState *\n",
  ];
  writeFileSync(`${maildir}.rc`, sections.join("\n"));
  return ["mbsync", ["-q", "-c", `${maildir}.rc`, "inbox"]];
}

async function checked(running) {
  const result = await running;
  assert.equal(result.status, 0, result.stderr);
  return result;
}

async function speed() {
  const mailbox = dovecot.mailbox(typicalMail(2000));
  const slow = await startSlowLink(dovecot.imapsPort, 20);
  const rows = [];
  for (const [link, port] of Object.entries({ Loopback: dovecot.imapsPort, "20 ms round trip": slow.port })) {
    let maildir;
    const contender = (command) => () => checked(run(...command(mailbox, maildir, port)));
    const times = await race(
      { ours: contender(postwire), theirs: contender(mbsync) },
      { before: () => (maildir = emptyMaildir()), after: () => assert.equal(arrived(maildir), 2000) },
    );
    rows.push({
      Link: link,
      Postwire: ms(times.ours),
      mbsync: ms(times.theirs),
      "Times mbsync": (times.theirs / times.ours).toFixed(2),
    });
  }
  slow.stop();
  printTable("Fetching 2,000 messages over IMAP into a Maildir", rows);
}

async function scale() {
  const rss = async (command) => `${Math.round((await checked(peakRss(...command))).megabytes)} MB`;
  const maildir = emptyMaildir();
  const huge = await rss(postwire(dovecot.mailbox([message(0, 200e6)]), maildir));
  assert(statSync(join(maildir, "new", readdirSync(join(maildir, "new"))[0])).size >= 200e6);

  const polls = [];
  for (const length of [50, 50_000]) {
    const into = emptyMaildir();
    polls.push(postwire(dovecot.mailbox(Array.from({ length }, (_, number) => message(number, 200))), into));
    await checked(run(...polls.at(-1)));
    assert.equal(arrived(into), length);
  }
  const [small, large] = polls.map((command) => () => checked(run(...command)));
  const times = await race({ small, large }, { rounds: 11 });
  printTable("IMAP at scale", [
    { Case: "One message of 200 MB, peak RSS", Measured: huge },
    { Case: "Nothing new among 50", Measured: ms(times.small) },
    {
      Case: "Nothing new among 50,000",
      Measured: `${ms(times.large)}, ${(times.large / times.small).toFixed(2)} times as long`,
    },
    { Case: "Nothing new among 50,000, peak RSS", Measured: await rss(polls[1]) },
  ]);
}

async function latency() {
  const [mailbox, maildir] = [dovecot.mailbox(), emptyMaildir()];
  const [program, args, options] = postwire(mailbox, maildir);
  const running = run(program, [...args, "--watch", "1h"], options);
  const arrivals = watch(join(maildir, "new"));
  const times = [];
  for (let number = 0; number < 5; number++) {
    await sleep(1500);
    const start = performance.now();
    mailbox.add(message(number, 2000));
    await once(arrivals, "change");
    times.push(performance.now() - start);
  }
  arrivals.close();
  running.child.kill();
  await checked(running);
  printTable("From the server's folder to the Maildir, under --watch", [
    { Median: ms(median(times)), Slowest: ms(Math.max(...times)) },
  ]);
}

try {
  for (const [name, part] of Object.entries({ speed, scale, watch: latency }))
    if ((process.env.IMAP_BENCH ?? name) === name) await part();
} finally {
  await dovecot.stop();
  removeFolder(scratch);
}
