import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Fleet } from "@postwire/fleet";
import { expect, onTestFinished, test } from "vitest";
import { noDovecotImap, startDovecot } from "../support/dovecot.js";
import { letter, readMaildir } from "../support/mail.js";
import { noPostgres, startPostgres } from "../support/postgres.js";
import { seededRandom } from "../support/random.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { background, writeConfig } from "./workers.js";

const ROUNDS = Number(process.env.FLEET_ROUNDS ?? 12);
const LEASE_MS = 1000;

async function startReceiver() {
  const texts = [];
  const server = createServer(async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    if (chunks) texts.push(String(Buffer.concat(chunks)).replaceAll("\r\n", "\n"));
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { texts, url: `http://127.0.0.1:${server.address().port}/` };
}

test.skipIf(noPostgres() || noDovecotImap())(
  "while workers are killed, frozen and woken and the database restarts, a Maildir gets each message once and HTTP at least once",
  { timeout: 120_000 + ROUNDS * 10_000 },
  async () => {
    const random = seededRandom(Number(process.env.SEED ?? 15));
    const [postgres, dovecot, receiver] = await Promise.all([
      startPostgres(),
      startDovecot({ imap: true }),
      startReceiver(),
    ]);
    onTestFinished(() => Promise.all([postgres.stop(), dovecot.stop()]));
    const database = await postgres.database();
    const folder = testFolder();

    const accounts = {};
    const mailboxes = [];
    for (const protocol of ["url", "imapUrl"])
      for (const [kind, place] of [
        ["maildir", "Mail"],
        ["post", receiver.url],
      ])
        for (const deletes of [false, true]) {
          const mailbox = dovecot.mailbox();
          accounts[mailbox.user] = {
            url: mailbox[protocol],
            [kind]: place,
            delete: deletes,
            state: "state",
            auth: "PLAIN",
          };
          mailboxes.push({ ...mailbox, kind, deletes, sent: [] });
        }
    const sentTo = (kind) => mailboxes.flatMap((each) => (each.kind === kind ? each.sent : [])).sort();
    const sendMail = () => {
      for (const { user, kind, sent, add } of mailboxes)
        for (let count = kind === "post" ? 3 : 20; count > 0; count--) {
          sent.push(letter(`${user}-${sent.length}`));
          add(sent.at(-1));
        }
    };

    const flags = ["--fleet", database.url, "--watch", "100ms", "--lease", `${LEASE_MS}ms`, "--jobs", "3"];
    const config = writeConfig(folder, dovecot, accounts);
    const start = () => background(["fetch", "--config", config, ...flags]);
    const workers = [start(), start(), start()];
    const wakings = [];
    for (let round = 0; round < ROUNDS; round++) {
      const [index, roll, delay, frozenFor] = [
        Math.floor(random() * 3),
        random(),
        random() * 30,
        random() * 3 * LEASE_MS,
      ];
      sendMail();
      // A fault that follows a delivery finds the other accounts of that worker in mid-poll.
      const { child } = workers[index];
      await Promise.race([once(child.stderr, "data"), sleep(round === 0 ? 20_000 : 1000)]);
      await sleep(delay);
      expect(child.exitCode, workers[index].said()).toBe(null);
      if (round === ROUNDS >> 1) {
        await postgres.crash();
        await sleep(frozenFor);
        await postgres.start();
      } else if (roll < 0.35) {
        child.kill("SIGKILL");
        workers[index] = start();
      } else {
        child.kill("SIGSTOP");
        wakings.push(sleep(frozenFor).then(() => child.kill("SIGCONT")));
      }
      await sleep(200);
    }
    await Promise.all(wakings);
    sendMail();

    const fleet = new Fleet(database.secretUrl);
    onTestFinished(() => fleet.close());
    const lastSent = Date.now();
    await eventually(async () => {
      expect(mailboxes.filter(({ deletes, count }) => deletes && count() > 0).length).toBe(0);
      expect(new Set(receiver.texts).size).toBe(sentTo("post").length);
      // Each account has had a whole poll since, so a repeat would have come by now.
      const polled = (await fleet.status()).filter(
        ({ due, failures }) => failures === 0 && Date.parse(due) > lastSent + 1000,
      );
      expect(polled.length).toBe(mailboxes.length);
    });
    for (const { child } of workers) child.kill("SIGTERM");
    for (const worker of workers) expect(await worker).toMatchObject({ status: 0 });
    expect(readMaildir(join(folder, "Mail")).sort()).toEqual(sentTo("maildir"));
    expect([...new Set(receiver.texts)].sort()).toEqual(sentTo("post"));
    for (const { deletes, count, sent } of mailboxes) expect(count()).toBe(deletes ? 0 : sent.length);
  },
);
