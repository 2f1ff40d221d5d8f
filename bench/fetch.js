// `postwire fetch` beside mpop: whole processes, from Dovecot over TLS into a new Maildir, every fsync kept.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PASSWORD, startDovecot } from "../test/support/dovecot.js";
import { LAUNCHER, run } from "../test/support/processes.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { message, typicalMail } from "./fetch/mailbox.js";
import { peakRss, printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const BARE_SOCKET = fileURLToPath(new URL("fetch/bare-socket.js", import.meta.url));
const env = { POSTWIRE_PASSWORD: PASSWORD };
const scratch = makeFolder();
const dovecot = await startDovecot();
const ms = (time) => `${Math.round(time)} ms`;

// Nothing is removed between runs: a file system is slow to reuse what was just freed.
let maildir;
function newMaildir() {
  maildir = join(scratch, String(readdirSync(scratch).length));
  for (const name of ["cur", "new", "tmp"]) mkdirSync(join(maildir, name), { recursive: true });
  execFileSync("sync");
}
const delivered = () => readdirSync(join(maildir, "new"));

function fetchArguments({ user }, port = dovecot.tlsPort, into = maildir) {
  return [
    LAUNCHER,
    "fetch",
    `pop3s://${user}@localhost:${port}`,
    "--maildir",
    into,
    "--ca",
    dovecot.caFile,
    "--quiet",
  ];
}

function mpopArguments({ user }, port) {
  return [
    ...[
      "-q",
      "--host=localhost",
      `--port=${port}`,
      "--tls=on",
      "--tls-starttls=off",
      `--tls-trust-file=${dovecot.caFile}`,
    ],
    ...[`--user=${user}`, "--passwordeval=printenv POSTWIRE_PASSWORD", "--keep=on", "--received-header=off"],
    ...[`--delivery=maildir,${maildir}`, `--uidls-file=${maildir}/uidls`],
  ];
}

async function succeed(program, args) {
  const result = await run(program, args, { env });
  assert.equal(result.status, 0, result.stderr);
  return result;
}

async function besideMpop(mailbox, link, port) {
  const times = await race(
    {
      postwire: () => succeed(process.execPath, fetchArguments(mailbox, port)),
      mpop: () => succeed("mpop", mpopArguments(mailbox, port)),
      floor: () => succeed(process.execPath, [BARE_SOCKET, port, dovecot.caFile, mailbox.user, 2000]),
    },
    {
      rounds: 15,
      before: newMaildir,
      after: (name, { stdout }) =>
        assert(name === "floor" ? Number(stdout) > 30e6 : delivered().length === 2000),
    },
  );
  return {
    Link: link,
    Postwire: ms(times.postwire),
    mpop: ms(times.mpop),
    "Bare socket": ms(times.floor),
    "Times mpop (reach 1.3, toward 3)": (times.mpop / times.postwire).toFixed(2),
  };
}

async function speed(mailbox) {
  const slow = await startSlowLink(dovecot.tlsPort, 20);
  const rows = [
    await besideMpop(mailbox, "Loopback", dovecot.tlsPort),
    await besideMpop(mailbox, "20 ms round trip", slow.port),
  ];
  slow.stop();
  printTable("Fetching 2,000 messages into a Maildir", rows);
}

async function rssOf(args) {
  const { status, stderr, megabytes } = await peakRss(process.execPath, args, { env });
  assert.equal(status, 0, stderr);
  return `${Math.round(megabytes)} MB`;
}

function growth({ small, large }) {
  return `${(large / small).toFixed(1)} times (${ms(large)} against ${ms(small)})`;
}

async function moreMail(small) {
  const mailboxes = { small, large: dovecot.mailbox(typicalMail(20_000)) };
  const fetch = (name) => () => succeed(process.execPath, fetchArguments(mailboxes[name]));
  const after = (name) => assert.equal(delivered().length, mailboxes[name].count());
  const times = await race(
    { small: fetch("small"), large: fetch("large") },
    { rounds: 3, before: newMaildir, after },
  );
  return { Case: "20,000 messages against 2,000", Measured: growth(times), Mark: "At most 12 times" };
}

async function oneHugeMessage() {
  newMaildir();
  const rss = await rssOf(fetchArguments(dovecot.mailbox([message(0, 200e6)])));
  assert(statSync(join(maildir, "new", delivered()[0])).size >= 200e6);
  return { Case: "One message of 200 MB, peak RSS", Measured: rss, Mark: "Under 130 MB" };
}

async function nothingNew() {
  const runs = {};
  for (const [name, count] of Object.entries({ small: 10_000, large: 100_000 })) {
    newMaildir();
    runs[name] = fetchArguments(
      dovecot.mailbox(Array.from({ length: count }, (_, number) => message(number, 200))),
    );
    await succeed(process.execPath, runs[name]);
    assert.equal(delivered().length, count);
  }
  const again = (name) => () => succeed(process.execPath, runs[name]);
  const times = await race({ small: again("small"), large: again("large") });
  return [
    { Case: "Nothing new among 100,000 against 10,000", Measured: growth(times), Mark: "At most 12 times" },
    { Case: "Nothing new among 100,000, peak RSS", Measured: await rssOf(runs.large), Mark: "Under 250 MB" },
  ];
}

try {
  const mailbox = dovecot.mailbox(typicalMail(2000));
  await speed(mailbox);
  printTable("Fetching at scale", [await oneHugeMessage(), await moreMail(mailbox), ...(await nothingNew())]);
} finally {
  await dovecot.stop();
  removeFolder(scratch);
}
