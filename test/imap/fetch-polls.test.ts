import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecotImap, startDovecot } from "../support/dovecot.js";
import { basket, ledgerPath, letter, letters } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";
import { until } from "../support/waiting.js";
import { dovecotAccount } from "./dovecot-account.js";

const logins = (lines) => lines.filter((line) => /^C: \S+ (AUTHENTICATE|LOGIN)/.test(line)).length;
const described = (lines) => lines.filter((line) => /^S: .*RFC822.SIZE/.test(line)).length;

function watching(fetch, options) {
  const stop = new AbortController();
  const running = fetch({ watch: 3_600_000, signal: stop.signal, ...options });
  onTestFinished(() => {
    stop.abort();
    return running;
  });
}

describe.skipIf(noDovecotImap())("polls", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true, extra: "mail_max_userip_connections = 6\n" });
  });
  afterAll(() => dovecot?.stop());

  async function account(count, folders) {
    const it = await dovecotAccount(dovecot, folders);
    for (const text of letters(count)) it.mailbox.add(text);
    await it.other.select("INBOX");
    return it;
  }

  test("ask only about new mail, and about mail that was left", async () => {
    const { fetch, lines, subjects, mailbox } = await account(6);
    await fetch({ skip: "Subject: [25]" });
    mailbox.add(letter(7));
    await fetch({ skip: "Subject: 5" });
    lines.length = 0;
    await fetch({ maxSize: 1 });
    expect([described(lines), lines.some((line) => line.includes("UID SEARCH"))]).toEqual([1, false]);
    await fetch();
    lines.length = 0;
    await fetch();
    expect([subjects(), described(lines)]).toEqual(["1 3 4 6 2 7 5", 0]);
  });

  test("find a message that was left, though another client has removed as many as were left", async () => {
    const { fetch, other, subjects } = await account(3);
    await fetch({ skip: "Subject: 2" });
    await other.expunge([3]);
    await fetch();
    expect(subjects()).toBe("1 3 2");
  });

  test("with unseen, describe no mail that was read until it is unread again", async () => {
    const { fetch, other, lines, subjects } = await account(4);
    await other.store([1, 2, 4], { add: ["\\Seen"] });
    await fetch({ unseen: true });
    lines.length = 0;
    await fetch({ unseen: true });
    expect(described(lines)).toBe(0);
    await other.store([2], { remove: ["\\Seen"] });
    await fetch({ unseen: true });
    await fetch();
    expect(subjects()).toBe("3 2 1 4");
  });

  test("delete old mail when it is due, and not before", async () => {
    const { fetch, mailbox } = await account(2);
    for (let run = 0; run < 2; run++) await fetch({ deleteAfter: 3_600_000 });
    expect(mailbox.count()).toBe(2);
    await fetch({ deleteAfter: 1 });
    expect(mailbox.count()).toBe(0);
  });

  test.each([
    ["the ledger is restored from a backup", (ledger, backup) => writeFileSync(ledger, backup), "1 2 2"],
    ["the ledger is moved away", (ledger) => rmSync(ledger), "1 2 1 2"],
    ["the memo is lost", (ledger) => rmSync(ledger.replace(/ledger$/, "memo")), "1 2"],
    [
      "the memo is torn",
      (ledger) => writeFileSync(ledger.replace(/ledger$/, "memo"), '{"version":1,"po'),
      "1 2",
    ],
  ])("follow the ledger if %s", async (_name, change, expected) => {
    const { fetch, state, subjects, mailbox } = await account(1);
    await fetch();
    const backup = readFileSync(ledgerPath(state));
    mailbox.add(letter(2));
    await fetch();
    change(ledgerPath(state), backup);
    await fetch();
    expect(subjects()).toBe(expected);
  });

  test("under watch, use the connection that idles", async () => {
    const { fetch, add, lines, to } = await account(0);
    watching(fetch);
    for (const count of [1, 2, 3]) {
      await until(() => lines.slice(-2).some((line) => line.endsWith(" IDLE")));
      await add("INBOX", count);
      await until(() => to.texts.length === count);
    }
    expect(logins(lines)).toBe(2);
  });

  test("under watch, go on with the other folders when one is deleted", async () => {
    const { fetch, add, notices, lines, subjects, mailbox } = await account(1, ["A", "B"]);
    watching(fetch, { folder: ["A", "INBOX", "B"], watch: 200 });
    await until(() => lines.some((line) => line.endsWith(" IDLE")));
    await mailbox.imap("DELETE A");
    await until(() => notices.some((text) => text.includes("no folder A")));
    await add("B", "b");
    await until(() => subjects().includes("b"));
    expect(subjects()).toBe("1 b");
  });

  test("under watch, mark only the first mail as seen", async () => {
    const { fetch, add, subjects } = await account(2);
    await new Promise((onPoll) => watching(fetch, { markSeen: true, watch: 50, onPoll }));
    await add("INBOX", "later");
    await until(subjects);
    expect(subjects()).toBe("later");
  });

  test.each([undefined, 300])(
    "of twelve accounts on one login share its connections, with watch: %s",
    async (watch) => {
      const folders = Array.from({ length: 12 }, (_, at) => `F${at}`);
      const { fetch, add } = await account(0, folders);
      for (const folder of folders) await add(folder, folder);
      const [to, errors] = [basket(), []];
      const onPoll = ({ error }) => error && errors.push(error);
      const runs = folders.map((folder) => ({ folder, to, watch, onPoll, state: testFolder() }));
      await Promise.all(runs.map((options) => (watch ? watching(fetch, options) : fetch(options))));
      await until(() => to.texts.length === 12);
      if (watch) for (const folder of folders) await add(folder, `${folder}b`);
      await until(() => to.texts.length >= (watch ? 24 : 12));
      expect([new Set(to.texts).size, errors]).toEqual([to.texts.length, []]);
    },
  );
});
