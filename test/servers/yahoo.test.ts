import { describe, expect, test } from "vitest";
import { noDovecotImap } from "../support/dovecot.js";
import { letter, letters } from "../support/mail.js";
import { countOverImap } from "../support/other-client.js";
import { summaryOf, useServer } from "./account.js";
import { conformance } from "./conformance.js";
import { refuses } from "./providers/habits.js";
import { startProvider } from "./providers/proxy.js";
import { YAHOO, YAHOO_WITHOUT_UIDONLY } from "./providers/yahoo.js";

describe.skipIf(noDovecotImap()).concurrent("Yahoo, played in front of Dovecot", () => {
  const newAccount = useServer(() => startProvider(YAHOO));
  conformance(newAccount, { protocols: ["IMAP"] });

  test("mail that shows only under UIDONLY arrives, and is moved", async () => {
    const account = await newAccount("IMAP", letters(1200));
    await account.imap("CREATE Done");
    await account.fetch();
    account.expectMail(letters(1200));
    const moving = await account.fetch("--move-to", "Done", "--json");
    expect(summaryOf(moving)).toMatchObject({ delivered: 0, deleted: 1200 });
    expect([account.count(), await countOverImap(account, "Done")]).toEqual([0, 1200]);
  });

  test("if UIDONLY is refused, the run warns that older mail may be hidden, and a later one gets it", async () => {
    const account = await newAccount("IMAP", letters(1010));
    account.proxy.habits = [refuses(/^ENABLE/, "NO Not now")];
    const { stderr } = await account.fetch();
    account.expectMail(letters(1000, 11));
    expect(stderr).toMatch(/hidden|only a part/);
    account.proxy.habits = [];
    await account.fetch();
    account.expectMail(letters(1010));
  });
});

describe.skipIf(noDovecotImap())("a server with MESSAGELIMIT alone", () => {
  const newAccount = useServer(() => startProvider(YAHOO_WITHOUT_UIDONLY));

  test("gives all of a folder that is over the limit in one run, and --delete empties it in another", async () => {
    const account = await newAccount("IMAP", letters(2500));
    expect((await account.fetch("--quiet")).stderr).toBe("");
    account.expectMail(letters(2500));
    account.add(letter(2501));
    expect(summaryOf(await account.fetch("--delete", "--json"))).toMatchObject({
      delivered: 1,
      deleted: 2501,
    });
    expect(account.count()).toBe(0);
  });
});
