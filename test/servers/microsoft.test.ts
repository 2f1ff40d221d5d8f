import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD } from "../support/dovecot.js";
import { letter, letters } from "../support/mail.js";
import { countOverImap } from "../support/other-client.js";
import { postwire } from "../support/processes.js";
import { eventually } from "../support/waiting.js";
import { summaryOf, useServer } from "./account.js";
import { conformance } from "./conformance.js";
import { isDownload, notesFetched, refuses } from "./providers/habits.js";
import {
  cannotConvert,
  EXACT_EXCHANGE,
  estimatesSizes,
  MICROSOFT,
  noticeOf,
  throttles,
  UNAVAILABLE,
} from "./providers/microsoft.js";
import { startProvider } from "./providers/proxy.js";

const ofSize = (name, size) => letter(name, `${"x".repeat(79)}\n`.repeat(size / 80));

describe.skipIf(noDovecotImap()).concurrent("Microsoft 365, played in front of Dovecot", () => {
  const newAccount = useServer(() => startProvider(MICROSOFT));
  conformance(newAccount);

  describe.each(["POP3", "IMAP"])("a message that Exchange cannot convert, over %s,", (protocol) => {
    async function withOriginal(size, notice) {
      const account = await newAccount(protocol, [letter(1), ofSize("original", size), letter(3)]);
      account.proxy.habits = [cannotConvert("original", notice)];
      return account;
    }
    async function expectOnlyOriginal(account) {
      const said = await account.imap("EXAMINE INBOX", "SEARCH UNDELETED SUBJECT original");
      expect(said).toEqual(expect.arrayContaining(["* 1 EXISTS", "* SEARCH 1"]));
    }

    test.each([
      ["in the same run", 48_000, noticeOf(protocol), [["--delete"], ["--delete"]]],
      ["in a later run", 48_000, noticeOf(protocol), [[], ["--delete"], ["--delete"]]],
      [
        "when the sender has no year",
        48_000,
        noticeOf(protocol, "Microsoft Exchange Server"),
        [["--delete"]],
      ],
      ["when it is no larger than the notice", 160, noticeOf(protocol), [["--delete"]]],
    ])("is not deleted %s, and each deleting run says so", async (_, size, notice, runs) => {
      const account = await withOriginal(size, notice);
      for (const flags of runs) {
        const { stderr } = await account.fetch(...flags);
        if (flags.length > 0) expect(stderr).toMatch(/stays? on the server|not deleted|left on the server/);
      }
      account.expectMail([letter(1), notice, letter(3)]);
      await expectOnlyOriginal(account);
    });

    test("is not deleted when the notice is in words that we do not know", async () => {
      const account = await withOriginal(
        48_000,
        "From: Postmaster\nSubject: Abruf fehlgeschlagen\n\nFehler.\n",
      );
      await account.run(["--delete"]);
      await account.run(["--delete"]);
      await expectOnlyOriginal(account);
    });
  });

  test("sizes that are a fifth too large cost no second download", async () => {
    const mail = [2000, 40_000, 400_000, 2_000_000].map((size) => ofSize(size, size));
    const account = await newAccount("IMAP", mail);
    const bodies = notesFetched("BODY[]");
    account.proxy.habits = [bodies];
    await account.fetch("--delete");
    account.expectMail(mail);
    expect([bodies.uids, account.count()]).toEqual([[1, 2, 3, 4], 0]);
  });

  test.each([2000, 2_000_000])(
    "a body of %i bytes that is cut short before a NO is not delivered",
    async (size) => {
      const mail = [ofSize("cut", size)];
      const account = await newAccount("IMAP", mail);
      const shorten = (line) =>
        line.replace(/\{(\d+)\}\r\n(.*)\r\n/s, (_, length, body) => {
          const kept = Math.floor(length * 0.9);
          return `{${kept}}\r\n${body.slice(0, kept)}`;
        });
      const cutsShort = async (command, next) => {
        const reply = await next(command);
        return isDownload(command)
          ? { data: reply.data.map(shorten), status: "NO The fetch failed." }
          : reply;
      };
      account.proxy.habits = [{ answer: cutsShort }];
      await account.endsWith(75, ["--delete"]);
      expect([account.delivered().length, account.count()]).toEqual([0, 1]);
      account.proxy.habits = [];
      await account.fetch("--delete");
      account.expectMail(mail);
    },
  );

  test("a MOVE whose COPYUID line lacks its start is reported, on one connection", async () => {
    const account = await newAccount("IMAP", letters(5));
    await account.imap("CREATE Done");
    expect(summaryOf(await account.fetch("--move-to", "Done", "--json"))).toMatchObject({ deleted: 5 });
    expect(await countOverImap(account, "Done")).toBe(5);
    expect(account.proxy.heard.filter(({ line }) => line === "(connects)")).toHaveLength(1);
  });

  test.each([
    ["IMAP", "the login", /^AUTHENTICATE/],
    ["IMAP", "SELECT", /^(SELECT|EXAMINE)/],
    ["IMAP", "a download", /BODY\.PEEK\[\]/],
    ["POP3", "the login", /^AUTH/],
  ])("--watch outlasts a bare Server Unavailable over %s at %s", async (protocol, _, commands) => {
    const account = await newAccount(protocol, letters(1));
    await account.watch(["--watch", "1s"], async () => {
      await eventually(() => expect(account.proxy.heard.at(-1)?.line).toMatch(/(IDLE|QUIT)$/));
      const outage = refuses(commands, UNAVAILABLE, 1);
      // A connection that is open ends too, so that there is a login to refuse.
      account.proxy.habits = [refuses(/./, { hangUp: true }, 1), outage];
      account.add(letter(2));
      await eventually(() => account.expectMail(letters(2)));
      expect(outage.count).toBe(1);
    });
  });

  describe("throttling", () => {
    async function throttled(protocol, ...rule) {
      const account = await newAccount(protocol, letters(40));
      const throttle = throttles(...rule);
      account.proxy.habits = [throttle];
      return { ...account, tooEarly: ({ stderr }) => throttle.tooEarly(account.proxy, stderr) };
    }

    test.each([
      ["IMAP", "a download", "BAD", isDownload],
      ["IMAP", "a download", "NO", isDownload],
      ["IMAP", "the login", "NO", (command) => command.startsWith("AUTHENTICATE")],
      ["IMAP", "SELECT", "BAD", (command) => /^(SELECT|EXAMINE)/.test(command)],
      ["IMAP", "the deletion", "BAD", (command) => command.startsWith("UID STORE")],
      ["POP3", "a download", "-ERR", isDownload],
    ])(
      "over %s at %s, by %s, ends the run, and the next does not connect",
      async (protocol, _, word, starts) => {
        const account = await throttled(protocol, starts, 300_000, word);
        const first = await account.endsWith(75, ["--delete", "--trace"]);
        expect(first.stderr).toMatch(/^(?!.*\bS: ).*throttled/m);
        await account.endsWith(75, ["--delete"]);
        expect([account.tooEarly(first), account.count()]).toEqual([[], 40]);
      },
    );

    test("for a few seconds is waited out by the next run", async () => {
      const account = await throttled("IMAP", isDownload, 4000);
      const first = await account.endsWith(75, ["--trace"]);
      await account.fetch();
      account.expectMail(letters(40));
      expect(account.tooEarly(first)).toEqual([]);
    });

    test.each([
      ["a download", isDownload],
      ["IDLE", (command) => command === "IDLE"],
    ])("at %s is waited out by --watch", async (_, starts) => {
      const account = await throttled("IMAP", starts, 4000);
      const watched = await account.watch(["--watch", "1s", "--trace"], async (said) => {
        await eventually(() => expect(said()).toMatch(/throttled.*Trying again/));
        account.add(letter(41));
        await eventually(() => account.expectMail(letters(41)));
      });
      expect(account.tooEarly(watched)).toEqual([]);
    });

    test("holds back another account on the same login", async () => {
      const account = await throttled("IMAP", isDownload, 300_000);
      await account.imap("CREATE Work");
      const config = join(account.folder, "config.toml");
      const table = (name) =>
        `[accounts.${name}]\nurl = "${account.imapUrl}"\nfolder = "${name}"\nmaildir = "${name}"\npassword-env = "SECRET"\n`;
      writeFileSync(config, table("INBOX") + table("Work"));
      const args = ["fetch", "--config", config, "--ca", account.caFile, "--jobs", "1", "--trace"];
      const result = await postwire(args, { env: { SECRET: PASSWORD } });
      expect([result.status, account.tooEarly(result)]).toEqual([75, []]);
    });
  });
});

describe.skipIf(noDovecotImap()).concurrent("Exchange whose sizes change between runs", () => {
  const newAccount = useServer(() => startProvider({ IMAP: EXACT_EXCHANGE }));

  test("only new mail is downloaded, and --delete removes all that was delivered", async () => {
    const account = await newAccount("IMAP", letters(3));
    account.proxy.habits = [estimatesSizes];
    await account.fetch();
    const bodies = notesFetched("BODY[]");
    account.proxy.habits = [bodies];
    account.add(letter(4));
    await account.fetch();
    expect(bodies.uids).toEqual([4]);
    await account.fetch("--delete");
    account.expectMail(letters(4));
    expect(account.count()).toBe(0);
  });

  test("mail that --mark-seen passed over is neither delivered nor deleted", async () => {
    const account = await newAccount("IMAP", letters(3));
    account.proxy.habits = [estimatesSizes];
    await account.fetch("--mark-seen");
    account.proxy.habits = [];
    account.add(letter(4));
    await account.fetch("--delete");
    account.expectMail([letter(4)]);
    expect(account.count()).toBe(3);
  });
});
