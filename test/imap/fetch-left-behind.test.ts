import { execFileSync } from "node:child_process";
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fetchMail, fileLedger, imapFolder } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { basket, crlf, ledgerPath, letter, memoryLedger } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";
import { dovecotAccount } from "./dovecot-account.js";

/** Leaves a ledger's entries as the first release wrote them. */
async function keepFirstFields(folder, account) {
  const ledger = await fileLedger(folder).open(account);
  for await (const { key, state, at, size, hash, fingerprint } of ledger.entries())
    await ledger.put([{ key, state, at, size, hash, fingerprint }]);
  await ledger.close();
}

describe.skipIf(noDovecotImap())("Dovecot", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  test("a folder that is restored from a backup gives old UIDs to new mail, which arrives", async () => {
    const { fetch, mailbox, subjects } = await dovecotAccount(dovecot, ["Work"]);
    const add = (name, day) =>
      mailbox.imap(`APPEND Work "${day}-Mar-2026 10:00:00 +0000" {15+}\r\nSubject: ${name}\r\n\r\n.`);
    const folder = join(mailbox.home, ".Work");
    await add("a", 10);
    const backup = join(testFolder(), "backup");
    execFileSync("cp", ["-a", folder, backup]);
    for (const name of "bcd") await add(name, 11);
    await fetch({ folder: "Work" });
    rmSync(folder, { recursive: true });
    execFileSync("cp", ["-a", backup, folder]);
    for (const name of "xy") await add(name, 12);
    const uids = [];
    await fetch({ folder: "Work", skip: "Subject: x", onMessage: ({ uid }) => uids.push(uid.split("/")[2]) });
    for (let run = 0; run < 2; run++) await fetch({ folder: "Work" });
    expect([subjects(), uids]).toEqual(["a b c d y x", ["2", "3"]]);
  });

  describe("so does one that has outgrown its old size by the next poll,", () => {
    /** An account in which x and y have the UIDs of b and c, on the day of its next whole listing. */
    async function regrown(first) {
      const account = await dovecotAccount(dovecot, ["Work", "Other"]);
      const { fetch, mailbox } = account;
      const add = (name, day) =>
        mailbox.imap(
          `APPEND Work "${day}-Mar-2026 10:00:00 +0000" {${14 + day}+}\r\nSubject: ${name}\r\n\r\n${".".repeat(day)}`,
        );
      const [folder, backup] = [join(mailbox.home, ".Work"), join(testFolder(), "backup")];
      await add("a", 10);
      execFileSync("cp", ["-a", folder, backup]);
      for (const name of "bc") await add(name, 11);
      await fetch({ folder: "Work", ...first });
      rmSync(folder, { recursive: true });
      execFileSync("cp", ["-a", backup, folder]);
      for (const names of ["xyz", "w"]) {
        for (const name of names) await add(name, 12);
        await fetch({ folder: "Work" });
      }
      vi.setSystemTime(Date.now() + 25 * 3_600_000);
      onTestFinished(() => vi.useRealTimers());
      return account;
    }

    test.each([
      ["delivered", {}, () => {}, "a b c z w x y"],
      [
        "delivered, and the memo is out of date",
        {},
        (ledger) => appendFileSync(ledger, "\n"),
        "a b c z w x y",
      ],
      ["only marked as seen", { markSeen: true }, () => {}, "z w x y"],
    ])("whose mail was %s", async (_, first, change, all) => {
      const { fetch, subjects, state } = await regrown(first);
      change(ledgerPath(state));
      for (let run = 0; run < 2; run++) await fetch({ folder: "Work" });
      expect(subjects()).toBe(all);
    });

    test("though the run that first lists it whole fails at another folder", async () => {
      const { fetch, add, subjects, mailbox } = await regrown();
      await add("Other", "old");
      await fetch({ folder: "Other" });
      await mailbox.imap("DELETE Other", "CREATE Other");
      await add("Other", "new");
      await expect(fetch({ folder: ["Work", "Other"] })).rejects.toMatchObject({ code: "UIDS_CHANGED" });
      await fetch({ folder: "Work" });
      expect(subjects()).toBe("a b c z w old x y");
    });

    test("and --delete removes the new mail only once it is delivered", async () => {
      const { fetch, subjects, other } = await regrown();
      await fetch({ folder: "Work", delete: true });
      expect([subjects(), (await other.select("Work")).exists]).toEqual(["a b c z w x y", 0]);
    });
  });

  test.each([
    ["POP3", {}, {}],
    ["IMAP", {}, {}],
    ["IMAP in a renamed folder", { folder: "Work" }, { folder: "Projects" }],
  ])(
    "over %s, large mail on record from an earlier release is deleted, and not repeated",
    async (kind, before, after) => {
      const { fetch, other, mailbox, state, subjects } = await dovecotAccount(dovecot, ["Work"]);
      const url = kind === "POP3" ? mailbox.url : mailbox.imapUrl;
      await other.append(before.folder ?? "INBOX", crlf(letter("large", "line\n".repeat(10_000))));
      await fetch({ url, ...before });
      await keepFirstFields(state, `${mailbox.user}@localhost`);
      await mailbox.imap("RENAME Work Projects");
      expect(await fetch({ url, ...after, delete: true })).toMatchObject({ deleted: 1 });
      expect(subjects()).toBe("large");
    },
  );

  test("accounts that deliver to their own login do not wait for each other for ever", async () => {
    const folders = Array.from({ length: 8 }, (_, at) => `F${at}`);
    const { fetch, add, other, mailbox } = await dovecotAccount(dovecot, [...folders, "Done"]);
    for (const folder of folders) await add(folder, folder);
    const to = imapFolder(mailbox.imapUrl, { folder: "Done", password: PASSWORD, ca: dovecot.ca });
    await Promise.all(folders.map((folder) => fetch({ folder, to, state: testFolder() })));
    expect((await other.select("Done")).exists).toBe(8);
  });

  test("kept mail is deleted under another spelling of its folder", async () => {
    const { fetch, add, other } = await dovecotAccount(dovecot, ["INBOX.Sub"]);
    await add("INBOX.Sub", "a");
    for (const folder of ["INBOX.Sub", "inbox.Sub"]) await fetch({ folder });
    await fetch({ folder: "inbox.Sub", delete: true });
    expect((await other.select("INBOX.Sub")).exists).toBe(0);
  });
});

test("where no time of arrival is on record, another size shows that a UID was given out again", async () => {
  const server = await startFakeImap({ messages: [mail(1), mail(2), mail(3)] });
  const options = { ...server.account, to: basket(), ledger: memoryLedger() };
  await fetchMail(options);
  const [, second, third] = server.folders.INBOX.messages;
  server.folders.INBOX.messages = [
    { ...second, uid: 1 },
    { ...third, uid: 2 },
    mail(3, { body: "Subject: new\r\n\r\nLonger text\r\n" }),
  ];
  for (let run = 0; run < 2; run++) await fetchMail(options);
  expect(options.to.texts.map((text) => /Subject: (.*)/.exec(text)[1])).toEqual(["1", "2", "3", "new"]);
});

test("of all folders, one that cannot be opened costs only itself, even in a first run", async () => {
  const refuse = ({ rest, no, usual }) => (rest.includes("Closed") ? no("[NOPERM] Not yours") : usual());
  const server = await startFakeImap({
    messages: [mail(1)],
    folders: { Closed: { messages: [] }, Work: { messages: [mail(2)] } },
    on: { SELECT: refuse, EXAMINE: refuse },
  });
  const to = basket();
  const fetching = fetchMail({ ...server.account, to, state: testFolder(), allFolders: true });
  await expect(fetching).rejects.toThrow("Closed");
  expect(to.texts.length).toBe(2);
});

test("a pause that the destination asks for is not taken for the mail server's", async () => {
  const server = await startFakeImap({ messages: [mail(1)] });
  const options = { ...server.account, state: testFolder() };
  const deliver = () => Promise.reject(Object.assign(new Error("Busy"), { retryAfter: 300_000 }));
  await expect(fetchMail({ ...options, to: { deliver } })).rejects.toThrow("Busy");
  expect(await fetchMail({ ...options, to: basket() })).toMatchObject({ delivered: 1 });
});

test("every run says that older mail may be hidden while the server refuses UIDONLY", async () => {
  const capabilities = "IMAP4rev1 ENABLE UIDONLY MESSAGELIMIT=2";
  const server = await startFakeImap({
    messages: [mail(3), mail(4)],
    capabilities,
    on: { ENABLE: ({ no }) => no("Not now") },
  });
  const notices = [];
  const options = {
    ...server.account,
    state: testFolder(),
    to: basket(),
    onNotice: (text) => notices.push(text),
  };
  for (let run = 0; run < 2; run++) await fetchMail(options);
  expect(notices).toEqual(Array(2).fill(expect.stringContaining("only a part")));
});

test("a cut body on record from the first release is not deleted by its header, and comes once it is whole", async () => {
  const header = "Received: by example.com\r\nSubject: large\r\n\r\n";
  const [cut, whole] = [100, 50_000].map((length) => `${header}${"x".repeat(length)}\r\n`);
  const server = await startFakeImap({ messages: [mail(1, { body: cut, size: whole.length }), mail(2)] });
  const [to, state] = [basket(), testFolder()];
  await fetchMail({ ...server.account, to, state });
  await keepFirstFields(state, "me@127.0.0.1");
  const fetch = () => fetchMail({ ...server.account, to, state, delete: true });
  expect(await fetch()).toMatchObject({ delivered: 0, deleted: 1 });
  server.folders.INBOX.messages[0].body = whole;
  expect(await fetch()).toMatchObject({ delivered: 1, deleted: 1 });
});

test("large mail that came whole is deleted by its header", async () => {
  const server = await startFakeImap({ messages: [mail(1, { body: crlf(letter(1, "x".repeat(50_000))) })] });
  const options = { ...server.account, to: basket(), state: testFolder() };
  await fetchMail(options);
  expect(await fetchMail({ ...options, delete: true })).toMatchObject({ deleted: 1 });
  expect(server.sent("UID FETCH").filter((line) => line.includes("PEEK[]"))).toHaveLength(1);
});
