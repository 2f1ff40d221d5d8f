// The polls that users have all day: a few new messages or none, for one account and for a hundred, beside mpop.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { LAUNCHER } from "../test/support/processes.js";
import { ms, setUp, succeed } from "./fetch/contenders.js";
import { message } from "./fetch/mailbox.js";
import { printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const { dovecot, commands, newMaildir, delivered, stop } = await setUp();
const fiveMessages = () => dovecot.mailbox(Array.from({ length: 5 }, (_, number) => message(number, 4000)));
const logins = () => readFileSync(join(dovecot.folder, "log"), "utf8").split(" Login: ").length - 1;

/** With `again`, an untimed run has fetched the mail already. */
async function besideMpop(title, mailboxes, { port, rounds, again }) {
  const counted = {};
  let command;
  let loginsBefore;
  const fetch = () => succeed(...command);
  const times = await race(
    { postwire: fetch, mpop: fetch },
    {
      rounds,
      async before(name) {
        newMaildir();
        command = commands[name](mailboxes, port);
        if (again) await fetch();
        loginsBefore = logins();
      },
      after(name) {
        assert.equal(delivered().length, 5 * mailboxes.length);
        counted[name] = (logins() - loginsBefore) / mailboxes.length;
      },
    },
  );
  return {
    Poll: title,
    Postwire: ms(times.postwire),
    mpop: ms(times.mpop),
    "Times mpop's time": (times.postwire / times.mpop).toFixed(2),
    "Our logins per account": counted.postwire,
  };
}

const slow = await startSlowLink(dovecot.tlsPort, 50);
try {
  const one = [fiveMessages()];
  printTable("Ordinary polls", [
    await besideMpop("Five new messages at 50 ms", one, { port: slow.port, rounds: 7 }),
    await besideMpop("Nothing new at 50 ms", one, { port: slow.port, rounds: 5, again: true }),
    await besideMpop("100 accounts of five, on loopback", Array.from({ length: 100 }, fiveMessages), {
      rounds: 3,
    }),
  ]);
  const start = await race(
    {
      node: () => succeed(process.execPath, ["-e", "0"]),
      help: () => succeed(process.execPath, [LAUNCHER, "fetch", "--help"]),
    },
    { rounds: 21 },
  );
  printTable("Starting", [
    {
      "node -e 0": ms(start.node),
      "postwire fetch --help": ms(start.help),
      "Times as long": (start.help / start.node).toFixed(2),
    },
  ]);
} finally {
  slow.stop();
  await stop();
}
