import { appendFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { letter, letters } from "../support/mail.js";
import { noMailutils, startMailutils } from "../support/mailutils.js";
import { loginsOf, nextSecond, useServer } from "./account.js";
import { conformance } from "./conformance.js";

/** Messages as other delivery agents append them to an mbox: without a UID. */
const framed = (messages) =>
  messages.map((text) => `From sender@example.com Thu Jan  1 00:00:00 2026\n${text}\n`).join("");

describe.skipIf(noMailutils()).concurrent("Mailutils", () => {
  const newAccount = useServer(startMailutils);
  // Mailutils accepts IDLE and then announces nothing.
  conformance(newAccount, { idleWorks: false });

  describe("offers mechanisms that cannot work with hashed passwords, so", () => {
    test("the third attempt is PLAIN, and the next run starts with it", async () => {
      const account = await newAccount("IMAP", letters(2));
      expect(loginsOf(await account.fetch("--trace"))).toEqual([
        "SCRAM-SHA-256-PLUS",
        "SCRAM-SHA-256",
        "PLAIN",
      ]);
      expect(loginsOf(await account.fetch("--trace"))).toEqual(["PLAIN"]);
      account.expectMail(letters(2));
    });

    test("the same happens after STARTTLS", async () => {
      const account = await newAccount("IMAP", letters(2));
      await account.endsWith(0, [], { url: account.startTlsImapUrl });
      account.expectMail(letters(2));
    });

    test("without TLS the login fails, and the password is not sent in the clear", async () => {
      const account = await newAccount("IMAP", letters(1));
      const refused = await account.endsWith(77, ["--tls", "none", "--trace"], {
        url: account.startTlsImapUrl,
      });
      expect(loginsOf(refused)).toEqual(["SCRAM-SHA-256"]);
    });

    test("what worked inside TLS is not tried first without it", async () => {
      const account = await newAccount("IMAP", letters(1));
      await account.fetch();
      const refused = await account.endsWith(77, ["--tls", "none", "--trace"], {
        url: account.startTlsImapUrl,
      });
      expect(loginsOf(refused)).toEqual(["SCRAM-SHA-256"]);
    });

    test("a mechanism that the user named is the only one tried, whatever worked before", async () => {
      const account = await newAccount("IMAP", letters(1));
      await account.fetch();
      const refused = await account.endsWith(77, ["--auth", "SCRAM-SHA-256", "--trace"]);
      expect(loginsOf(refused)).toEqual(["SCRAM-SHA-256"]);
    });
  });

  describe.each(["POP3", "IMAP"])("writes its own fields into the mail, and over %s", (protocol) => {
    test("mail that another program put in the mbox arrives once, and --delete then removes it", async () => {
      const account = await newAccount(protocol);
      writeFileSync(account.mbox, framed(letters(3)));
      for (const flags of [[], [], ["--delete"]]) {
        await account.fetch(...flags);
        await nextSecond();
      }
      account.expectMail(letters(3));
      expect(account.count()).toBe(0);
    });

    test("mail arrives once however its flags change, and --delete then removes it", async () => {
      const account = await newAccount(protocol, letters(2));
      await account.fetch();
      for (const change of ["+FLAGS (\\Seen \\Answered)", "FLAGS (\\Flagged)"]) {
        await account.imap("SELECT INBOX", `STORE 1:* ${change}`);
        account.add(letter(account.count() + 1));
        await account.fetch();
      }
      await account.fetch("--delete");
      account.expectMail(letters(4));
      expect(account.count()).toBe(0);
    });
  });

  test("over POP3, other mail under an old UID is new", async () => {
    const account = await newAccount("POP3");
    const underOneUid = (text) => framed([text.replace("\n\n", "\nX-UIDL: reused\n\n")]);
    const [first, second] = [letter(1), letter("second")];
    writeFileSync(account.mbox, underOneUid(first));
    await account.fetch();
    writeFileSync(account.mbox, underOneUid(second));
    await account.fetch("--delete");
    account.expectMail([first, second]);
  });

  test("over POP3, mail that another program appends between runs arrives once", async () => {
    const account = await newAccount("POP3");
    for (const message of letters(3)) {
      appendFileSync(account.mbox, framed([message]));
      await account.fetch();
      await nextSecond();
    }
    account.expectMail(letters(3));
  });

  test("over IMAP, such mail changes UIDVALIDITY, and still arrives once", async () => {
    const account = await newAccount("IMAP", letters(2));
    await account.fetch();
    await nextSecond();
    appendFileSync(account.mbox, framed([letter(3)]));
    await account.fetch();
    account.expectMail(letters(3));
  });
});
