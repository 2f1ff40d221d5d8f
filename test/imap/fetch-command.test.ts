import { chmodSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ImapClient } from "@postwire/imap";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { roundsOf } from "../fetch/rounds.js";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letter, letters, readMaildir, readMbox } from "../support/mail.js";
import { postwire, run } from "../support/processes.js";
import { seededRandom } from "../support/random.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { until } from "../support/waiting.js";

const SPY = fileURLToPath(new URL("../fetch/disk-spy.cjs", import.meta.url));
const SEED = Number(process.env.SEED ?? 3501);
const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 10);
const FOLDERS =
  "namespace inbox {\n mailbox Papierkorb {\n auto = create\n }\n mailbox Entwürfe {\n auto = create\n }\n}\n";

describe.skipIf(noDovecotImap()).each([true, "basic"])(
  "postwire fetch from Dovecot with imap: %s",
  (imap) => {
    let dovecot;
    beforeAll(async () => {
      dovecot = await startDovecot({ imap, extra: FOLDERS });
    });
    afterAll(() => dovecot?.stop());
    const full = test.runIf(imap === true);

    const fetch = (url, args, env) =>
      postwire(["fetch", url, "--ca", dovecot.caFile, ...args], {
        env: { POSTWIRE_PASSWORD: PASSWORD, ...env },
      });

    /** Another client of the same mailbox. */
    async function reader({ user }) {
      const client = await ImapClient.connect({ host: "localhost", port: dovecot.imapsPort, ca: dovecot.ca });
      onTestFinished(() => client.close());
      await client.login({ user, password: PASSWORD });
      await client.select("INBOX");
      return client;
    }

    test("takes unread mail and header matches from several folders, then moves it to the Trash", async () => {
      const large = letter("large", "x\n".repeat(500_000));
      const mailbox = dovecot.mailbox([...letters(3), large]);
      const other = await reader(mailbox);
      await other.store([1], { add: ["\\Seen"] });
      await other.append("Entwürfe", letter("draft"));
      const mbox = join(testFolder(), "mbox");
      const args = [
        "--mbox",
        mbox,
        "--folder",
        "INBOX",
        "--folder",
        "Entwürfe",
        "--unseen",
        "--skip",
        "Subject: 3",
      ];
      expect(await fetch(mailbox.startTlsImapUrl, args)).toMatchObject({ status: 0 });
      expect(await other.search({ unseen: true })).toEqual([2, 3, 4]);
      expect(
        await fetch(mailbox.imapUrl, [...args, "--move-to", imap === true ? "\\Trash" : "Papierkorb"]),
      ).toMatchObject({ status: 0 });
      expect(readMbox(mbox)).toEqual([letter(2), large, letter("draft")]);
      expect([mailbox.count(), (await other.select("Papierkorb")).exists]).toEqual([2, 3]);
    });

    test("never expunges what another client marked", async () => {
      const mailbox = dovecot.mailbox(letters(3));
      const other = await reader(mailbox);
      await other.store([2], { add: ["\\Deleted"] });
      const place = join(testFolder(), "Mail");
      const { stderr } = await fetch(mailbox.imapUrl, ["--maildir", place, "--delete"]);
      expect([mailbox.count(), stderr.includes("lacks UIDPLUS")]).toEqual(
        imap === true ? [1, false] : [3, true],
      );
      await other.store([2], { remove: ["\\Deleted"] });
      await fetch(mailbox.imapUrl, ["--maildir", place, "--delete"]);
      expect([readMaildir(place).sort(), mailbox.count()]).toEqual([letters(3), 0]);
    });

    full("goes on from POP3 with --migrated, and not without", async () => {
      const mailbox = dovecot.mailbox(letters(2));
      const args = ["--maildir", join(testFolder(), "Mail")];
      await fetch(mailbox.url, args);
      mailbox.add(letter(3));
      expect(await fetch(mailbox.imapUrl, args)).toMatchObject({
        status: 76,
        stderr: expect.stringContaining("--migrated"),
      });
      await fetch(mailbox.imapUrl, [...args, "--migrated"]);
      expect(readMaildir(args[1]).sort()).toEqual(letters(3));
    });

    full("under --watch, fetches new mail without waiting for the interval", async () => {
      const mailbox = dovecot.mailbox(letters(1));
      const place = join(testFolder(), "Mail");
      const running = fetch(mailbox.imapUrl, ["--maildir", place, "--watch", "1h", "--trace"]);
      onTestFinished(() => running.child.kill("SIGKILL"));
      let trace = "";
      running.child.stderr.on("data", (chunk) => (trace += chunk));
      await until(() => / IDLE\n/.test(trace));
      mailbox.add(letter(2));
      await until(() => readMaildir(place).length === 2);
      running.child.kill("SIGTERM");
      expect([(await running).status, readMaildir(place)]).toEqual([0, letters(2)]);
    });

    test.runIf(imap === true && !missing("getmail", "getmail6"))(
      "takes over from getmail, folder by folder",
      async () => {
        const mailbox = dovecot.mailbox(letters(2));
        await (await reader(mailbox)).append("Entwürfe", letter("draft"));
        const home = testFolder();
        chmodSync(home, 0o777);
        const retriever = `type = SimpleIMAPRetriever\nserver = localhost\nport = ${dovecot.imapPort}\nusername = ${mailbox.user}\npassword = ${PASSWORD}\nmailboxes = ALL`;
        const destination = 'type = MDA_external\npath = /usr/bin/tail\narguments = ("-n0",)';
        writeFileSync(join(home, "getmailrc"), `[retriever]\n${retriever}\n[destination]\n${destination}\n`);
        // getmail does not deliver as root.
        await run(
          "getmail",
          ["--getmaildir", home],
          process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {},
        );
        mailbox.add(letter(3));
        const place = join(testFolder(), "Mail");
        for (const folder of ["INBOX", "Entwürfe"]) {
          const file = readdirSync(home).find((name) => name.includes(`-${folder.slice(0, 4)}`));
          const args = ["--maildir", place, "--folder", folder, "--import-state", join(home, file)];
          expect(await fetch(mailbox.imapUrl, args)).toMatchObject({ status: 0 });
        }
        expect(readMaildir(place)).toEqual([letter(3)]);
      },
    );

    test.each(
      imap === true
        ? [
            ["--maildir", []],
            ["--mbox", ["--move-to", "Papierkorb"]],
          ]
        : [["--maildir", ["--delete"]]],
    )(
      "with %s %j, runs that are killed at random deliver each message once",
      { timeout: ROUNDS * 20_000 },
      async (flag, more) => {
        const random = seededRandom(SEED + flag.length + more.length);
        const upTo = (most) => Math.floor(random() * most) + 1;
        const mailbox = dovecot.mailbox();
        const args = [flag, join(testFolder(), "mail"), "--trace", ...more];
        const sent = [];
        let kills = 0;
        for (const _ of roundsOf(ROUNDS, () => kills)) {
          for (let count = upTo(3); count > 0; count--) {
            sent.push(
              letter(sent.length, ")\nFrom here\nA1 OK\n".repeat(upTo(random() < 0.2 ? 30_000 : 50))),
            );
            mailbox.add(sent.at(-1));
          }
          // Some runs die at a call to the disk, and some as they send a command that changes the server.
          const atCommand = more.length > 0 && random() < 0.3;
          const running = fetch(
            mailbox.imapUrl,
            args,
            atCommand ? {} : { NODE_OPTIONS: `--require "${SPY}"`, KILL_AT: upTo(40) },
          );
          if (atCommand)
            running.child.stderr.on(
              "data",
              (chunk) => /UID (STORE|MOVE)/.test(chunk) && running.child.kill("SIGKILL"),
            );
          const { signal, status, stderr } = await running;
          if (signal) kills++;
          else expect(status, stderr).toBe(0);
        }
        expect(await fetch(mailbox.imapUrl, args)).toMatchObject({ status: 0 });
        const read = (flag === "--mbox" ? readMbox : readMaildir)(args[1]);
        expect(read.map((text) => sent.indexOf(text)).sort((a, b) => a - b)).toEqual([...sent.keys()]);
        expect(mailbox.count()).toBe(more.length > 0 ? 0 : sent.length);
      },
    );
  },
);
