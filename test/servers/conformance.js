// What must hold on every server and provider, through the built command.

import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { roundsOf } from "../fetch/rounds.js";
import { letter, letters } from "../support/mail.js";
import { countOverImap } from "../support/other-client.js";
import { seededRandom } from "../support/random.js";
import { eventually } from "../support/waiting.js";
import { loginsOf, nextSecond, summaryOf } from "./account.js";

const SPY = fileURLToPath(new URL("../fetch/disk-spy.cjs", import.meta.url));
const SEED = Number(process.env.SEED ?? 1939);
const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 4);

const AWKWARD = [
  letter("dots", ".\n..\n.hidden\n"),
  letter("like-a-reply", ")\n* 1 EXISTS\n+OK\n{5}\n"),
  letter("large", "A line of a long message.\n".repeat(20_000)),
];

/** Declares the suite. `newAccount` comes from `useServer`, and `folderPrefix` goes before a new folder's name. */
export function conformance(newAccount, traits = {}) {
  const { protocols = ["POP3", "IMAP"], folderPrefix = "", idleWorks = true } = traits;
  describe.each(protocols)("over %s", (protocol) => {
    const withMail = (messages) => newAccount(protocol, messages);
    const isImap = protocol === "IMAP";
    fetching(withMail);
    watching(withMail, isImap && idleWorks, []);
    watching(withMail, isImap && idleWorks, ["--delete"]);
    crashing(withMail);
    if (isImap) flagsAndFolders(withMail, folderPrefix);
  });
}

function fetching(withMail) {
  test("kept mail arrives once, new mail follows, and a later --delete removes it all", async () => {
    const account = await withMail(AWKWARD);
    await account.fetch();
    account.expectMail(AWKWARD);
    await account.add(letter("new"));
    await account.fetch();
    expect(summaryOf(await account.fetch("--json"))).toMatchObject({ delivered: 0, bytes: 0 });
    expect(await account.count()).toBe(4);
    await account.fetch("--delete");
    account.expectMail([...AWKWARD, letter("new")]);
    expect(await account.count()).toBe(0);
  });

  test("--delete empties the mailbox, and the same message sent again is new mail", async () => {
    const account = await withMail(letters(3));
    expect(summaryOf(await account.fetch("--delete", "--json"))).toMatchObject({ delivered: 3, deleted: 3 });
    expect(await account.count()).toBe(0);
    await account.add(letter(1));
    await account.fetch("--delete");
    account.expectMail([...letters(3), letter(1)]);
    expect(await account.count()).toBe(0);
  });

  test("mail that one run left is offered to the next, though newer mail was taken", async () => {
    const account = await withMail(letters(4));
    await account.fetch("--skip", "Subject: 1", "--limit", "2");
    account.expectMail([letter(2), letter(3)]);
    await account.fetch();
    account.expectMail(letters(4));
  });

  test("mail that another program reads or removes between runs neither repeats nor hides new mail", async () => {
    const account = await withMail(letters(3));
    await account.fetch();
    await account.imap("SELECT INBOX", "STORE 2 +FLAGS (\\Seen)", "STORE 1,3 +FLAGS (\\Deleted)", "EXPUNGE");
    for (const message of letters(2, 4)) await account.add(message);
    await account.fetch();
    account.expectMail(letters(5));
  });

  test("after another program has emptied the mailbox, new mail arrives", async () => {
    const account = await withMail(letters(2));
    await account.fetch();
    await account.imap("SELECT INBOX", "STORE 1:* +FLAGS (\\Deleted)", "EXPUNGE");
    await nextSecond();
    await account.fetch();
    await account.add(letter(3));
    await account.fetch();
    account.expectMail(letters(3));
  });

  test("a wrong password ends with 77 after at most three attempts", async () => {
    const account = await withMail(letters(1));
    const refused = await account.endsWith(77, ["--trace"], { env: { POSTWIRE_PASSWORD: "wrong" } });
    expect([1, 2, 3], refused.stderr).toContain(loginsOf(refused).length);
  });
}

function watching(withMail, idles, flags) {
  // Where there is IDLE, the interval is so long that nothing else can bring the mail.
  test(`${["--watch", ...flags].join(" ")} brings mail as it comes`, async () => {
    const account = await withMail(letters(1));
    await account.watch(["--watch", idles ? "1h" : "1s", ...flags], async () => {
      for (const count of [1, 2, 3]) {
        if (count > 1) await account.add(letter(count));
        await eventually(() => account.expectMail(letters(count)));
        await eventually(async () => expect(await account.count()).toBe(flags.length > 0 ? 0 : count));
      }
    });
    account.expectMail(letters(3));
  });
}

function crashing(withMail) {
  /** Kills a run at its Nth change to the disk. */
  const killOnDisk = (account, flags, KILL_AT) =>
    account.run(flags, { env: { NODE_OPTIONS: `--require "${SPY}"`, KILL_AT } });

  /** Kills a run as it sends its Nth command. */
  function killInDialogue(account, flags, commands) {
    const running = account.run([...flags, "--trace"]);
    let trace = "";
    running.child.stderr.on("data", (chunk) => {
      trace += chunk;
      if (trace.split("C: ").length > commands) running.child.kill("SIGKILL");
    });
    return running;
  }

  test.each([[[]], [["--delete"]]])(
    "runs with %j that are killed at random deliver each message once",
    { timeout: 120_000 + ROUNDS * 10_000 },
    async (flags) => {
      const random = seededRandom(SEED + flags.length);
      const upTo = (most) => Math.floor(random() * most) + 1;
      const account = await withMail([]);
      const sent = [];
      let kills = 0;
      for (const round of roundsOf(ROUNDS, () => kills)) {
        for (let count = upTo(3); count > 0; count--) {
          sent.push(letter(sent.length, "A line.\n.\n".repeat(upTo(random() < 0.1 ? 5000 : 50))));
          await account.add(sent.at(-1));
        }
        const { signal, status, stderr } = await (round % 2 === 0
          ? killOnDisk(account, flags, 5 + upTo(25))
          : killInDialogue(account, flags, 3 + upTo(8)));
        if (signal) kills++;
        else expect([0, 75], stderr).toContain(status);
        // Mailutils can overwrite mail that arrives while it saves the mailbox at the end of a session.
        if (account.isOpen) await eventually(() => expect(account.isOpen()).toBe(false));
      }
      // The server may hold the mailbox for a killed session a moment longer.
      await eventually(() => account.fetch(...flags));
      account.expectMail(sent);
      expect(await account.count()).toBe(flags.length > 0 ? 0 : sent.length);
    },
  );
}

function flagsAndFolders(withMail, folderPrefix) {
  const [done, work] = [`${folderPrefix}Done`, `${folderPrefix}Work`];

  test("--move-to moves what this run and earlier ones delivered", async () => {
    const account = await withMail(letters(2));
    await account.imap(`CREATE ${done}`);
    await account.fetch();
    await account.add(letter(3));
    const moving = await account.fetch("--move-to", done, "--json");
    expect(summaryOf(moving)).toMatchObject({ delivered: 1, deleted: 3 });
    account.expectMail(letters(3));
    expect([await account.count(), await countOverImap(account, done)]).toEqual([0, 3]);
  });

  test("two folders are fetched, and mail that is moved between them does not repeat", async () => {
    const account = await withMail(letters(2));
    await account.imap(`CREATE ${work}`, { append: letter(3), to: work });
    const flags = ["--folder", "INBOX", "--folder", work];
    await account.fetch(...flags);
    await account.imap("SELECT INBOX", `COPY 2 ${work}`, "STORE 2 +FLAGS (\\Deleted)", "EXPUNGE");
    await account.fetch(...flags);
    account.expectMail(letters(3));
  });

  test("fetching reads and expunges nothing, and mail that is undeleted later arrives", async () => {
    const account = await withMail(letters(3));
    await account.imap("SELECT INBOX", "STORE 1 +FLAGS (\\Deleted)");
    await account.fetch();
    account.expectMail(letters(2, 2));
    const said = await account.imap("SELECT INBOX", "SEARCH UNSEEN", "STORE 1 -FLAGS (\\Deleted)");
    expect(said).toContain("* SEARCH 1 2 3");
    await account.fetch();
    account.expectMail(letters(3));
  });

  test("in a folder with gaps in its UIDs, only delivered mail is deleted, and skipped mail may vanish", async () => {
    const account = await withMail(letters(8));
    const expunge = (set) => account.imap("SELECT INBOX", `UID STORE ${set} +FLAGS (\\Deleted)`, "EXPUNGE");
    await expunge("1:2");
    await account.fetch("--skip", "Subject: [467]");
    await expunge("4,8");
    const deleting = await account.fetch("--skip", "Subject: 7", "--delete", "--json");
    expect(summaryOf(deleting)).toMatchObject({ delivered: 1, deleted: 3 });
    account.expectMail([3, 5, 6, 8].map((name) => letter(name)));
    expect(await account.imap("EXAMINE INBOX", "UID SEARCH ALL")).toContain("* SEARCH 7");
  });

  test("when another program expunges a message that is being delivered, its neighbour is not deleted", async () => {
    const account = await withMail(letters(2));
    const [waiting, resume] = [join(account.folder, "waiting"), join(account.folder, "resume")];
    const filter = `touch ${waiting}; until [ -e ${resume} ]; do sleep 0.05; done; cat`;
    const running = account.run(["--skip", "Subject: 1", "--filter", filter, "--delete"]);
    try {
      await eventually(() => expect(existsSync(waiting)).toBe(true));
      await account.imap("SELECT INBOX", "STORE 2 +FLAGS (\\Deleted)", "EXPUNGE");
    } finally {
      writeFileSync(resume, "");
    }
    await running;
    await account.fetch("--delete");
    account.expectMail(letters(2));
  });

  test("a later poll does not list the mail that is kept", async () => {
    const account = await withMail(letters(20));
    await account.fetch();
    await account.add(letter(21));
    const { stderr } = await account.fetch("--trace");
    account.expectMail(letters(21));
    expect(stderr.match(/S: \* .*FETCH \(/g).length, stderr).toBeLessThan(10);
  });
}
