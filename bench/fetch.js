// 2,000 messages into a new Maildir, beside mpop and the floor, and the cost of routes.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { ms, setUp, succeed } from "./fetch/contenders.js";
import { typicalMail } from "./fetch/mailbox.js";
import { printTable, race } from "./support/measure.js";
import { startSlowLink } from "./support/slow-link.js";

const FLOOR = fileURLToPath(new URL("fetch/floor.js", import.meta.url));
const ROUNDS = Number(process.env.ROUNDS ?? 9);
const { dovecot, commands, newMaildir, delivered, stop } = await setUp();
const mailbox = dovecot.mailbox(typicalMail(2000));

async function besideMpop(link, port) {
  let maildir;
  const times = await race(
    {
      postwire: () => succeed(...commands.postwire([mailbox], port)),
      plain: () => succeed(...commands.postwire([mailbox], port, 'auth = "PLAIN"\n')),
      mpop: () => succeed(...commands.mpop([mailbox], port)),
      floor: () => succeed(process.execPath, [FLOOR, port, dovecot.caFile, mailbox.user, maildir]),
    },
    {
      rounds: ROUNDS,
      before: () => (maildir = newMaildir()),
      after: () => assert.equal(delivered().length, 2000),
    },
  );
  return {
    Link: link,
    Postwire: ms(times.postwire),
    mpop: ms(times.mpop),
    "Times as fast as mpop": (times.mpop / times.postwire).toFixed(2),
    "Postwire with PLAIN": ms(times.plain),
    Floor: ms(times.floor),
    "Times the floor's time": (times.plain / times.floor).toFixed(2),
  };
}

/** Each route takes a tenth of the mail, by the last digit of its number. */
async function tenRoutes() {
  const digits = [...Array(10).keys()];
  const routes = digits.map((digit) => `{ match = "Subject: ${digit}$", maildir = "${digit}" }`);
  const fetch = (more) => () => succeed(...commands.postwire([mailbox], dovecot.tlsPort, more));
  const times = await race(
    { plain: fetch(""), routed: fetch(`routes = [${routes.join(", ")}]\n`) },
    {
      rounds: ROUNDS,
      before: newMaildir,
      after: (name) =>
        assert.equal(
          (name === "plain" ? [""] : digits.map(String)).flatMap((each) => delivered(each)).length,
          2000,
        ),
    },
  );
  return {
    "No routes": ms(times.plain),
    "Ten routes": ms(times.routed),
    "Times as long": (times.routed / times.plain).toFixed(2),
  };
}

const slow = await startSlowLink(dovecot.tlsPort, 20);
try {
  printTable("Fetching 2,000 messages into a Maildir", [
    await besideMpop("Loopback", dovecot.tlsPort),
    await besideMpop("20 ms round trip", slow.port),
  ]);
  printTable("Sorting them into ten Maildirs", [await tenRoutes()]);
} finally {
  slow.stop();
  await stop();
}
