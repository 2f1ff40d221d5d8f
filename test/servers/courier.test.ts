import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { noCourier, startCourier } from "../support/courier.js";
import { letter, letters } from "../support/mail.js";
import { nextSecond, useServer } from "./account.js";
import { conformance } from "./conformance.js";

/** Takes all mail out of the Maildir, as a mail program on the server would. */
function emptyMaildir({ home }) {
  for (const folder of [join(home, "new"), join(home, "cur")])
    for (const name of readdirSync(folder)) rmSync(join(folder, name));
}

describe.skipIf(noCourier()).concurrent("Courier", () => {
  const newAccount = useServer(startCourier);
  conformance(newAccount, { folderPrefix: "INBOX." });

  test("new mail arrives each time that it takes the place of fetched mail of the same size", async () => {
    const account = await newAccount("IMAP");
    await account.imap("SELECT INBOX");
    for (const message of letters(3)) {
      account.add(message);
      await account.fetch();
      emptyMaildir(account);
    }
    account.expectMail(letters(3));
  });

  test.each([0, 2])(
    "a mailbox of %i messages that no client has selected can be fetched again",
    async (count) => {
      const account = await newAccount("IMAP", letters(count));
      await account.fetch();
      await nextSecond();
      account.add(letter(count + 1));
      await account.fetch();
      await nextSecond();
      await account.fetch();
      account.expectMail(letters(count + 1));
    },
  );

  test("a real change of UIDVALIDITY stops the run, and --migrated gets past it", async () => {
    const account = await newAccount("IMAP", letters(2));
    await account.fetch();
    await nextSecond();
    rmSync(join(account.home, "courierimapuiddb"));
    account.add(letter(3));
    expect((await account.endsWith(76)).stderr).toContain("--migrated");
    account.expectMail(letters(2));
    await account.fetch("--migrated");
    account.expectMail(letters(3));
  });

  test("a folder that may only be read is fetched, each message once", async () => {
    const account = await newAccount("IMAP");
    const old = "INBOX.Old";
    await account.imap(`CREATE ${old}`, { append: letter(1), to: old }, `SETACL ${old} owner alr`);
    await account.fetch("--folder", old);
    await nextSecond();
    await account.fetch("--folder", old);
    account.expectMail(letters(1));
  });
});
