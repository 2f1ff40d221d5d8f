import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Fleet } from "@postwire/fleet";
import { maildir, post } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { Database } from "../../packages/fleet/src/database/database.ts";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, letters, readMaildir } from "../support/mail.js";
import { noPgBouncer, throughPgBouncer } from "../support/pgbouncer.js";
import { DATABASE_PASSWORD, noPostgres, startPostgres } from "../support/postgres.js";
import { postwire } from "../support/processes.js";
import { startReceiver } from "../support/receiver.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { background, env, writeConfig } from "./workers.js";

describe.skipIf(noPostgres() || noDovecotImap())("a fleet", () => {
  let postgres;
  let dovecot;
  beforeAll(async () => {
    [postgres, dovecot] = await Promise.all([startPostgres(), startDovecot({ imap: true })]);
  });
  afterAll(() => Promise.all([postgres.stop(), dovecot.stop()]));

  const accountOf = (name, mailbox, more) => ({
    name,
    options: {
      url: mailbox.url,
      password: PASSWORD,
      ca: dovecot.ca,
      state: testFolder(),
      to: basket(),
      ...more,
    },
  });

  function startWorker({ secretUrl }, options, fleetOptions) {
    const [fleet, stopping] = [new Fleet(secretUrl, fleetOptions), new AbortController()];
    const working = fleet.work({ ...options, signal: stopping.signal });
    const stop = () => {
      stopping.abort();
      return working.finally(() => fleet.close());
    };
    onTestFinished(stop);
    return { fleet, stop };
  }

  test("polls each account once per interval, on one of its workers, and backs off from a failing one", async () => {
    const database = await postgres.database();
    const good = Array.from({ length: 4 }, (_, index) =>
      accountOf(`good${index}`, dovecot.mailbox(letters(2))),
    );
    const accounts = [accountOf("bad\0", dovecot.mailbox(), { password: "wrong" }), ...good];
    const polls = [];
    const options = { accounts: () => accounts, interval: 500, jobs: 2, onPoll: (poll) => polls.push(poll) };
    const began = Date.now();
    const workers = ["one", "two", "three"].map((name) => startWorker(database, options, { name }));
    const pollsOf = (name) => polls.filter(({ account }) => account === name);
    await eventually(() => expect(accounts.every(({ name }) => pollsOf(name).length >= 2)).toBe(true));
    for (const { name } of good)
      expect(pollsOf(name).length).toBeLessThanOrEqual(1 + (Date.now() - began) / 500);
    expect(pollsOf("bad\0")[1].wait).toBeGreaterThan(1000);
    expect(good.map(({ options }) => options.to.texts)).toEqual(good.map(() => letters(2)));
    const [bad, first] = await workers[0].fleet.status();
    expect(bad).toMatchObject({
      account: "bad\0",
      lastError: { code: "POP3_LOGIN_REFUSED" },
      lastSuccess: undefined,
    });
    expect(first).toMatchObject({
      failures: 0,
      worker: expect.stringMatching(/one|two|three/),
      last: { delivered: 0 },
      total: { delivered: 2 },
    });
  });

  test("that has fallen behind still gives every account its turn", async () => {
    const accounts = Array.from({ length: 6 }, (_, index) => accountOf(`user${index}`, dovecot.mailbox()));
    const polled = [];
    startWorker(await postgres.database(), {
      accounts: () => accounts,
      interval: 1,
      jobs: 1,
      onPoll: ({ account }) => polled.push(account),
    });
    await eventually(() => expect(polled.length).toBeGreaterThanOrEqual(12));
    expect(new Set(polled.slice(0, 6)).size).toBe(6);
    expect(new Set(polled.slice(6, 12)).size).toBe(6);
  });

  test("passes on the account of a worker that is stopped, after its message in flight and without waiting for the lease", async () => {
    const [database, mailbox, to] = [await postgres.database(), dovecot.mailbox(letters(3)), basket()];
    let stopped;
    const deliver = async (mail) => {
      stopped ??= first.stop();
      await sleep(50);
      await to.deliver(mail);
    };
    const options = { accounts: () => [accountOf("me", mailbox, { to: { deliver } })], interval: 3_600_000 };
    const first = startWorker(database, options, { lease: 3_600_000 });
    await eventually(() => expect(stopped).toBeDefined());
    await stopped;
    expect(to.texts).toEqual(letters(1));
    startWorker(database, options, { lease: 3_600_000 });
    await eventually(() => expect(to.texts).toEqual(letters(3)));
  });

  test("takes over from a frozen worker, which repeats nothing when it wakes", async () => {
    const [database, folder, mailbox] = [
      await postgres.database(),
      testFolder(),
      dovecot.mailbox(letters(3)),
    ];
    // The first password command stops its worker, in mid-poll.
    const freeze = `mkdir ${folder}/frozen 2>/dev/null && kill -STOP $(cat ${folder}/pid); echo ${PASSWORD}`;
    const config = writeConfig(folder, dovecot, {
      me: { url: mailbox.url, maildir: "Mail", delete: true, "password-command": freeze },
    });
    const args = ["fetch", "--config", config, "--fleet", database.url, "--watch", "1h", "--lease"];
    const first = background([...args, "1s"]);
    writeFileSync(join(folder, "pid"), String(first.child.pid));
    await eventually(() => expect(existsSync(join(folder, "frozen"))).toBe(true));
    // If a busy machine cost this one its lease too, the account would rightly be polled again.
    background([...args, "10s"]);
    await eventually(() => expect(mailbox.count()).toBe(0));
    mailbox.add(letters(4)[3]);
    first.child.kill("SIGCONT");
    await eventually(() => expect(first.said()).toContain("has run out"));
    expect([readMaildir(join(folder, "Mail")), mailbox.count()]).toEqual([letters(3), 1]);
  });

  test.each([
    ["values", (options) => options, [[], []]],
    ["functions", (options) => () => options, [[], letters(2)]],
  ])(
    "refuses two accounts that would share their records, whose options are %s",
    async (_name, give, mail) => {
      const [mailbox, folders, polls] = [dovecot.mailbox(letters(2)), [testFolder(), testFolder()], []];
      const accounts = ["a", "b"].map((name, index) => {
        const { options } = accountOf(name, mailbox, { to: maildir(folders[index]) });
        return { name, options: give(options) };
      });
      startWorker(await postgres.database(), {
        accounts: () => accounts,
        jobs: 1,
        onPoll: (poll) => polls.push(poll),
      });
      await eventually(() => expect(polls).toHaveLength(2));
      expect(polls[1].error.message).toMatch(/a and b would share the records.*accountId/s);
      expect(folders.map(readMaildir).sort()).toEqual(mail);
    },
  );

  test.skipIf(noPgBouncer())("works through PgBouncer, and every connection has its settings", async () => {
    const [database, mailbox] = [await postgres.database(), dovecot.mailbox(letters(1))];
    await database.query(
      `ALTER DATABASE ${new URL(database.url).pathname.slice(1)} SET synchronous_commit = off`,
    );
    const pooled = await throughPgBouncer(database);
    const [account, notices] = [accountOf("me", mailbox), []];
    startWorker(pooled, { accounts: () => [account], interval: 100, onNotice: (text) => notices.push(text) });
    await eventually(() => expect(account.options.to.texts).toEqual(letters(1)));
    mailbox.add(letters(2)[1]);
    await eventually(() => expect(account.options.to.texts).toEqual(letters(2)));
    const connection = new Database(pooled.secretUrl);
    onTestFinished(() => connection.close());
    expect([await connection.query("SHOW synchronous_commit"), notices]).toEqual([
      [{ synchronous_commit: "on" }],
      [],
    ]);
    await expect(new Fleet(`${pooled.secretUrl}?options=-cwork_mem%3D5MB`).status()).rejects.toMatchObject({
      code: "DATABASE_REFUSED",
    });
  });

  test("polls an IMAP account when the server announces mail, and soon again while its destination is down", async () => {
    const [database, mailbox, receiver] = [
      await postgres.database(),
      dovecot.mailbox(letters(1)),
      await startReceiver(),
    ];
    const password = vi.fn(() => PASSWORD);
    const account = accountOf("me", mailbox, {
      url: mailbox.imapUrl,
      password,
      to: post(receiver.url, { proxy: false }),
    });
    const polls = [];
    const options = { accounts: () => [account], interval: 3_600_000, onPoll: (poll) => polls.push(poll) };
    const [{ fleet }] = [1, 2].map(() => startWorker(database, options));
    await eventually(() => expect(polls).toHaveLength(1));
    mailbox.add(letters(2)[1]);
    await eventually(() => expect(polls).toHaveLength(2));
    expect([receiver.taken, password.mock.calls.length, await fleet.problems()]).toEqual([["1", "2"], 2, []]);

    receiver.stop();
    mailbox.add(letters(3)[2]);
    await eventually(async () => expect(await fleet.problems()).toEqual(["1 of 1 accounts are failing."]));
    await receiver.start();
    await eventually(() => expect(receiver.taken).toEqual(["1", "2", "3"]));
  });

  test("follows its file, shows its status and serves metrics", { timeout: 120_000 }, async () => {
    const [database, folder] = [await postgres.database(), testFolder()];
    const [one, two] = [dovecot.mailbox(letters(1)), dovecot.mailbox(letters(1, 2))];
    const mended = { url: one.url, maildir: "Mail", watch: "1h" };
    const config = writeConfig(folder, dovecot, {
      one: { ...mended, "password-env": "UNSET" },
      gone: { ...mended, url: dovecot.mailbox().url, watch: "1s" },
    });
    const worker = background([
      "fetch",
      "--config",
      config,
      "--fleet",
      database.url,
      // A poll that loses its lease is missing from the status.
      "--lease",
      "4s",
      "--metrics",
      "127.0.0.1:0",
    ]);
    const fleet = new Fleet(database.secretUrl);
    onTestFinished(() => fleet.close());
    const names = async () => (await fleet.status()).map(({ account }) => account);
    await eventually(async () => expect(await names()).toEqual(["gone", "one"]));
    const failing = await postwire(["status", "--fleet", database.url], { env });
    expect(failing.status).toBe(1);
    expect(failing.stdout).toMatch(
      new RegExp(`one: failing\n.*\n.*UNSET is not set.\n +worker +.*:${worker.child.pid}\n`),
    );

    writeFileSync(config, "[accounts.");
    await eventually(() => expect(worker.said()).toContain("The accounts stay as they were."));
    writeConfig(folder, dovecot, { one: mended, two: { ...mended, url: two.url } });
    await eventually(async () => expect(await names()).toEqual(["one", "two"]));
    await eventually(() => expect(readMaildir(join(folder, "Mail")).sort()).toEqual(letters(2)));
    // A poll is counted after its mail has arrived.
    await eventually(async () => {
      const well = await postwire(["status", "one", "--fleet", database.url, "--json"], { env });
      expect([well.status, JSON.parse(well.stdout)]).toMatchObject([
        0,
        { account: "one", health: "ok", total: { delivered: 1 } },
      ]);

      const metrics = await (await fetch(/http:\S+/.exec(worker.said())[0])).text();
      expect(metrics).toContain('\npostwire_messages_total{outcome="delivered"} 2\n');
      expect(metrics).toContain("\n# TYPE postwire_accounts gauge\npostwire_accounts 2\n");
    });
    worker.child.kill("SIGTERM");
    expect(await worker).toMatchObject({ status: 0 });
  });

  test("--ledger takes over a file ledger, reads .pgpass, and keeps PGPASSWORD from commands", async () => {
    const [database, folder, mailbox] = [
      await postgres.database(),
      testFolder(),
      dovecot.mailbox(letters(1)),
    ];
    const exec = `cat >/dev/null; echo "[$PGPASSWORD]" >>${folder}/seen`;
    const args = [
      "fetch",
      "--config",
      writeConfig(folder, dovecot, { me: { url: mailbox.url, exec, state: "state" } }),
    ];
    const fetchWith = (more, ...flags) =>
      postwire([...args, ...flags], { env: { MAIL_PASSWORD: PASSWORD, ...more } });
    await fetchWith({});
    mailbox.add(letters(2)[1]);
    expect(await fetchWith({}, "--ledger", database.url)).toMatchObject({
      status: 77,
      stderr: expect.stringContaining("PGPASSWORD"),
    });
    expect(await fetchWith(env, "--ledger", database.url)).toMatchObject({ status: 0 });
    writeFileSync(join(folder, ".pgpass"), `*:*:*:*:${DATABASE_PASSWORD}\n`, { mode: 0o600 });
    expect(await fetchWith({ HOME: folder }, "--ledger", database.url)).toMatchObject({ status: 0 });
    expect(readFileSync(join(folder, "seen"), "utf8")).toBe("[]\n[]\n");
  });

  test("refuses what cannot work, before it fetches anything", async () => {
    const [{ url }, folder, mailbox] = [await postgres.database(), testFolder(), dovecot.mailbox()];
    const twice = writeConfig(folder, dovecot, {
      a: { url: mailbox.url, maildir: "A" },
      b: { url: mailbox.url, maildir: "B" },
    });
    const twoHooks = writeConfig(testFolder(), dovecot, {
      a: { url: mailbox.url, exec: `cat >${folder}/a`, state: folder },
      b: { url: mailbox.url, exec: `cat >${folder}/b`, state: folder },
    });
    const hook = { url: mailbox.url, post: "https://hook.invalid/", state: folder };
    const twoHeaders = writeConfig(testFolder(), dovecot, {
      a: { ...hook, "post-header": "Tenant: a" },
      b: { ...hook, "post-header": "Tenant: b" },
    });
    const toMaildir = [mailbox.url, "--maildir", folder];
    for (const [args, status, text] of [
      [[...toMaildir, "--fleet", url], 64, "needs --watch"],
      [
        [mailbox.url, "--mbox", join(folder, "mbox"), "--watch", "1m", "--fleet", url],
        64,
        "Deliver into a Maildir",
      ],
      [[...toMaildir, "--ledger", url.replace("@", ":secret@")], 64, "does not belong in the URL"],
      [["--config", twice, "--ledger", url], 78, "miss each other's mail"],
      [[...toMaildir, "--watch", "1m", "--fleet", url, "--mark-seen"], 64, "Run it once with --ledger"],
      [["--config", twoHeaders, "--watch", "1m", "--fleet", url], 78, "miss each other's mail"],
      [["--config", twoHooks, "--ledger", url], 78, "miss each other's mail"],
      [["--config", twoHooks, "--watch", "1m", "--fleet", url], 78, "miss each other's mail"],
      [
        [...toMaildir, "--watch", "1m", "--fleet", url, "--import-state", twice],
        64,
        "Run it once with --ledger",
      ],
    ])
      expect(await postwire(["fetch", ...args], { env })).toMatchObject({
        status,
        stderr: expect.stringContaining(text),
      });
  });
});

test("status shows an account that has no destination as failing, and the others as usual", async () => {
  const url = "pop3s://me@localhost";
  const config = writeConfig(
    testFolder(),
    { caFile: "ca.pem" },
    { lost: { url }, fine: { url, maildir: "Mail" } },
  );
  const { status, stdout } = await postwire(["status", "--config", config]);
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/lost: failing.*where the mail goes.*fine: never run/s),
  ]);
});
