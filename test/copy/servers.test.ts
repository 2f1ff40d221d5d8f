import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { letter } from "../support/mail.js";
import { MAIL_SERVERS } from "../support/mail-servers.js";
import { missing } from "../support/requirements.js";
import { testFolder } from "../support/test-folder.js";
import { copy, copyCommand, message, tree, userOf } from "./accounts.js";

const ACCOUNT = {
  INBOX: [
    message("read", ["\\Seen"]),
    message("twin", ["\\Answered", "\\Flagged", "Work", "$Label1"]),
    message("twin"),
    message("latin", ["\\Draft"], letter("latin", "caf\xe9\n.\nFrom here\n")),
  ],
  "Entw&APw-rfe": [message("large", [], letter("large", "x".repeat(70).concat("\n").repeat(30_000)))],
  "&ZeVnLIqe- R&-D": [message("japanese", ["\\Seen"])],
  Empty: [],
  empty: [message("lower")],
  Lists: [],
  "Lists.node": [message("nested", ["Work"])],
};

describe.skipIf(MAIL_SERVERS.some(({ absent }) => absent()) || missing("python3"))(
  "copying between real servers",
  () => {
    const servers = {};
    beforeAll(() =>
      Promise.all(MAIL_SERVERS.map(async ({ name, start }) => (servers[name] = await start()))),
    );
    afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

    test.concurrent("an account goes from Dovecot to a Maildir to Cyrus and back, as another client sees it", async (context) => {
      const folder = testFolder(context);
      const [first, cyrus, last] = await Promise.all([
        userOf(servers.Dovecot, ACCOUNT),
        userOf(servers.Cyrus),
        userOf(servers.Dovecot),
      ]);
      const [backup, ca] = [join(folder, "Backup"), join(folder, "ca.pem")];
      writeFileSync(ca, readFileSync(first.caFile, "utf8") + readFileSync(cyrus.caFile, "utf8"));
      const steps = [
        [first.imapUrl, backup],
        [backup, cyrus.imapUrl],
        [cyrus.imapUrl, last.imapUrl],
      ];
      for (const [more, total] of [
        [[], /8 +0 +0 +0 +Total/],
        [[], /0 +8 +0 +0 +Total/],
        [["--verify"], /8 +0 +0 +0 +Total/],
      ]) {
        for (const step of steps) {
          const result = await copyCommand([...step, "--ca", ca, ...more], { XDG_STATE_HOME: folder });
          expect(result).toMatchObject({ status: 0, stderr: "", stdout: expect.stringMatching(total) });
        }
      }
      const { "Lists.node": nested, ...others } = ACCOUNT;
      expect(await cyrus.read()).toEqual({ ...others, "Lists/node": nested });
      expect([await first.read(), await last.read()]).toEqual([ACCOUNT, ACCOUNT]);

      const served = await userOf(servers.Dovecot);
      const { uid, gid } = statSync(served.home);
      cpSync(backup, served.home, {
        recursive: true,
        preserveTimestamps: true,
        filter: (path) => !path.includes("postwire-state"),
      });
      execFileSync("chown", ["-R", `${uid}:${gid}`, served.home]);
      expect(await served.read()).toEqual(ACCOUNT);
    });

    test.for(MAIL_SERVERS.map(({ name }) => name))("%s gets each folder, whatever its name", async (name) => {
      const names = ["Sub", "Inbox.Sub", "Other Users.x", "\\2e\\2e.x", "a\\2fb", "a_b", "P", "P.C"];
      const { at } = tree(Object.fromEntries(names.map((each, n) => [`In/.${each}/cur/1`, letter(n)])));
      const [to, state] = [await userOf(servers[name]), at("state")];
      expect(await copy(at("In"), to, { state })).toMatchObject({ copied: names.length });
      expect(await copy(at("In"), to, { state, verify: true })).toMatchObject({ present: names.length });
    });

    test.concurrent.for(["Courier", "Mailutils"])(
      "an account goes to %s and back, and nothing is added twice",
      async (name, context) => {
        const folders = {
          INBOX: [message("read", ["\\Seen"]), message("twin"), message("twin")],
          "Work.2026": [message("nested", ["\\Flagged"])],
        };
        const state = testFolder(context);
        const [first, middle, last] = await Promise.all([
          userOf(servers.Dovecot, folders),
          userOf(servers[name]),
          userOf(servers.Dovecot),
        ]);
        expect(await copy(first, middle, { state })).toMatchObject({ copied: 4 });
        await first.imap("SELECT INBOX", "STORE 1 +FLAGS (\\Answered)");
        await first.fill({ INBOX: [message("twin")] });
        expect(await copy(first, middle, { state })).toMatchObject({ copied: 1, updated: 1 });
        expect(await copy(first, middle, { state: join(state, "lost") })).toMatchObject({
          copied: 0,
          present: 5,
        });
        for (const copied of [5, 0]) expect(await copy(middle, last, { state })).toMatchObject({ copied });
        expect(await copy(first, last, { verify: true })).toMatchObject({
          present: 5,
          missing: 0,
          different: 0,
        });
        const withoutText = (account) =>
          Object.entries(account)
            .map(([key, all]) => [key, all.map(({ flags, date }) => [flags, date])])
            .sort();
        expect(withoutText(await last.read())).toEqual(withoutText(await first.read()));
      },
    );
  },
);
