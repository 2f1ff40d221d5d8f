import { once } from "node:events";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Fleet, postgresLedger } from "@postwire/fleet";
import { fetchMail, fileLedger, maildir } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Database } from "../../packages/fleet/src/database/database.ts";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, letters, readMaildir } from "../support/mail.js";
import { noPostgres, startPostgres } from "../support/postgres.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { background } from "./workers.js";

/**
 * Stands before a database. It cuts the connection that next sends the text `loseReplyTo`, when its answer comes,
 * once `spared` others have sent it. While it `isSilent`, it passes nothing on and closes nothing.
 */
async function startRelay(database) {
  const { port } = new URL(database.url);
  const sockets = new Set();
  const relay = { loseReplyTo: undefined, spared: 0, isSilent: false };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const upstream = connect(Number(port), "127.0.0.1");
    const cut = () => [client, upstream].map((socket) => socket.destroy());
    for (const socket of [client, upstream]) sockets.add(socket.on("error", cut).on("close", cut));
    let isDoomed = false;
    client.on("data", (chunk) => {
      if (relay.loseReplyTo && chunk.includes(relay.loseReplyTo) && relay.spared-- === 0) {
        isDoomed = true;
        relay.loseReplyTo = undefined;
      }
      if (!relay.isSilent) upstream.write(chunk);
    });
    client.on("end", () => relay.isSilent || cut());
    upstream.on("data", (chunk) => relay.isSilent || (isDoomed ? cut() : client.write(chunk)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const through = (url) => url.replace(`:${port}/`, `:${server.address().port}/`);
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  return Object.assign(relay, { url: through(database.url), secretUrl: through(database.secretUrl), close });
}

describe.skipIf(noPostgres() || noDovecot())("with PostgreSQL", () => {
  let postgres;
  let dovecot;
  let database;
  beforeAll(async () => {
    [postgres, dovecot] = await Promise.all([startPostgres(), startDovecot()]);
    database = await postgres.database();
  });
  afterAll(() => Promise.all([postgres.stop(), dovecot.stop()]));

  function ledgerAt({ secretUrl }) {
    const ledger = postgresLedger(secretUrl);
    onTestFinished(() => ledger.close());
    return ledger;
  }
  const login = ({ url }) => ({ url, password: PASSWORD, ca: dovecot.ca });

  /** A Maildir whose run ends between its record and its renames, or just after them. */
  function dying(folder, renames) {
    const to = maildir(folder);
    return {
      ...to,
      async open(...args) {
        const staging = await to.open(...args);
        const commit = async (names) => {
          if (renames) await staging.commit(names);
          throw new Error("killed");
        };
        return { ...staging, commit };
      },
    };
  }

  test("a record whose reply is lost delivers its mail once", async () => {
    const [mailbox, folder, relay] = [dovecot.mailbox(letters(3)), testFolder(), await startRelay(database)];
    relay.loseReplyTo = "receipt";
    await fetchMail({ ...login(mailbox), ledger: ledgerAt(relay), to: maildir(folder), delete: true });
    expect([relay.loseReplyTo, readMaildir(folder), mailbox.count()]).toEqual([undefined, letters(3), 0]);
  });

  test("a Maildir that began as a copy of another does not vouch for what that one staged", async () => {
    const [mailbox, here, there] = [dovecot.mailbox(), testFolder(), testFolder()];
    const options = { ...login(mailbox), ledger: ledgerAt(database), delete: true };
    await fetchMail({ ...options, to: maildir(here) });
    cpSync(here, there, { recursive: true });
    for (const letter of letters(3)) mailbox.add(letter);
    await expect(fetchMail({ ...options, to: dying(here, false) })).rejects.toThrow("killed");
    await fetchMail({ ...options, to: maildir(there) });
    await fetchMail({ ...options, to: maildir(here) });
    expect([readMaildir(here), readMaildir(there).sort(), mailbox.count()]).toEqual([[], letters(3), 0]);
  });

  test("a Maildir that was copied while mail was staged does not vouch for what the copy missed", async () => {
    const [mailbox, here, there] = [dovecot.mailbox(letters(3)), testFolder(), testFolder()];
    const options = { ...login(mailbox), ledger: ledgerAt(database), delete: true };
    await expect(fetchMail({ ...options, to: dying(here, false) })).rejects.toThrow("killed");
    cpSync(here, there, { recursive: true, filter: (path) => !/\.M\d+P/.test(path) });
    await fetchMail({ ...options, to: maildir(there) });
    expect([readMaildir(there), mailbox.count()]).toEqual([letters(3), 0]);
  });

  test("mail that was renamed stays delivered, however many runs fail to record that", async () => {
    const [mailbox, folder, ledger] = [dovecot.mailbox(letters(3)), testFolder(), ledgerAt(database)];
    const options = { ...login(mailbox), ledger, to: maildir(folder) };
    await expect(fetchMail({ ...options, to: dying(folder, true) })).rejects.toThrow("killed");
    const put = () => Promise.reject(new Error("killed"));
    const open = async (...args) => ({ ...(await ledger.open(...args)), put });
    for (let run = 0; run < 2; run++)
      await expect(fetchMail({ ...options, ledger: { open } })).rejects.toThrow("killed");
    await fetchMail(options);
    expect(readMaildir(folder)).toEqual(letters(3));
  });

  const marksIn = (folder) =>
    readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".run"));

  test("a run's mark goes once its mail is settled, and a file ledger makes none", async () => {
    const [mailbox, folder] = [dovecot.mailbox(letters(1)), testFolder()];
    const options = { ...login(mailbox), to: maildir(folder) };
    await fetchMail(options);
    expect(marksIn(folder)).toEqual([]);
    mailbox.add(letters(2)[1]);
    const ledger = ledgerAt(database);
    await expect(fetchMail({ ...options, ledger, to: dying(folder, false) })).rejects.toThrow("killed");
    expect(marksIn(folder)).toHaveLength(1);
    for (let run = 0; run < 2; run++) await fetchMail({ ...options, ledger });
    expect([readMaildir(folder), marksIn(folder)]).toEqual([letters(2), []]);
  });

  test("staged mail that has no mark is delivered, and not fetched again", async () => {
    const [mailbox, folder] = [dovecot.mailbox(letters(3)), testFolder()];
    const options = { ...login(mailbox), ledger: ledgerAt(database) };
    await expect(fetchMail({ ...options, to: dying(folder, false) })).rejects.toThrow("killed");
    rmSync(join(folder, marksIn(folder)[0]));
    await fetchMail({ ...options, to: maildir(folder), limit: 0 });
    expect(readMaildir(folder)).toEqual(letters(3));
    expect(await fetchMail({ ...options, to: maildir(folder) })).toMatchObject({ delivered: 0 });
  });

  test("a file ledger that a killed run left moves in after one more fetch", async () => {
    const [mailbox, folder, ledger] = [dovecot.mailbox(letters(3)), testFolder(), ledgerAt(database)];
    const options = { ...login(mailbox), to: maildir(folder) };
    await expect(fetchMail({ ...options, to: dying(folder, false) })).rejects.toThrow("killed");
    await expect(fetchMail({ ...options, ledger, delete: true })).rejects.toMatchObject({
      code: "LEDGER_UNSETTLED",
    });
    expect(mailbox.count()).toBe(3);
    await fetchMail(options);
    await fetchMail({ ...options, ledger, delete: true });
    expect([readMaildir(folder), mailbox.count()]).toEqual([letters(3), 0]);
  });

  test("a file ledger that has moved is not needed again, even if no mail has come since", async () => {
    const [mailbox, to, state] = [dovecot.mailbox(letters(2)), basket(), testFolder()];
    await fetchMail({ ...login(mailbox), to, state });
    const options = { ...login(mailbox), to, state, ledger: ledgerAt(database) };
    await fetchMail(options);
    const held = await fileLedger(state).open(`${mailbox.user}@localhost`);
    onTestFinished(() => held.close());
    await fetchMail(options);
    expect(to.texts).toEqual(letters(2));
  });

  test("options in the URL are used, and do not weaken a commit", async () => {
    const options = encodeURIComponent("-c synchronous_commit=off -c work_mem=5MB");
    const connection = new Database(`${database.secretUrl}?options=${options}`);
    onTestFinished(() => connection.close());
    expect(
      await connection.query(
        "SELECT current_setting('synchronous_commit') AS commit, current_setting('work_mem') AS memory",
      ),
    ).toEqual([{ commit: "on", memory: "5MB" }]);
  });

  test("a file ledger that was copied to an account's new id moves in", async () => {
    const [mailbox, to, state] = [dovecot.mailbox(letters(2)), basket(), testFolder()];
    const options = { ...login(mailbox), to, state };
    await fetchMail(options);
    await fetchMail({ ...options, accountId: "renamed", limit: 0 });
    const [renamed, old] = readdirSync(state)
      .filter((name) => name.endsWith(".ledger"))
      .sort();
    cpSync(join(state, old), join(state, renamed));
    await fetchMail({ ...options, accountId: "renamed", ledger: ledgerAt(database) });
    expect(to.texts).toEqual(letters(2));
  });

  test("a worker does not import another fetcher's state in every poll", async () => {
    const [fleet, stop] = [new Fleet((await postgres.database()).secretUrl), new AbortController()];
    onTestFinished(() => fleet.close());
    const options = { ...login(dovecot.mailbox()), to: basket(), importState: "uidls" };
    let failure;
    await fleet.work({
      accounts: () => [{ name: "me", options }],
      signal: stop.signal,
      onPoll({ error }) {
        failure = error;
        stop.abort();
      },
    });
    expect(failure.message).toContain("cannot have its own importState");
  });

  const workerOn = (url, mailbox, folder) =>
    background(
      [
        ...["fetch", mailbox.url, "--ca", dovecot.caFile, "--maildir", folder],
        ...["--fleet", url, "--watch", "100ms", "--lease", "1s"],
      ],
      { POSTWIRE_PASSWORD: PASSWORD },
    );

  test("a worker outlasts a connection that drops while it starts", async () => {
    const [mailbox, folder] = [dovecot.mailbox(letters(1)), testFolder()];
    const relay = await startRelay(await postgres.database());
    // BullMQ asks this on each of its pools, after the worker has asked it once.
    Object.assign(relay, { loseReplyTo: "server_version_num') AS server_version_num", spared: 1 });
    const worker = workerOn(relay.url, mailbox, folder);
    await eventually(() => expect(worker.child.exitCode ?? readMaildir(folder)[0]).toBeDefined());
    expect([relay.loseReplyTo, readMaildir(folder)], worker.said()).toEqual([undefined, letters(1)]);
  });

  test("workers that start at once share the making of the tables, whatever isolation the database prefers", async () => {
    const { secretUrl, url, query } = await postgres.database();
    await query(`ALTER DATABASE ${url.split("/").at(-1)} SET default_transaction_isolation = serializable`);
    const [stop, notices] = [new AbortController(), []];
    const accounts = () => [{ name: "me", options: { ...login(dovecot.mailbox()), to: basket() } }];
    const work = async () => {
      const fleet = new Fleet(secretUrl);
      const onNotice = (text) => notices.push(text);
      await fleet
        .work({ accounts, signal: stop.signal, onPoll: () => stop.abort(), onNotice })
        .finally(() => fleet.close());
    };
    onTestFinished(() => stop.abort());
    await Promise.all([work(), work(), work(), work()]);
    expect(notices).toEqual([]);
  });

  test("an account that was removed while it had no turn loses its status", async () => {
    const { secretUrl, query } = await postgres.database();
    const [fleet, first, second] = [
      new Fleet(secretUrl, { lease: 200 }),
      new AbortController(),
      new AbortController(),
    ];
    onTestFinished(() => fleet.close());
    const accounts = () => [{ name: "gone", options: () => Promise.reject(new Error("down")) }];
    await fleet.work({ accounts, interval: 50, signal: first.signal, onPoll: () => first.abort() });
    expect(await fleet.status()).toHaveLength(1);
    await query("DROP SCHEMA postwire_queue CASCADE");
    const working = fleet.work({ accounts: () => [], signal: second.signal });
    await eventually(async () => expect(await fleet.status()).toEqual([])).finally(() => second.abort());
    await working;
  });

  test("a ledger closes although its database has gone silent", { timeout: 20_000 }, async () => {
    const relay = await startRelay(database);
    const ledger = postgresLedger(relay.secretUrl, { lease: 500 });
    const session = await ledger.open("silent");
    relay.isSilent = true;
    await expect(session.put([{ key: "a" }])).rejects.toMatchObject({ code: "LEASE_LOST" });
    await session.close();
    await ledger.close();
  });

  test("SIGTERM ends a worker whose database refuses connections, or has gone silent", async () => {
    const stopAfter = async (fail) => {
      const [mailbox, folder] = [dovecot.mailbox(letters(1)), testFolder()];
      const relay = await startRelay(await postgres.database());
      const worker = workerOn(`${relay.url}?options=-c%20work_mem=5MB`, mailbox, folder);
      await eventually(() => expect(readMaildir(folder)).toEqual(letters(1)));
      fail(relay);
      await sleep(500);
      worker.child.kill("SIGTERM");
      // A query gives up by itself after 30 s.
      return (await Promise.race([worker, sleep(27_000, { status: "still running" }, { ref: false })]))
        .status;
    };
    const faults = [(relay) => relay.close(), (relay) => Object.assign(relay, { isSilent: true })];
    expect(await Promise.all(faults.map(stopAfter))).toEqual([0, 0]);
  });
});
