import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { InChannel } from "@postwire/channel";
import { postgresLedger } from "@postwire/fleet";
import { fetchMail, fileLedger, maildir, mbox } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { tryLock } from "../../packages/disk/src/index.ts";
import { parseAddress } from "../../packages/fleet/src/database/address.ts";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, letters, readMaildir } from "../support/mail.js";
import { noPostgres, startPostgres } from "../support/postgres.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const entry = (key, more) => ({ key, state: "delivered", at: 1, ...more });

async function entriesIn(ledger, account) {
  const session = await ledger.open(account, { readOnly: true });
  const entries = [];
  for await (const each of session.entries()) entries.push(each);
  await session.close();
  return entries;
}

test("a database on another machine must show a certificate, unless the URL or the environment says otherwise", () => {
  const modeOf = (url, env = {}) => new URL(parseAddress(url, env).url).searchParams.get("sslmode");
  expect(modeOf("postgres://me@db.example.com/mail")).toBe("verify-full");
  expect(modeOf("postgres:///mail", { PGHOST: "db.example.com" })).toBe("verify-full");
  expect(modeOf("postgres://me@db.example.com/mail?sslmode=disable")).toBe("disable");
  expect(modeOf("postgres://me@db.example.com/mail", { PGSSLMODE: "disable" })).toBe(null);
  for (const host of ["localhost", "127.0.0.1:5433", "[::1]", "%2Frun%2Fpostgresql"])
    expect(modeOf(`postgres://me@${host}/mail`)).toBe(null);
  expect(parseAddress("postgres://me:secret@db:1/mail").label).toBe("db:1/mail");
});

describe.skipIf(noPostgres() || noDovecot())("with PostgreSQL", () => {
  let postgres;
  let dovecot;
  let shared;
  beforeAll(async () => {
    [postgres, dovecot] = await Promise.all([startPostgres(), startDovecot()]);
    shared = await postgres.database();
  });
  afterAll(() => Promise.all([postgres.stop(), dovecot.stop()]));

  function connect(database = shared, options = {}) {
    const ledger = postgresLedger(database.secretUrl, options);
    onTestFinished(() => ledger.close());
    return ledger;
  }
  const login = ({ url }) => ({ url, password: PASSWORD, ca: dovecot.ca, state: testFolder() });
  /** What time does to the leases of a frozen process. */
  const expireLeases = () => shared.query("UPDATE postwire.account SET expires = now()");

  describe.each([
    ["the file ledger", () => fileLedger(testFolder())],
    ["the PostgreSQL ledger", () => connect()],
  ])("%s", (_, make) => {
    test("keeps entries whole and in order, replaces them and forgets them", async () => {
      const ledger = make();
      const session = await ledger.open("order");
      await session.put([entry("b"), entry("a"), entry("c"), entry("a", { unknown: [1, { x: null }] })]);
      await session.put([entry("b", { deleting: true })]);
      await session.put([]);
      await session.forget(["c", "absent"]);
      await session.close();
      expect(await entriesIn(ledger, "order")).toEqual([
        entry("b", { deleting: true }),
        entry("a", { unknown: [1, { x: null }] }),
      ]);
      expect(await entriesIn(ledger, "Order")).toEqual([]);
    });

    test("bears keys and account names of any length and any character", async () => {
      const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString("latin1");
      const long = Array.from({ length: 40 }, (_, index) => everyByte.repeat(550) + index);
      const keys = ["", "\0", "a\nb\r\n", "\ud800", "\ud801", "NULL", `'"{\\},`, "é", "e\u0301", ...long];
      const [ledger, account] = [make(), everyByte.repeat(20)];
      const session = await ledger.open(account);
      await session.put(keys.map((key) => entry(key)));
      await session.forget(["\ud800", long[0]]);
      await session.close();
      const kept = keys.filter((key) => key !== "\ud800" && key !== long[0]);
      expect((await entriesIn(ledger, account)).map(({ key }) => keys.indexOf(key))).toEqual(
        kept.map((key) => keys.indexOf(key)),
      );
    });

    test("opens an account once at a time, and others beside it", async () => {
      const ledger = make();
      const sessions = [
        await ledger.open("me@host"),
        await ledger.open("ME@host"),
        await ledger.open("../.."),
      ];
      await expect(ledger.open("me@host")).rejects.toMatchObject({ code: "LOCKED", kind: "temporary" });
      const reader = await ledger.open("me@host", { readOnly: true });
      await expect(reader.put([entry("a")])).rejects.toThrow("not open for writing");
      for (const session of sessions) await session.close();
      await expect(sessions[0].put([entry("a")])).rejects.toThrow();
      await (await ledger.open("me@host")).close();
    });

    test("lets each message be fetched once, and deleted later", async () => {
      const [mailbox, folder] = [dovecot.mailbox(letters(3)), testFolder()];
      const options = { ...login(mailbox), ledger: make(), to: maildir(folder) };
      expect(await fetchMail(options)).toMatchObject({ delivered: 3 });
      expect(await fetchMail({ ...options, delete: true })).toMatchObject({ delivered: 0, deleted: 3 });
      expect(readMaildir(folder)).toEqual(letters(3));
    });
  });

  test("reading creates no tables, many that start at once create them once, and later ones are refused", async () => {
    const database = await postgres.database();
    expect(await entriesIn(connect(database), "me")).toEqual([]);
    expect(await database.query("SELECT FROM pg_namespace WHERE nspname = 'postwire'")).toEqual([]);
    const sessions = await Promise.all(
      Array.from({ length: 8 }, (_, index) => connect(database).open(`user${index}`)),
    );
    expect(new Set(sessions.map(({ lease }) => lease.issuer)).size).toBe(1);
    for (const session of sessions) await session.close();
    await database.query("UPDATE postwire.schema SET version = 1000");
    await expect(connect(database).open("me")).rejects.toMatchObject({ code: "LEDGER_TOO_NEW" });
  });

  test("tables of version 1 open whole", async () => {
    const database = await postgres.database();
    await database.query(readFileSync(new URL("tables-1.sql", import.meta.url), "utf8"));
    const ledger = connect(database);
    const session = await ledger.open("me@example.com");
    await session.put([entry("u2", { deleted: true })]);
    await session.close();
    expect(session.lease.epoch).toBe(8);
    expect(await entriesIn(ledger, "me@example.com")).toEqual([
      entry("u1\0", { size: 20 }),
      entry("u2", { deleted: true }),
    ]);
  });

  test("a wrong password is named as such, and not shown", async () => {
    const ledger = connect({ secretUrl: shared.secretUrl.replace("@", "-wrong@") });
    await expect(ledger.open("me")).rejects.toMatchObject({
      code: "DATABASE_LOGIN_REFUSED",
      message: expect.not.stringContaining("wrong"),
    });
  });

  test("a file ledger moves in with the first fetch, and is not read again", async () => {
    const [mailbox, to] = [dovecot.mailbox(letters(3)), basket()];
    const options = { ...login(mailbox), to, ledger: connect() };
    await fetchMail({ ...options, ledger: undefined, limit: 2 });
    const planned = [];
    await fetchMail({ ...options, dryRun: true, onMessage: ({ outcome }) => planned.push(outcome) });
    expect(planned).toEqual(["would-fetch"]);
    await fetchMail(options);
    await fetchMail({ ...options, state: testFolder() });
    expect(to.texts).toEqual(letters(3));

    const session = await fileLedger(options.state).open(`${mailbox.user}@localhost`);
    await session.put([entry("later")]);
    await session.close();
    await fetchMail(options);
    expect(await entriesIn(options.ledger, `${mailbox.user}@localhost`)).toHaveLength(3);
  });

  test("a file ledger that is in use, or has deliveries to finish, does not move", async () => {
    const previous = fileLedger(testFolder());
    const session = await previous.open("unsettled");
    await session.put([entry("a", { receipt: "file" })]);
    await expect(connect().open("unsettled", { previous })).rejects.toMatchObject({ code: "LOCKED" });
    await session.close();
    await expect(connect().open("unsettled", { previous })).rejects.toMatchObject({
      code: "LEDGER_UNSETTLED",
    });
  });

  test("a holder whose account has passed on records nothing, and releases nothing", async () => {
    const ledger = connect();
    const old = await ledger.open("fenced");
    await expireLeases();
    const current = await ledger.open("fenced");
    await current.put([entry("kept")]);
    await expect(old.forget(["kept"])).rejects.toMatchObject({ code: "LEASE_LOST" });
    await expect(old.put([entry("late")])).rejects.toMatchObject({ code: "LEASE_LOST" });
    await old.close();
    await current.lease.confirm();
    expect([old.lease.lost.aborted, current.lease.epoch - old.lease.epoch]).toEqual([true, 1]);
    expect(await entriesIn(ledger, "fenced")).toEqual([entry("kept")]);
    await current.close();
  });

  /** A Maildir whose run stands still before a step of its staging, while `meanwhile` runs. */
  function freezing(folder, step, meanwhile) {
    const to = maildir(folder);
    return {
      ...to,
      async open(...args) {
        const staging = await to.open(...args);
        return {
          ...staging,
          [step]: (...given) =>
            expireLeases()
              .then(meanwhile)
              .then(() => staging[step](...given)),
        };
      },
    };
  }

  test.each(["recover", "flush", "commit"])(
    "a run that freezes before its %s repeats nothing, and deletes nothing",
    async (step) => {
      const [mailbox, folder] = [dovecot.mailbox(letters(3)), testFolder()];
      const options = { ...login(mailbox), ledger: connect() };
      const to = freezing(folder, step, () => fetchMail({ ...options, to: maildir(folder) }));
      await expect(fetchMail({ ...options, to, delete: true })).rejects.toMatchObject({ code: "LEASE_LOST" });
      await fetchMail({ ...options, to: maildir(folder) });
      expect([readMaildir(folder), mailbox.count()]).toEqual([letters(3), 3]);
    },
  );

  test("mail that is recorded in a Maildir out of reach is fetched again before it is deleted", async () => {
    const [mailbox, here, there] = [dovecot.mailbox(letters(3)), testFolder(), testFolder()];
    const options = { ...login(mailbox), ledger: connect(), delete: true };
    const to = freezing(here, "commit", () => fetchMail({ ...options, to: maildir(there) }));
    await expect(fetchMail({ ...options, to })).rejects.toMatchObject({ code: "LEASE_LOST" });
    expect([readMaildir(there), mailbox.count()]).toEqual([letters(3), 0]);
  });

  test("a run that wakes leaves alone what a later epoch has staged", async () => {
    const folder = testFolder();
    const [old, current] = await Promise.all(
      [1, 2].map((epoch) => maildir(folder).open("me", { ledger: "shared", epoch })),
    );
    const receipt = await current.stage({ body: InChannel.from("Subject: new\r\n") });
    await current.flush();
    await old.recover([]);
    await current.commit([receipt]);
    expect([readMaildir(folder), old.id]).toEqual([["Subject: new\n"], current.id]);
  });

  test("nothing is delivered directly without the lease, and an mbox is refused", async () => {
    const [mailbox, to] = [dovecot.mailbox(letters(3)), basket()];
    const options = { ...login(mailbox), ledger: connect() };
    const password = () => expireLeases().then(() => PASSWORD);
    await expect(fetchMail({ ...options, password, to })).rejects.toMatchObject({ code: "LEASE_LOST" });
    const file = join(testFolder(), "mbox");
    await expect(fetchMail({ ...options, to: mbox(file) })).rejects.toThrow("Deliver into a Maildir");
    expect([to.texts, existsSync(file)]).toEqual([[], false]);
  });

  test("a refresh token is spent only under the lease, and waits for no frozen process's lock", async () => {
    const folder = testFolder();
    const refreshTokenFile = join(folder, "token");
    writeFileSync(refreshTokenFile, "first\n");
    onTestFinished(await tryLock(join(folder, ".token.postwire-lock")));
    let refreshes = 0;
    const endpoint = createServer((_, response) => {
      const fields = { access_token: "a", token_type: "Bearer", refresh_token: `rotated-${++refreshes}` };
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(fields));
    });
    await once(endpoint.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => endpoint.close().closeAllConnections());
    const oauth = {
      tokenUrl: `http://127.0.0.1:${endpoint.address().port}/`,
      clientId: "app",
      refreshTokenFile,
    };
    const options = { ...login(dovecot.mailbox()), auth: "PLAIN", oauth, ledger: connect(), to: basket() };
    await fetchMail(options);
    const password = () => expireLeases().then(() => PASSWORD);
    await expect(fetchMail({ ...options, password })).rejects.toMatchObject({ code: "LEASE_LOST" });
    expect([refreshes, readFileSync(refreshTokenFile, "utf8")]).toEqual([1, "rotated-1\n"]);
  });

  test("a watch delivers nothing while the database is away, and goes on by itself", async () => {
    const [mailbox, to, notices, stop] = [dovecot.mailbox(letters(1)), basket(), [], new AbortController()];
    const ledger = connect(shared, { lease: 5000 });
    const onNotice = (text) => notices.push(text);
    let recorded = 0;
    const watching = fetchMail({
      ...login(mailbox),
      to,
      ledger,
      watch: 50,
      signal: stop.signal,
      onNotice,
      onMessage: () => recorded++,
    });
    await eventually(() => expect(recorded).toBe(1));
    await postgres.crash();
    mailbox.add(letters(2)[1]);
    await eventually(() => expect(notices.join()).toMatch(/lease .* has run out/));
    expect(to.texts).toEqual(letters(1));
    await postgres.start();
    await eventually(() => expect(recorded).toBe(2));
    stop.abort();
    await watching;
    expect(to.texts).toEqual(letters(2));
  });
});
