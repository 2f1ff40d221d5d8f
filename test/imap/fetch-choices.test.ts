import { fetchMail, imapFolder, route } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, letter } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { dovecotAccount } from "./dovecot-account.js";

describe.skipIf(noDovecotImap())("choosing mail", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  test("allFolders takes every folder on one connection, but those excluded and the one that mail moves to", async () => {
    const folders = ["INBOX", "Work", "Lists.a", "Lists.a.b", "Papierkorb", "Done"];
    const { fetch, add, subjects, lines } = await dovecotAccount(dovecot, folders.slice(1));
    for (const folder of folders) await add(folder, folder);
    await fetch({ allFolders: true, exclude: ["Lists/a", "\\Trash"], moveTo: "Done" });
    expect([subjects(), lines.filter((line) => line.includes("AUTHENTICATE")).length]).toEqual([
      "INBOX Work",
      1,
    ]);
  });

  test("a route can match the folder, and a destination knows folder, flags and date", async () => {
    const { fetch, add, subjects, to } = await dovecotAccount(dovecot, ["Lists.a"]);
    const date = new Date("2026-02-03T04:05:06Z");
    await add("INBOX", "plain");
    await add("Lists.a", "list", { flags: ["\\Flagged"], date });
    const routed = [];
    const deliver = async (mail) => void routed.push(mail);
    await fetch({ allFolders: true, to: route([{ folder: "Lists.*", to: { deliver } }], to) });
    expect([subjects(), routed]).toMatchObject([
      "plain",
      [{ folder: "Lists.a", flags: expect.arrayContaining(["\\Flagged"]), date }],
    ]);
  });

  test.each([
    ["Lists/*", "Lists.a"],
    ["Lists", "Lists.a"],
    ["\\Trash", "Papierkorb"],
  ])("a route reads the folder %s as exclude does", async (pattern, taken) => {
    const folders = ["Lists.a", "Papierkorb", "Work"];
    const { fetch, add, to } = await dovecotAccount(dovecot, folders);
    for (const folder of folders) await add(folder, folder);
    const routed = [];
    const deliver = async (mail) => void routed.push(mail.folder);
    await fetch({ folder: folders, to: route([{ folder: pattern, to: { deliver } }], to) });
    expect(routed).toEqual([taken]);
  });

  test("mail is not delivered into the folder that it comes from", async () => {
    const { fetch, add, mailbox } = await dovecotAccount(dovecot);
    await add("INBOX", "one");
    const to = imapFolder(mailbox.imapUrl, { folder: "inbox", password: PASSWORD, ca: dovecot.ca });
    await expect(fetch({ to, delete: true })).rejects.toThrow("inbox, which is fetched too");
    expect(await mailbox.count()).toBe(1);
  });

  test("since asks the server, and older mail comes once it is left out", async () => {
    const { fetch, add, subjects, lines } = await dovecotAccount(dovecot);
    for (const day of ["01-01", "03-01", "03-02"])
      await add("INBOX", day, { date: new Date(`2026-${day}T12:00:00Z`) });
    for (let run = 0; run < 2; run++) await fetch({ since: new Date("2026-03-01T13:00:00Z") });
    expect([subjects(), lines.some((line) => line.includes("Jan-2026"))]).toEqual(["03-02", false]);
    await fetch();
    expect(subjects()).toBe("03-02 01-01 03-01");
  });

  test("over POP3, since reads the header, and takes mail that has no date", async () => {
    const dated = (name, fields) => `${fields}\n${letter(name)}`;
    const texts = [
      dated("old", "Date: Thu, 1 Jan 2026 10:00:00 +0000"),
      dated(
        "late",
        "Received: by x; Thu, 2 Apr 2026 10:00:00 +0000 (UTC)\nDate: Thu, 1 Jan 2026 10:00:00 +0000",
      ),
      dated("odd", "Date: some day"),
    ];
    const to = basket();
    const { url } = dovecot.mailbox(texts);
    await fetchMail({
      url,
      password: PASSWORD,
      ca: dovecot.ca,
      state: testFolder(),
      to,
      since: new Date("2026-03-01"),
    });
    expect(to.texts).toEqual(texts.slice(1));
  });

  test("markRead marks only what was delivered, once, and also after a run that was cut short", async () => {
    const { fetch, add, other, to } = await dovecotAccount(dovecot);
    for (const name of ["a", "skipped", "c"]) await add("INBOX", name);
    const options = { markRead: true, skip: "Subject: skipped" };
    const deliver = (mail) =>
      to.texts.length === 0 ? to.deliver(mail) : Promise.reject(new Error("broken"));
    await expect(fetch({ ...options, to: { deliver } })).rejects.toThrow();
    await fetch(options);
    await other.select("INBOX");
    expect(await other.search({ unseen: true })).toEqual([2]);
    await other.store([1], { remove: ["\\Seen"] });
    await fetch(options);
    expect(await other.search({ unseen: true })).toEqual([1, 2]);
  });

  test("the command chooses and marks by its flags, and asks a command for the password of --imap", async () => {
    const { add, other, mailbox } = await dovecotAccount(dovecot, ["Work", "Lists"]);
    await add("INBOX", "old", { date: new Date("2020-01-01") });
    for (const folder of ["INBOX", "Work", "Lists"]) await add(folder, folder);
    const target = dovecot.mailbox();
    const args = [
      ...["fetch", mailbox.imapUrl, "--ca", dovecot.caFile, "--state", testFolder()],
      ...["--all-folders", "--exclude", "Lists", "--since", "30d", "--mark-read"],
      ...["--imap", target.imapUrl, "--target-password-command", `echo ${PASSWORD}`],
    ];
    expect(await postwire(args, { env: { POSTWIRE_PASSWORD: PASSWORD } })).toMatchObject({ status: 0 });
    const unread = [];
    for (const folder of ["INBOX", "Work", "Lists"]) {
      await other.select(folder);
      unread.push(await other.search({ unseen: true }));
    }
    expect([target.count(), unread]).toEqual([2, [[1], [], [1]]]);
  });

  test.each([
    [["--since", "2026-02-30"], "--since takes a date"],
    [["--since", "01/02/2026"], "--since takes a date"],
    [["--exclude", "Junk"], "exclude needs"],
    [["--all-folders", "--folder", "Work"], "contradict"],
  ])("%j is refused", async (flags, text) => {
    const args = ["fetch", dovecot.mailbox().imapUrl, "--maildir", testFolder(), ...flags];
    expect(await postwire(args, { env: { POSTWIRE_PASSWORD: PASSWORD } })).toMatchObject({
      status: 64,
      stderr: expect.stringContaining(text),
    });
  });
});
