import { once } from "node:events";
import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letter, letters, readMaildir, readMbox } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { seededRandom } from "../support/random.js";
import { testFolder } from "../support/test-folder.js";
import { roundsOf } from "./rounds.js";

const SPY = fileURLToPath(new URL("disk-spy.cjs", import.meta.url));
const SEED = Number(process.env.SEED ?? 1939);
const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 16);

/** A forwarder that cuts each connection after as many bytes from the server as `budget()` says. */
async function startCutter(port, budget) {
  const server = createServer((client) => {
    const target = connect(port, "127.0.0.1");
    let left = budget();
    client
      .on("error", () => {})
      .on("close", () => target.destroy())
      .pipe(target);
    target.on("error", () => {}).on("close", () => client.end());
    target.on("data", (chunk) => {
      client.write(chunk.subarray(0, left));
      left -= chunk.length;
      if (left <= 0) target.destroy();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

describe.skipIf(noDovecot())("crashes", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot();
  });
  afterAll(() => dovecot.stop());

  const fetch = (url, args, env) =>
    postwire(["fetch", url, "--ca", dovecot.caFile, ...args], {
      env: { POSTWIRE_PASSWORD: PASSWORD, NODE_OPTIONS: `--require "${SPY}"`, ...env },
    });

  test.each([
    ["--maildir", []],
    ["--maildir", ["--delete"]],
    ["--mbox", []],
    ["--mbox", ["--delete"]],
  ])(
    "with %s %j, two accounts that are killed and cut off at random deliver each message once",
    { timeout: ROUNDS * 10_000 },
    async (flag, more) => {
      const random = seededRandom(SEED + flag.length + more.length);
      const upTo = (most) => Math.floor(random() * most) + 1;
      const place = join(testFolder(), "mail");
      const mailboxes = [dovecot.mailbox(), dovecot.mailbox()];
      let cutting = true;
      const port = await startCutter(dovecot.tlsPort, () =>
        cutting && random() < 0.3 ? 2500 + upTo(60_000) : Infinity,
      );
      const run = ({ user }, env) => fetch(`pop3s://${user}@localhost:${port}`, [flag, place, ...more], env);
      const [sent, read] = [[], []];
      let kills = 0;

      for (const _ of roundsOf(ROUNDS, () => kills)) {
        const mailbox = mailboxes[upTo(2) - 1];
        for (let count = upTo(3); count > 0; count--) {
          sent.push(
            letter(sent.length, "From here\n.\n>From there\n".repeat(upTo(random() < 0.2 ? 5000 : 50))),
          );
          mailbox.add(sent.at(-1));
        }
        const { signal, status, stderr } = await run(mailbox, { KILL_AT: upTo(flag === "--mbox" ? 70 : 40) });
        if (signal) kills++;
        else expect([0, 75], stderr).toContain(status);
        // A mail reader takes what has arrived.
        if (flag === "--maildir" && existsSync(join(place, "new"))) {
          read.push(...readMaildir(place));
          for (const name of readdirSync(join(place, "new"))) rmSync(join(place, "new", name));
        }
      }
      cutting = false;
      for (const mailbox of mailboxes) expect(await run(mailbox)).toMatchObject({ status: 0 });

      read.push(...(flag === "--mbox" ? readMbox(place) : readMaildir(place)));
      expect(read.map((text) => sent.indexOf(text)).sort((a, b) => a - b)).toEqual([...sent.keys()]);
      expect(mailboxes[0].count() + mailboxes[1].count()).toBe(more.length > 0 ? 0 : sent.length);
    },
  );

  test.each([[[]], [["--delete"]]])(
    "with routes and %j, accounts that share an mbox from a state folder each put every message once in each place",
    { timeout: ROUNDS * 10_000 },
    async (more) => {
      const random = seededRandom(SEED + more.length);
      const upTo = (most) => Math.floor(random() * most) + 1;
      const at = (name) => join(folder, name);
      const folder = testFolder();
      const mailboxes = [dovecot.mailbox(), dovecot.mailbox()];
      const accountOf = ({ url }, index) =>
        `[accounts.a${index}]\nurl = "${url}"\nstate = "state${index}"\nmaildir = "Mail"\n` +
        `routes = [{ mbox = "archive", copy = true }, { match = "Subject: [05]$", maildir = "Fives", copy = true }, { match = "Subject: [02468]$", maildir = "Even" }]\n`;
      writeFileSync(at("config.toml"), mailboxes.map(accountOf).join(""));
      const run = (index, env) => fetch(`a${index}`, ["--config", at("config.toml"), ...more], env);
      const sent = [];
      let kills = 0;
      for (const _ of roundsOf(ROUNDS, () => kills)) {
        const index = upTo(2) - 1;
        for (let count = upTo(3); count > 0; count--) {
          sent.push(letter(sent.length, "From here\n".repeat(upTo(50))));
          mailboxes[index].add(sent.at(-1));
        }
        const { signal, status, stderr } = await run(index, { KILL_AT: 15 + upTo(90) });
        if (signal) kills++;
        else expect(status, stderr).toBe(0);
      }
      for (const index of [0, 1]) expect(await run(index)).toMatchObject({ status: 0 });

      const numbers = (texts) => texts.map((text) => sent.indexOf(text)).sort((a, b) => a - b);
      const where = (check) => [...sent.keys()].filter(check);
      expect(
        [readMbox(at("archive")), ...["Fives", "Even", "Mail"].map((name) => readMaildir(at(name)))].map(
          numbers,
        ),
      ).toEqual([
        where(() => true),
        where((number) => number % 5 === 0),
        where((number) => number % 2 === 0),
        where((number) => number % 2 === 1),
      ]);
      expect(mailboxes[0].count() + mailboxes[1].count()).toBe(more.length > 0 ? 0 : sent.length);
    },
  );

  test("half a message that one account left in an mbox is cut off by another, which has its own state folder", async () => {
    const [ours, theirs] = [letter("ours", "line\n".repeat(50)), letter("theirs")];
    const [first, second] = [dovecot.mailbox([ours]), dovecot.mailbox([theirs])];
    let folder;
    const into = ({ url, user }, env) =>
      fetch(url, ["--mbox", join(folder, "mbox"), "--state", join(folder, user)], env);
    for (
      let KILL_AT = 20;
      !folder || !existsSync(join(folder, "mbox")) || statSync(join(folder, "mbox")).size === 0;
      KILL_AT++
    ) {
      folder = testFolder();
      expect(await into(first, { KILL_AT })).toMatchObject({ signal: "SIGKILL" });
    }
    expect(readFileSync(join(folder, "mbox"), "latin1")).not.toContain(ours);
    await into(second);
    await into(first);
    expect(readMbox(join(folder, "mbox"))).toEqual([theirs, ours]);
  });

  test("a file system that cannot sync a folder still gets its mail", async () => {
    const place = join(testFolder(), "mail");
    const FAIL = "fsync:(/mail|/new|state|staging)$:EINVAL";
    expect(await fetch(dovecot.mailbox(letters(2)).url, ["--maildir", place], { FAIL })).toMatchObject({
      status: 0,
    });
    expect(readMaildir(place)).toEqual(letters(2));
  });

  test.each(["--maildir", "--mbox"])(
    "with %s, a long run that is killed while its batches overlap delivers each message once",
    async (flag) => {
      const random = seededRandom(SEED);
      const mailbox = dovecot.mailbox(letters(1200));
      const place = join(testFolder(), "mail");
      for (let round = 0; round < 4; round++) {
        const killed = await fetch(mailbox.url, [flag, place, "--delete"], {
          KILL_AT: 500 + Math.floor(random() * 700),
        });
        if (round === 0) expect(killed.signal).toBe("SIGKILL");
      }
      await fetch(mailbox.url, [flag, place, "--delete"]);
      expect([(flag === "--mbox" ? readMbox : readMaildir)(place).sort(), mailbox.count()]).toEqual([
        letters(1200).sort(),
        0,
      ]);
    },
  );

  test("a power cut can undo no step that a later one stands on", async () => {
    const folder = testFolder();
    const DISK_LOG = join(folder, "log");
    await fetch(dovecot.mailbox(letters(300)).url, ["--maildir", join(folder, "Mail"), "--delete"], {
      DISK_LOG,
    });
    const events = readFileSync(DISK_LOG, "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    /** When the first fsync of a path that began after `since` was done. */
    const durable = (path, since) => {
      const [, , id] = events.find(
        ([call, subject], at) => at > since && call === "fsync" && subject === path,
      );
      return events.findIndex(([call, , other]) => call === "synced" && other === id);
    };
    const deletion = events.findIndex(([call]) => call === "DELE");
    const renames = events.filter(([call, , to]) => call === "renameSync" && to.includes("/new/"));
    expect(renames).toHaveLength(300);
    for (const rename of renames) {
      const [, staged, delivered] = rename;
      const written = events.findLastIndex(([call, path]) => call === "write" && path === staged);
      const recorded = events.findIndex(
        ([call, , text]) => call === "write" && text.includes(basename(staged)),
      );
      const renamed = events.indexOf(rename);
      expect(Math.max(durable(staged, written), durable(dirname(staged), written))).toBeLessThan(recorded);
      expect(durable(events[recorded][1], recorded)).toBeLessThan(renamed);
      expect(Math.max(durable(dirname(delivered), renamed), durable(dirname(staged), renamed))).toBeLessThan(
        deletion,
      );
    }
  });

  test.each([
    ["--maildir", "write:staging/:ENOSPC", "no space left"],
    ["--maildir", "fsync:staging/:EIO", "i/o error"],
    ["--maildir", "write:ledger$:ENOSPC", "no space left"],
    ["--maildir", "fsync:new$:EIO", "i/o error"],
    ["--mbox", "write:mail$:ENOSPC", "no space left"],
    ["--mbox", "fsync:mail$:EIO", "i/o error"],
  ])(
    "with %s, a failed %s exits 74 and deletes nothing, and the next run makes it whole",
    async (flag, FAIL, reason) => {
      const mailbox = dovecot.mailbox(letters(4));
      const place = join(testFolder(), "mail");
      const failed = await fetch(mailbox.url, [flag, place, "--delete"], { FAIL });
      expect([failed.status, failed.stderr, mailbox.count()]).toEqual([
        74,
        expect.stringContaining(reason),
        4,
      ]);
      await fetch(mailbox.url, [flag, place, "--delete"]);
      expect([(flag === "--mbox" ? readMbox : readMaildir)(place).sort(), mailbox.count()]).toEqual([
        letters(4),
        0,
      ]);
    },
  );

  test("files that never became durable do not stay to fill the disk", async () => {
    const place = join(testFolder(), "mail");
    await fetch(dovecot.mailbox(letters(4)).url, ["--maildir", place], { FAIL: "fsync:staging/:ENOSPC" });
    const state = readdirSync(join(place, "postwire-state"), { recursive: true });
    expect(state.filter((name) => /\.staging(\/|$)/.test(name))).toEqual([expect.stringMatching(/staging$/)]);
  });

  test("where another program appended after half a message, its bytes stay and the message comes again whole", async () => {
    const mailbox = dovecot.mailbox([letter("ours", "line\n".repeat(50))]);
    const folder = testFolder();
    let path;
    let half = "";
    for (let KILL_AT = 18; half === ""; KILL_AT++) {
      path = join(folder, `mbox${KILL_AT}`);
      expect(await fetch(mailbox.url, ["--mbox", path], { KILL_AT })).toMatchObject({ signal: "SIGKILL" });
      half = existsSync(path) ? readFileSync(path, "latin1") : "";
    }
    appendFileSync(path, `\n\nFrom other@example.com Thu Jan  1 00:00:00 2026\n${letter("theirs")}\n`);
    const before = readFileSync(path, "latin1");
    const { status, stderr } = await fetch(mailbox.url, ["--mbox", path]);
    expect([status, stderr]).toEqual([0, expect.stringContaining("delivered again whole")]);
    expect(readFileSync(path, "latin1").startsWith(before)).toBe(true);
    expect(readMbox(path).slice(1)).toEqual([letter("theirs"), letter("ours", "line\n".repeat(50))]);
  });

  test("a command whose parent is killed still gets the whole message, and only that one repeats", async () => {
    const mail = [letter(1), letter(2, "x\n".repeat(1e6)), letter(3)];
    const folder = testFolder();
    const args = [
      "--state",
      folder,
      "--exec",
      `cd ${folder}; [ $(ls *.eml | wc -l) = 1 ] && kill -9 $PPID; cat > $$.part; mv $$.part $$.eml`,
    ];
    const { url } = dovecot.mailbox(mail);
    expect(await fetch(url, args)).toMatchObject({ signal: "SIGKILL" });
    await fetch(url, args);
    const files = readdirSync(folder).filter((name) => name.endsWith(".eml"));
    expect(files.map((name) => mail.indexOf(readFileSync(join(folder, name), "latin1"))).sort()).toEqual([
      0, 1, 1, 2,
    ]);
  });
});
