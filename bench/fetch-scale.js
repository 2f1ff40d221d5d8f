// How the time and memory of a fetch grow with the mail.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { env, ms, setUp, succeed } from "./fetch/contenders.js";
import { message, typicalMail } from "./fetch/mailbox.js";
import { peakRss, printTable, race } from "./support/measure.js";

const { dovecot, commands, newMaildir, delivered, stop } = await setUp();
const tinyMail = (count) =>
  dovecot.mailbox(Array.from({ length: count }, (_, number) => message(number, 200)));

async function rssOf([program, args], ...more) {
  const { status, stderr, megabytes } = await peakRss(program, [...args, ...more], { env });
  assert.equal(status, 0, stderr);
  return `${Math.round(megabytes)} MB`;
}

function growth({ small, large }) {
  return `${(large / small).toFixed(1)} times (${ms(large)} against ${ms(small)})`;
}

async function oneHugeMessage() {
  newMaildir();
  const rss = await rssOf(commands.postwire([dovecot.mailbox([message(0, 200e6)])]));
  assert(statSync(delivered()[0]).size >= 200e6);
  return { Case: "One message of 200 MB, peak RSS", Measured: rss };
}

async function moreMail() {
  const counts = { small: 2000, large: 20_000 };
  const mailboxes = {
    small: dovecot.mailbox(typicalMail(counts.small)),
    large: dovecot.mailbox(typicalMail(counts.large)),
  };
  const fetch = (name) => () => succeed(...commands.postwire([mailboxes[name]]));
  const after = (name) => assert.equal(delivered().length, counts[name]);
  const times = await race(
    { small: fetch("small"), large: fetch("large") },
    { rounds: 3, before: newMaildir, after },
  );
  return { Case: "20,000 messages against 2,000", Measured: growth(times) };
}

async function largeMailbox() {
  const counts = { small: 10_000, large: 100_000 };
  const mailboxes = { small: tinyMail(counts.small), large: tinyMail(counts.large) };
  const runs = {};
  for (const [name, mailbox] of Object.entries(mailboxes)) {
    newMaildir();
    runs[name] = commands.postwire([mailbox]);
    await succeed(...runs[name]);
    assert.equal(delivered().length, counts[name]);
  }
  const times = await race({ small: () => succeed(...runs.small), large: () => succeed(...runs.large) });
  const rows = [
    { Case: "Nothing new among 100,000 against 10,000", Measured: growth(times) },
    { Case: "Nothing new among 100,000, peak RSS", Measured: await rssOf(runs.large) },
  ];
  newMaildir();
  rows.push({
    Case: "100,000 messages with --delete, peak RSS",
    Measured: await rssOf(commands.postwire([mailboxes.large]), "--delete"),
  });
  assert.deepEqual([delivered().length, mailboxes.large.count()], [100_000, 0]);
  return rows;
}

try {
  printTable("Fetching at scale", [await oneHugeMessage(), await moreMail(), ...(await largeMailbox())]);
} finally {
  await stop();
}
