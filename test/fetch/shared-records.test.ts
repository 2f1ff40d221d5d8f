import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { AccountGuard, exec, fetchMail, maildir, post } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, crlf, letter, letters, readMaildir } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

describe("the guard", () => {
  const url = "imaps://me@mail.invalid";
  const hook = (tenant) => post("https://hook.invalid/", { headers: { tenant } });
  const [refused, warned] = [{ error: { code: "CONFIG" } }, { warning: expect.any(String) }];

  test.each([
    ["two commands", {}, { to: exec("b") }, refused],
    ["two headers", { to: hook("a") }, { to: hook("b") }, refused],
    ["two destinations without names", { to: basket() }, { to: basket() }, refused],
    ["two protocols", {}, { to: exec("b"), url: "pop3s://me@mail.invalid" }, refused],
    ["two spellings of INBOX", {}, { to: exec("b"), folder: ["Work", "inbox"] }, refused],
    ["the same rule", { skip: "To: x" }, { to: exec("b"), skip: ["To: x"] }, refused],
    ["two rules", { match: "To: a" }, { to: exec("b"), match: "To: b" }, warned],
    ["two watched folders", { watch: 1 }, { folder: "Work" }, refused],
    ["one watched Maildir", { to: maildir("M"), watch: 1 }, { to: maildir("M"), state: "b" }, refused],
    ["two folders", {}, { to: exec("b"), folder: "Work" }, undefined],
    ["one destination", { to: hook("a") }, { to: hook("a") }, undefined],
    ["two ids", {}, { to: exec("b"), accountId: "b" }, undefined],
    ["two states", {}, { to: exec("b"), state: "b" }, undefined],
    ["two Maildirs", { to: maildir("A") }, { to: maildir("B") }, undefined],
    ["two ports", {}, { to: exec("b"), url: `${url}:1993` }, undefined],
    ["a dry run", {}, { to: exec("b"), dryRun: true }, undefined],
  ])("judges accounts of one login with %s", (_name, first, second, expected) => {
    const guard = new AccountGuard();
    const [one, two] = [first, second].map((more, index) =>
      guard.add(`a${index}`, { url, to: exec("a"), ...more }),
    );
    expect([one.conflict(), two.conflict()]).toMatchObject([expected, expected]);
    two.remove();
    expect(one.conflict()).toBeUndefined();
  });
});

describe.skipIf(noDovecotImap())("accounts that share their records", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot.stop());

  async function setUp() {
    const [folder, mailbox, work] = [testFolder(), dovecot.mailbox(letters(2)), crlf(letter("work"))];
    await mailbox.imap("CREATE Work", `APPEND Work {${work.length}+}\r\n${work}`);
    const env = { SECRET: PASSWORD, XDG_STATE_HOME: folder };
    const config = join(folder, "config.toml");
    const defaults = `[defaults]\nca = "${dovecot.caFile}"\npassword-env = "SECRET"\n`;
    const fetch = (accounts, ...flags) => {
      writeFileSync(config, defaults + accounts.replace(/^\[.*\]$/gm, `$&\nurl = "${mailbox.imapUrl}"`));
      return postwire(["fetch", "--config", config, "-q", ...flags], { env });
    };
    return { folder, mailbox, env, config, defaults, fetch };
  }

  test.each([[[]], [["--jobs", "1"]], [["one"]], [["two"]]])(
    "are refused if each would miss the other's mail, with %j",
    async (flags) => {
      const { fetch } = await setUp();
      expect(
        await fetch('[accounts.one]\nexec = "exit 1"\n[accounts.two]\nexec = "exit 2"', ...flags),
      ).toMatchObject({
        status: 78,
        stderr: expect.stringMatching(/one and two would share the records.*\n.*account-id/),
      });
    },
  );

  test("take turns with one state for each folder, keep its ledger, and are refused under --watch", async () => {
    const { folder, fetch } = await setUp();
    const inbox = '[accounts.inbox]\nstate = "state"\nmaildir = "In"\n';
    const both = `${inbox}[accounts.work]\nstate = "state"\nmaildir = "Work"\nfolder = "Work"`;
    await fetch(inbox);
    for (const _ of [1, 2]) expect(await fetch(both)).toMatchObject({ status: 0, stderr: "" });
    expect(["In", "Work"].map((name) => readMaildir(join(folder, name)))).toEqual([
      letters(2),
      [letter("work")],
    ]);
    expect(await fetch(both, "--watch", "1h")).toMatchObject({
      status: 78,
      stderr: expect.stringMatching(/lock the other out.\n.*account-id/),
    });
  });

  test("take turns in a script", async () => {
    const { folder, mailbox } = await setUp();
    const guard = new AccountGuard();
    const runs = ["INBOX", "Work"].map((name) => {
      const options = {
        url: mailbox.imapUrl,
        password: PASSWORD,
        ca: dovecot.ca,
        folder: name,
        to: maildir(folder),
      };
      const account = guard.add(name, options);
      return () => account.run(() => fetchMail(options));
    });
    expect(await Promise.all(runs.map((run) => run()))).toMatchObject([{ delivered: 2 }, { delivered: 1 }]);
  });

  test("are kept apart by import-config, where a fetchmailrc polls one user twice", async () => {
    const { folder, mailbox, env, config, defaults } = await setUp();
    const poll = (more) =>
      `poll localhost proto imap port ${dovecot.imapsPort} user ${mailbox.user} ssl keep fetchall ${more}\n`;
    const polls = poll(`mda "cat >>${folder}/in"`) + poll(`folder Work mda "cat >>${folder}/work"`);
    writeFileSync(join(folder, "fetchmailrc"), polls);
    const { stdout } = await postwire(["import-config", join(folder, "fetchmailrc")]);
    expect(stdout.match(/account-id.*/g)).toEqual([`account-id = "${mailbox.user}@localhost/localhost-2"`]);
    writeFileSync(config, defaults + stdout);
    expect(await postwire(["fetch", "--config", config], { env })).toMatchObject({ status: 0 });
    expect(["in", "work"].map((name) => readFileSync(join(folder, name), "utf8"))).toEqual([
      letters(2).join(""),
      letter("work"),
    ]);
  });
});
