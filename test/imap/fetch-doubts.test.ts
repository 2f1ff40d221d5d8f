import { hash } from "node:crypto";
import { fetchMail } from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, crlf, letter, memoryLedger } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const notice = (number) =>
  crlf(`From: Microsoft Exchange Server\nMessage-ID: <n@x>
Subject: Retrieval using the IMAP4 protocol failed for the following\n message: ${number}\n\nSorry.\n`);
const ORIGINAL = crlf(letter("original", "text\n".repeat(8000)));

function accountOn(server, options = { ledger: memoryLedger() }) {
  const [to, notices] = [basket(), []];
  const onNotice = (text) => notices.push(text);
  const fetch = (more) => fetchMail({ ...server.account, ...options, to, onNotice, ...more });
  return { server, fetch, to, notices, ...options };
}

describe("a body far smaller than listed", () => {
  test.each([
    ["Exchange's notice", notice(1), 48_000],
    ["Exchange's notice for a small message", notice(1), 300],
    ["a notice that nobody knows", crlf("From: postmaster\nSubject: Fehler\n\nNicht lesbar.\n"), 2000],
    ["the start of a message", crlf("Received: by x\nMessage-ID: <1@x>\n\nDear"), 48_000],
  ])("is delivered once and never deleted, if it is %s", async (_name, body, size) => {
    const server = await startFakeImap({ messages: [mail(1, { body, size }), mail(2)] });
    const { fetch, to, notices } = accountOn(server);
    await fetch();
    for (let run = 0; run < 2; run++) await fetch({ delete: true });
    expect([to.texts.length, server.folders.INBOX.messages]).toMatchObject([2, [{ uid: 1, flags: [] }]]);
    expect(notices).toEqual(Array(3).fill(expect.stringContaining("the original is not deleted")));
  });

  test("stays whatever the notice's text and size become, until the message itself comes", async () => {
    const message = mail(1, { body: notice(1), size: ORIGINAL.length });
    const { fetch, to, server } = accountOn(await startFakeImap({ messages: [message] }));
    await fetch({ delete: true });
    Object.assign(message, { body: notice(2), size: notice(2).length });
    await fetch({ delete: true });
    expect([to.texts.length, server.uids()]).toEqual([1, [1]]);
    Object.assign(message, { body: ORIGINAL, size: ORIGINAL.length });
    await fetch({ delete: true });
    expect([crlf(to.texts[1]), server.uids()]).toEqual([ORIGINAL, []]);
  });

  test("is not deleted on the record of an earlier release", async () => {
    const server = await startFakeImap({ messages: [mail(1, { body: notice(1), size: 48_000 })] });
    const { fetch, to, ledger } = accountOn(server);
    await fetch();
    for (const [key, row] of ledger.rows) ledger.rows.set(key, row.replace(',"short":true', ""));
    await fetch({ delete: true });
    expect([to.texts.length, server.uids()]).toEqual([1, [1]]);
  });

  test("is not suspected in a notice that is itself the listed message", async () => {
    const { fetch, server } = accountOn(await startFakeImap({ messages: [mail(1, { body: notice(1) })] }));
    await fetch({ delete: true });
    expect(server.uids()).toEqual([]);
  });
});

describe("fields that a server keeps for itself", () => {
  const withFields = (fields, body) => crlf(letter("a", body).replace("\n\n", `\n${fields}\n`));

  test.each([
    ["", "Status: O\nX-UID: 1\n"],
    ["X-UID: 1\n", "X-UID: 1\nStatus: RO\n"],
    ["Status: O\nX-UID: 1\n", "Status: RO\nX-UID: 1\nX-IMAPbase: 5 2\n"],
  ])(
    "changing from %j to %j make no new mail for the ledger of an earlier release",
    async (before, after) => {
      const server = await startFakePop3({ messages: [{ uid: "u", body: withFields(after) }] });
      const { fetch, to, ledger } = accountOn(server);
      const sent = withFields(before);
      const entry = {
        key: "u",
        state: "delivered",
        at: 1,
        size: sent.length,
        hash: hash("sha256", sent, "base64url"),
      };
      await ledger.session.put([entry]);
      expect(await fetch({ delete: true })).toMatchObject({ delivered: 0, deleted: 1 });
      expect(to.texts).toEqual([]);
    },
  );

  test("do not hide another body under an old UID", async () => {
    const message = { uid: "u", body: withFields("X-UID: 1\n", "one\n") };
    const { fetch, to } = accountOn(await startFakePop3({ messages: [message] }));
    await fetch();
    message.body = withFields("X-UID: 1\nStatus: O\n", "two\n");
    await fetch();
    expect(to.texts.length).toBe(2);
  });
});

test("mail that is moved between the listings of two folders is recognised", async () => {
  const server = await startFakeImap({ messages: [mail(1), mail(2)], folders: { Work: { messages: [] } } });
  const { fetch, to } = accountOn(server, { state: testFolder() });
  const { INBOX, Work } = server.folders;
  await fetch({ folder: ["INBOX", "Work"] });
  server.on.SELECT = ({ rest, usual }) => {
    if (rest.includes("Work") && Work.messages.length === 0) Work.messages.push(INBOX.messages.shift());
    return usual();
  };
  for (let run = 0; run < 2; run++) await fetch({ folder: ["INBOX", "Work"] });
  expect([to.texts.length, server.uids("Work")]).toEqual([2, [1]]);
});

describe("a refusal that says nothing of its cause", () => {
  const refuse = ({ no }) => no("Gremlins");

  test.each([
    [{ SELECT: refuse, EXAMINE: refuse }, "configuration"],
    [{ "UID FETCH": refuse, "UID SEARCH": refuse }, "protocol"],
  ])("is temporary once the account has worked (%#)", async (on, kindAtFirst) => {
    const { fetch, server } = accountOn(await startFakeImap({ messages: [mail(1)], on }), {
      state: testFolder(),
    });
    await expect(fetch()).rejects.toMatchObject({ kind: kindAtFirst });
    server.on = {};
    await fetch();
    server.on = on;
    await expect(fetch()).rejects.toMatchObject({ kind: "temporary" });
  });
});

test("a pause that the server asks of one connection ends the others of that login, and none is made", async () => {
  const BODY = ({ tag }) =>
    `${tag} BAD Request is throttled. Suggested Backoff Time: 300000 milliseconds\r\n`;
  const server = await startFakeImap({ folders: { Work: { messages: [mail(1)] } }, on: { BODY } });
  const stop = new AbortController();
  const watching = accountOn(server).fetch({ watch: 300, signal: stop.signal });
  onTestFinished(() => {
    stop.abort();
    return watching;
  });
  await vi.waitUntil(() => server.lines.at(-1)?.endsWith("IDLE"), { timeout: 40_000, interval: 5 });
  const { fetch } = accountOn(server);
  await expect(fetch({ folder: "Work" })).rejects.toMatchObject({ kind: "temporary", limit: "rate" });
  const { connections } = server;
  await expect(fetch({ folder: "Work" })).rejects.toMatchObject({ code: "THROTTLED" });
  await new Promise((resolve) => setTimeout(resolve, 100));
  const { length } = server.lines;
  await new Promise((resolve) => setTimeout(resolve, 700));
  expect([server.connections, server.lines.length]).toEqual([connections, length]);
});
