import { describe, expect, test } from "vitest";
import { noDovecotImap } from "../support/dovecot.js";
import { letter, letters } from "../support/mail.js";
import { summaryOf, useServer } from "./account.js";
import { conformance } from "./conformance.js";
import { DAVMAIL, DAVMAIL_WITHOUT_AUTO_EXPUNGE } from "./providers/davmail.js";
import { notesFetched } from "./providers/habits.js";
import { startProvider } from "./providers/proxy.js";

describe.skipIf(noDovecotImap()).concurrent("DavMail, played in front of Dovecot", () => {
  const newAccount = useServer(() => startProvider(DAVMAIL));
  conformance(newAccount, { protocols: ["IMAP"] });

  test.each([[[]], [["--delete-after", "30d"]]])(
    "a poll with %j asks for no size of known mail, which the gateway would have to download",
    async (flags) => {
      const account = await newAccount("IMAP", letters(200));
      await account.fetch(...flags);
      const sizes = notesFetched("RFC822.SIZE");
      account.proxy.habits = [sizes];
      await account.fetch(...flags);
      account.add(letter(201));
      await account.fetch(...flags);
      account.expectMail(letters(201));
      expect(sizes.uids.filter((uid) => uid !== 201)).toEqual([]);
    },
  );
});

describe.skipIf(noDovecotImap()).concurrent("DavMail without its automatic expunge", () => {
  const newAccount = useServer(() => startProvider(DAVMAIL_WITHOUT_AUTO_EXPUNGE));

  test("--delete removes the mail, though UID EXPUNGE is never answered", async () => {
    const account = await newAccount("IMAP", letters(3));
    expect(summaryOf(await account.fetch("--delete", "--json"))).toMatchObject({ delivered: 3, deleted: 3 });
    expect(account.count()).toBe(0);
  });

  test("mail that another program has marked is not expunged with ours", async () => {
    const account = await newAccount("IMAP", letters(3));
    await account.imap("SELECT INBOX", "STORE 1 +FLAGS (\\Deleted)");
    expect((await account.run(["--delete"])).stderr).toContain("other mail is marked as deleted");
    expect(account.count()).toBe(3);
    await account.imap("SELECT INBOX", "STORE 1 -FLAGS (\\Deleted)");
    await account.fetch("--delete");
    account.expectMail(letters(3));
    expect(account.count()).toBe(0);
  });
});
