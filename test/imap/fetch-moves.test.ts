import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, startDovecot } from "../support/dovecot.js";
import { dovecotAccount } from "./dovecot-account.js";

const BOTH = { folder: ["INBOX", "Work"] };
const EARLIER = { date: new Date("2026-03-01T10:00:00Z") };

describe.skipIf(noDovecotImap())("mail and folders that move", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  /** INBOX has the messages a and b, and the other client has it open. */
  async function account(folders = ["Work"]) {
    const it = await dovecotAccount(dovecot, folders);
    for (const name of ["a", "b"]) await it.add("INBOX", name, EARLIER);
    await it.other.select("INBOX");
    return it;
  }

  test("a copy whose original is marked as deleted is moved mail, before and after the expunge", async () => {
    const { fetch, other, subjects, mailbox } = await account();
    await fetch(BOTH);
    await mailbox.imap("SELECT INBOX", "UID COPY 1 Work");
    await other.store([1], { add: ["\\Deleted"] });
    for (let run = 0; run < 2; run++) await fetch(BOTH);
    await other.expunge([1]);
    await fetch(BOTH);
    expect(subjects()).toBe("a b");
  });

  test("a copy whose original stays is new, and so is the second of two copies of moved mail", async () => {
    const { fetch, other, subjects, mailbox } = await account();
    await fetch(BOTH);
    await mailbox.imap("SELECT INBOX", "UID COPY 1:2 Work");
    await other.move([2], "Work");
    await fetch(BOTH);
    expect(subjects()).toBe("a b a b");
  });

  test.each(["INBOX", "Work"])("an identical message that arrives later in %s is new", async (folder) => {
    const { fetch, other, add, subjects } = await account();
    await fetch(BOTH);
    await other.expunge([1]);
    await other.store([2], { add: ["\\Deleted"] });
    for (const name of ["a", "b"]) await add(folder, name);
    await fetch(BOTH);
    expect(subjects()).toBe("a b a b");
  });

  test("mail that is moved between its delivery and its deletion is recognised, and then deleted", async () => {
    const { fetch, other, to, subjects } = await account();
    const deliver = (mail) => to.deliver(mail).then(() => to.texts.length === 2 && other.move([1], "Work"));
    await fetch({ ...BOTH, delete: true, to: { deliver } });
    await fetch({ ...BOTH, delete: true });
    expect([subjects(), (await other.select("Work")).exists]).toEqual(["a b", 0]);
  });

  test("a message that is identical to one that we deleted is new, even with the same time", async () => {
    const { fetch, add, subjects } = await account();
    await fetch({ ...BOTH, delete: true });
    await add("Work", "a", EARLIER);
    await fetch({ ...BOTH, delete: true });
    expect(subjects()).toBe("a b a");
  });

  test.each([
    ["delivered", {}, "w1 w2 w3"],
    ["seen", { markSeen: true }, "w3"],
  ])("%s mail in a renamed folder is neither repeated nor downloaded", async (_name, first, expected) => {
    const { fetch, add, subjects, lines, mailbox } = await account();
    for (const name of ["w1", "w2"]) await add("Work", name);
    await fetch({ folder: "Work", ...first });
    await mailbox.imap("RENAME Work Projects");
    await add("Projects", "w3");
    lines.length = 0;
    for (let run = 0; run < 2; run++) await fetch({ folder: "Projects" });
    expect(subjects()).toBe(expected);
    expect(lines.filter((line) => line.includes("PEEK[]"))).toEqual([expect.stringContaining("FETCH 3 ")]);
  });

  test.each([true, false])(
    "another folder with the same UIDVALIDITY and UIDs has new mail, with the first deleted: %s",
    async (isDeleted) => {
      const { fetch, other, add, subjects, mailbox } = await account(["Work", "Play"]);
      await add("Work", "w1", EARLIER);
      await add("Play", "p1", EARLIER);
      const { uidValidity } = await other.select("Work");
      await other.select("INBOX");
      const list = join(mailbox.home, ".Play", "dovecot-uidlist");
      writeFileSync(list, readFileSync(list, "latin1").replace(/V\d+/, `V${uidValidity}`), "latin1");
      expect((await other.select("Play")).uidValidity).toBe(uidValidity);
      await fetch({ folder: "Work" });
      if (isDeleted) await mailbox.imap("DELETE Work");
      await fetch({ folder: "Play" });
      expect(subjects()).toBe("w1 p1");
    },
  );

  test("a folder is one however it is spelt, and two that differ in case are two", async () => {
    const { fetch, add, subjects } = await account(["INBOX.Sub", "INBOX.sub"]);
    await add("INBOX.Sub", "1");
    await add("INBOX.sub", "other");
    await fetch({ folder: "INBOX.Sub" });
    await fetch({ folder: "inbox.Sub" });
    await add("INBOX.Sub", "2");
    await fetch({ folder: ["inbox.Sub", "INBOX.Sub", "INBOX.sub"] });
    await add("INBOX.Sub", "3");
    for (const folder of ["INBOX.Sub", "Inbox.Sub", "inbox.Sub"]) await fetch({ folder });
    expect(subjects()).toBe("1 2 other 3");
  });

  test("once an account has worked, a missing folder fails the run only after the others are fetched", async () => {
    const { fetch, add, subjects, mailbox } = await account();
    await fetch(BOTH);
    await mailbox.imap("DELETE Work");
    await add("INBOX", "c");
    await expect(fetch({ folder: ["Work", "\\Junk", "INBOX"] })).rejects.toMatchObject({
      kind: "configuration",
    });
    expect(subjects()).toBe("a b c");
  });
});
