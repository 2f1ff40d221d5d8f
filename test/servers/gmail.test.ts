import { describe, expect, test } from "vitest";
import { noDovecotImap } from "../support/dovecot.js";
import { letter, letters } from "../support/mail.js";
import { eventually } from "../support/waiting.js";
import { loginsOf, summaryOf, useServer } from "./account.js";
import { conformance } from "./conformance.js";
import { GMAIL } from "./providers/gmail.js";
import { refuses } from "./providers/habits.js";
import { startProvider } from "./providers/proxy.js";

const TOO_MANY = "NO [ALERT] Too many simultaneous connections. (Failure)";
const OVER_QUOTA = "NO [OVERQUOTA] Account exceeded command or bandwidth limits.";
const LOGIN = /^(AUTHENTICATE|LOGIN)/;

describe.skipIf(noDovecotImap()).concurrent("Gmail, played in front of Dovecot", () => {
  const newAccount = useServer(() => startProvider(GMAIL));
  conformance(newAccount, { protocols: ["IMAP"] });

  test.each([TOO_MANY, OVER_QUOTA])(
    "%s at the first login ends with 75, with no other way tried",
    async (reply) => {
      const account = await newAccount("IMAP", letters(1));
      account.proxy.habits = [refuses(LOGIN, reply)];
      expect(new Set(loginsOf(await account.endsWith(75, ["--trace"])))).toEqual(new Set(["PLAIN"]));
    },
  );

  test("--watch tries again after too many connections", async () => {
    const account = await newAccount("IMAP", letters(1));
    account.proxy.habits = [refuses(LOGIN, TOO_MANY, 2)];
    await account.watch(["--watch", "1s"], () => eventually(() => account.expectMail(letters(1))));
  });

  describe.each([
    ["SELECT", /^(SELECT|EXAMINE)/, "NO System Error (Failure)"],
    ["the listing", /^UID (FETCH|SEARCH)/, "NO System Error (Failure)"],
    ["the listing", /^UID (FETCH|SEARCH)/, "BAD Words that nobody has seen yet"],
  ])("after a good poll, a refusal of %s (%s, %s)", (_, commands, reply) => {
    test("is reported by --watch, which tries again", async () => {
      const account = await newAccount("IMAP", letters(1));
      await account.watch(["--watch", "1s"], async (said) => {
        await eventually(() => expect(account.proxy.heard.at(-1)?.line).toMatch(/IDLE$/));
        account.proxy.habits = [refuses(commands, reply)];
        account.add(letter(2));
        await eventually(() => expect(said()).toContain(reply.replace(/^\S+ /, "")));
        account.proxy.habits = [];
        await eventually(() => account.expectMail(letters(2)));
      });
    });

    test("ends a later run with 75", async () => {
      const account = await newAccount("IMAP", letters(1));
      await account.fetch();
      account.proxy.habits = [refuses(commands, reply)];
      account.add(letter(2));
      await account.endsWith(75);
    });
  });

  test("a used-up allowance stops the run at once, and a later run fetches everything", async () => {
    const account = await newAccount("IMAP", letters(2000));
    const overQuota = refuses(/BODY\.PEEK\[\]/, OVER_QUOTA);
    account.proxy.habits = [overQuota];
    const stopped = await account.endsWith(75, ["--json"]);
    expect(summaryOf(stopped)).toMatchObject({
      refused: 0,
      error: { message: expect.stringContaining("bandwidth limits") },
    });
    // The commands that were already on their way are refused too.
    expect(overQuota.count).toBeLessThanOrEqual(4);
    account.proxy.habits = [];
    await account.fetch();
    account.expectMail(letters(2000));
  });

  test("a message that gains a second fetched label does not come again", async () => {
    const account = await newAccount("IMAP", letters(2));
    await account.imap("CREATE Work");
    const flags = ["--folder", "INBOX", "--folder", "Work"];
    await account.fetch(...flags);
    await account.imap("SELECT INBOX", "COPY 1 Work");
    await account.fetch(...flags);
    account.expectMail(letters(2));
  });
});
