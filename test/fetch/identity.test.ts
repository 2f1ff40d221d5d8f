import { join } from "node:path";
import { DeliveryRefused, fetchMail, maildir } from "@postwire/mailfetch";
import { afterEach, describe, expect, test, vi } from "vitest";
import { listing, startFakePop3 } from "../support/fake-pop3.js";
import { basket, crlf, letter, letters, listed, memoryLedger, readMaildir } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const DAY = 86_400_000;
const [A, B, C] = ["a", "b", "c"].map((name) => letter(name));
const as = (uid, text) => ({ uid, body: crlf(text) });
const later = (days) => vi.setSystemTime(Date.now() + days * DAY);
afterEach(() => vi.useRealTimers());

async function setUp(script) {
  const server = await startFakePop3(script);
  const folder = join(testFolder(), "Mail");
  const fetch = (options) => fetchMail({ ...server.account, to: maildir(folder), ...options });
  return { server, fetch, mail: () => readMaildir(folder) };
}

describe("UIDs", () => {
  test("odd ones work", async () => {
    const uids = [
      "x".repeat(300),
      "../../up",
      "a/b",
      "with space",
      "case",
      "CASE",
      "\xe9",
      "\xe8",
      "__proto__",
      '"\\',
    ];
    const { fetch, mail } = await setUp({ messages: uids.map((uid, index) => as(uid, letter(index + 1))) });
    await fetch();
    await fetch();
    expect(mail()).toEqual(letters(uids.length));
  });

  test("two messages with one UID and one size are each delivered once, with ids of their own", async () => {
    const { server, fetch } = await setUp({ messages: [as("same", A), as("same", B)] });
    const options = { to: basket(), ledger: memoryLedger() };
    await fetch(options);
    server.messages.push(as("same", C));
    await fetch(options);
    expect(await fetch({ ...options, delete: true })).toMatchObject({ delivered: 0, deleted: 3 });
    expect([options.to.texts, new Set(options.to.ids).size, options.ledger.rows.size]).toEqual([
      [A, B, C],
      3,
      0,
    ]);
  });

  test("a twin that was never delivered is not deleted, even once its sibling is gone", async () => {
    const { server, fetch, mail } = await setUp({ messages: [as("same", A), as("same", B)] });
    await fetch({ limit: 1 });
    server.messages.shift();
    await fetch({ delete: true, filter: "exit 1" });
    expect(server.messages).toHaveLength(1);
    await fetch({ delete: true });
    expect([mail(), server.messages]).toEqual([[A, B], []]);
  });

  test("a reused UID with another size is downloaded, and its hash decides", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A, B]) });
    await fetch();
    server.messages = [as("u1", letter("longer")), { ...as("u2", B), size: 999 }];
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 1, deleted: 2 });
    expect(mail()).toEqual([A, B, letter("longer")]);
  });

  test("a UID that comes back at once for new mail of the same size is not taken for the deleted message", async () => {
    const QUIT = ({ server, usual }) => {
      usual();
      if (server.connections === 1) server.messages.push(as("u1", B));
    };
    const { fetch, mail } = await setUp({ messages: listed([A]), on: { QUIT } });
    await fetch({ delete: true });
    await fetch({ delete: true });
    expect(mail()).toEqual([A, B]);
  });

  test.each([
    [
      "its deletion was never confirmed",
      { delete: true },
      { QUIT: ({ socket }) => void socket.end("-ERR\r\n") },
    ],
    ["it was absent for a while", {}, {}],
  ])("a UID is not trusted, even with the same size, once %s", async (_name, options, on) => {
    const { server, fetch, mail } = await setUp({ messages: listed([A]), on });
    await fetch(options).catch(() => {});
    server.on = {};
    server.messages = [];
    if (!options.delete) await fetch();
    server.messages = listed([B]);
    await fetch({ delete: true });
    expect(mail()).toEqual([A, B]);
  });

  test("one message that gets a new UID is recognised, and the run goes on", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A, B]) });
    await fetch();
    server.messages = [as("u1", A), as("u3", B), as("u4", C)];
    await fetch();
    expect(mail()).toEqual([A, B, C]);
  });

  test("UIDs that change with each session stop the next run", async () => {
    const UIDL = ({ server }) => listing([`1 session${server.connections}`]);
    const { fetch, mail } = await setUp({ messages: listed([A]), on: { UIDL } });
    await fetch();
    await expect(fetch()).rejects.toMatchObject({ code: "UIDS_CHANGED" });
    expect(mail()).toEqual([A]);
  });

  test("without sizes, old mail is passed over by its UID, but deleted only by its content", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A]), on: { LIST: listing(["1 many"]) } });
    await fetch();
    await fetch();
    expect(server.sent("RETR")).toHaveLength(1);
    server.messages = listed([B]);
    await fetch({ delete: true });
    expect(mail()).toEqual([A, B]);
  });

  test("a server without UIDL works with delete, and otherwise says why not", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A, B, A]), on: { UIDL: "-ERR\r\n" } });
    await expect(fetch()).rejects.toMatchObject({ code: "NO_UIDL" });
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 3, deleted: 3 });
    expect([mail(), server.messages]).toEqual([[A, B, A], []]);
  });

  test("without UIDL, a refused message is tried once in a run, though its number shifts", async () => {
    const { fetch } = await setUp({ messages: listed([A, B]), on: { UIDL: "-ERR\r\n" } });
    expect(await fetch({ delete: true, filter: "grep -A9 'Subject: a'" })).toMatchObject({
      delivered: 1,
      refused: 1,
    });
  });

  test("new mail does not pass for its seen twin", async () => {
    const { server, fetch, mail } = await setUp({ messages: [as("same", A)] });
    await fetch({ markSeen: true });
    server.messages.push(as("same", B));
    await fetch({ markSeen: true });
    server.messages.push(as("same", C));
    await fetch({ delete: true, deleteSeen: true });
    server.messages.push(as("same", letter("d")));
    await fetch({ delete: true, deleteSeen: true });
    expect(mail()).toEqual([A, B, C, letter("d")]);
  });

  test("an entry that is known to be stale gets no message deleted", async () => {
    const { server, fetch } = await setUp({ messages: [as("same", A)] });
    await fetch();
    server.messages = [as("same", B), as("same", letter("longer"))];
    await fetch({ delete: true, filter: "grep -A9 longer" });
    await fetch({ delete: true, filter: "false" });
    expect(server.messages).toEqual([as("same", B)]);
  });

  test("a second copy of mail that is still listed is new mail", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A, B]) });
    await fetch();
    server.messages = [as("u1", A), as("u3", A)];
    await fetch();
    expect(mail()).toEqual([A, B, A]);
  });

  test("an account is its host and user, or its accountId", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A]) });
    await fetch();
    await fetch({ url: server.url.replace("me@", "%6De@") });
    await fetch({ url: server.url.replace("me@", "renamed@"), accountId: "me@127.0.0.1" });
    expect(mail()).toEqual([A]);
    await fetch({ url: server.url.replace("me@", "other@") });
    expect(mail()).toEqual([A, A]);
  });
});

describe("after a migration", () => {
  async function migrated() {
    const setting = await setUp({ messages: listed([A, B]) });
    await setting.fetch();
    setting.server.messages = listed([A, B, C], "new");
    return setting;
  }

  test("the run stops, and delivers and deletes nothing", async () => {
    const { server, fetch, mail } = await migrated();
    await expect(fetch({ delete: true })).rejects.toMatchObject({ code: "UIDS_CHANGED" });
    expect([mail(), server.sent("DELE")]).toEqual([[A, B], []]);
  });

  test("migrated repeats nothing where old and new UIDs overlap and the connection is cut", async () => {
    const mail = ["a", "bb", "ccc"].map((name) => letter(name));
    const { server, fetch, mail: delivered } = await setUp({ messages: listed(mail) });
    await fetch();
    server.messages = mail.map((text, index) => as(`u${index + 2}`, text));
    const cutAt = server.connections + 1;
    server.on.RETR = ({ line, socket, usual }) =>
      server.connections === cutAt && line === "RETR 2" ? void socket.end() : usual();
    await fetch({ migrated: true });
    expect(delivered()).toEqual(mail);
  });

  test("migrated delivers only what is new, and later runs go on", async () => {
    const { server, fetch, mail } = await migrated();
    await fetch({ migrated: true });
    server.lines.length = 0;
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 0, deleted: 3 });
    expect([mail(), server.sent("RETR")]).toEqual([[A, B, C], []]);
  });
});

describe("a server that shows part of the mailbox", () => {
  test.each([false, true])("is asked again while new mail appears (delete: %s)", async (remove) => {
    const { fetch, mail } = await setUp({ messages: listed(letters(450)), window: 200 });
    expect(await fetch({ delete: remove })).toMatchObject({ delivered: 450 });
    expect(mail()).toEqual(letters(450));
  });

  test("keeps showing a message that the destination refused", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A, B]), window: 10 });
    expect(await fetch({ filter: "[ $POSTWIRE_UID = u2 ] && cat" })).toMatchObject({ refused: 1 });
    await fetch();
    expect(mail().at(-1)).toBe(A);
  });

  test("keeps showing a message that was retrieved only for its header", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A]), window: 10, on: { TOP: "-ERR\r\n" } });
    await fetch({ skip: "Subject: a" });
    await fetch();
    expect(mail()).toEqual([A]);
  });

  test("moves on although its window is full of mail from a session that never QUIT", async () => {
    const script = {
      messages: listed(letters(260)),
      window: 250,
      capabilities: ["PIPELINING", "X-GOOGLE-RICO"],
    };
    const { server, fetch, mail } = await setUp({
      ...script,
      on: { QUIT: ({ socket }) => void socket.end() },
    });
    await fetch();
    server.on = {};
    await fetch();
    expect(mail()).toEqual(letters(260));
  });

  test("has its absent UIDs forgotten only after 90 days in a row", async () => {
    const { server, fetch } = await setUp({ messages: listed([A, B]) });
    const options = { to: basket(), ledger: memoryLedger() };
    const visit = async (days, messages) => {
      later(days);
      server.messages = messages;
      await fetch(options);
      return [...options.ledger.rows.keys()];
    };
    await visit(0, listed([A, B]));
    await visit(0, []);
    expect(await visit(89, listed([A]))).toEqual(["u1", "u2"]);
    expect(await visit(2, [])).toEqual(["u1"]);
    expect(options.to.texts).toEqual([A, B]);
  });
});

describe("deletion", () => {
  test.each([
    ["answered with -ERR", "-ERR some not removed\r\n"],
    ["never answered", ({ socket }) => void socket.destroy()],
  ])("where QUIT is %s, the next run deletes and does not deliver again", async (_name, QUIT) => {
    const { server, fetch, mail } = await setUp({ messages: listed([A, B]), on: { QUIT } });
    await expect(fetch({ delete: true })).rejects.toMatchObject({ kind: "temporary" });
    server.on = {};
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 0, deleted: 2 });
    expect([mail(), server.messages]).toEqual([[A, B], []]);
  });

  test("deleteAfter counts from the delivery", async () => {
    const { server, fetch } = await setUp({ messages: listed([A]) });
    await fetch({ deleteAfter: 30 * DAY });
    later(20);
    server.messages.push(as("u2", B));
    await fetch({ deleteAfter: 30 * DAY });
    later(11);
    await fetch({ deleteAfter: 30 * DAY });
    expect(server.messages).toEqual([as("u2", B)]);
  });

  test("seen mail is deleted only with deleteSeen", async () => {
    const { server, fetch, mail } = await setUp({ messages: listed([A]) });
    expect(await fetch({ markSeen: true, delete: true })).toMatchObject({ seen: 1, deleted: 0 });
    server.messages.push(as("u2", B));
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 1, deleted: 1 });
    expect(await fetch({ delete: true, deleteSeen: true })).toMatchObject({ delivered: 0, deleted: 1 });
    expect(mail()).toEqual([B]);
  });

  test("a long run commits its deletions as it goes", async () => {
    const { server, fetch } = await setUp({ messages: listed(letters(1200)) });
    const remaining = [];
    const to = { deliver: async () => remaining.push(server.messages.length) };
    await fetch({ to, ledger: memoryLedger(), delete: true });
    expect([remaining.length, remaining.at(-1), server.messages]).toEqual([1200, 200, []]);
  });

  test.each([1, 1050])(
    "a server that keeps %i deleted messages causes neither repeats nor an endless loop",
    async (count) => {
      const { fetch } = await setUp({ messages: listed(letters(count)), on: { DELE: "+OK\r\n" } });
      const options = { to: basket(), ledger: memoryLedger(), delete: true, onNotice: vi.fn() };
      await fetch(options);
      await fetch(options);
      expect(options.to.texts).toEqual(letters(count));
      expect(options.onNotice).toHaveBeenCalledWith(expect.stringContaining("keeps the mail"));
    },
  );

  test("a server that keeps deleted mail causes no repeat in the next run", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A, B, C]), on: { DELE: "+OK\r\n" } });
    await fetch({ delete: true, limit: 2 });
    await fetch({ delete: true, limit: 2 });
    expect(mail()).toEqual([A, B, C]);
  });

  test("seen mail that the server keeps is deleted once in a run", async () => {
    const { server, fetch } = await setUp({ messages: listed([A]), on: { DELE: "+OK\r\n" } });
    await fetch({ markSeen: true, delete: true, deleteSeen: true });
    expect(server.sent("DELE")).toHaveLength(1);
  });

  test("a run that is stopped in a stalled download still commits its deletions", async () => {
    const RETR = ({ message, socket, usual }) => (message.uid === "u2" ? void socket.cork() : usual());
    const { server, fetch } = await setUp({ messages: listed([A, B]), on: { RETR } });
    const controller = new AbortController();
    const stopped = fetch({ delete: true, signal: controller.signal, onMessage: () => controller.abort() });
    await expect(stopped).rejects.toMatchObject({ code: "ABORTED" });
    expect(server.messages).toEqual([as("u2", B)]);
  });

  test.each([
    { delete: "false" },
    { deleteAfter: "30d" },
    { deleteAfter: Number.NaN },
    { delete: true, deleteAfter: 1 },
  ])("%o is refused", async (options) => {
    const { fetch } = await setUp();
    await expect(fetch(options)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});

describe("trouble on the way", () => {
  const cut = ({ socket }) => void socket.end("+OK\r\nSubject: half");

  test("a dropped connection resumes within the run", async () => {
    const RETR = (session) => (session.retrieved.size === 2 ? cut(session) : session.usual());
    const { server, fetch, mail } = await setUp({ messages: listed(letters(15)), on: { RETR } });
    await fetch({ delete: true });
    expect([mail(), server.messages]).toEqual([letters(15), []]);
  });

  test.each([
    ["RETR", {}],
    ["TOP", { skip: "Subject: none" }],
  ])(
    "messages whose %s always breaks the connection do not block those behind them",
    async (verb, options) => {
      const on = { [verb]: (session) => (session.message.uid === "u3" ? session.usual() : cut(session)) };
      const { server, fetch, mail } = await setUp({ messages: listed([A, B, C]), on });
      await expect(fetch({ delete: true, ...options })).rejects.toMatchObject({ code: "CUT_OFF" });
      expect([mail(), server.messages]).toEqual([[C], listed([A, B])]);
    },
  );

  test("a drop in the first listing is resumed, past a lock that the server still holds", async () => {
    const UIDL = ({ server, socket, usual }) => (server.connections === 1 ? void socket.end() : usual());
    const PASS = ({ server }) => (server.connections % 2 === 0 ? "-ERR maildrop locked\r\n" : "+OK\r\n");
    const { fetch } = await setUp({ messages: listed([A]), on: { UIDL, PASS } });
    expect(await fetch()).toMatchObject({ delivered: 1 });
  });

  test("refused messages do not use up the limit", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A, B, C]) });
    expect(await fetch({ limit: 1, filter: "[ $POSTWIRE_UID != u1 ] && cat" })).toMatchObject({
      refused: 1,
      skipped: 1,
    });
    expect(mail()).toEqual([B]);
  });

  test("under watch, a token command that has worked may fail for a while", async () => {
    const { fetch } = await setUp({ capabilities: ["SASL XOAUTH2"], on: { AUTH: "+OK\r\n" } });
    const controller = new AbortController();
    const onNotice = vi.fn(() => controller.abort());
    await fetch({
      watch: 1,
      tokenCommand: `mkdir ${testFolder()}/once 2>&- && echo token`,
      signal: controller.signal,
      onNotice,
    });
    expect(onNotice).toHaveBeenCalledWith(expect.stringContaining("Trying again"));
  });

  test.each([
    ["swallows the error", ({ body }) => body.bytes().catch(() => {})],
    ["calls it a refusal", ({ body }) => body.bytes().catch(() => Promise.reject(new DeliveryRefused()))],
    ["never reads", async () => {}],
  ])("a cut-off message is not recorded, even if the destination %s", async (_name, deliver) => {
    const { server, fetch } = await setUp({ messages: listed([A]), on: { RETR: cut } });
    const ledger = memoryLedger();
    await expect(fetch({ to: { deliver }, ledger, delete: true })).rejects.toMatchObject({ code: "CUT_OFF" });
    expect([ledger.rows.size, server.sent("DELE")]).toEqual([0, []]);
  });

  test("a message that the server will not give is reported, and the rest go on", async () => {
    const RETR = ({ message, usual }) => (message.uid === "u1" ? "-ERR corrupt\r\n" : usual());
    const { fetch, mail } = await setUp({ messages: listed([A, B]), on: { RETR } });
    expect(await fetch({ delete: true })).toMatchObject({ refused: 1, delivered: 1, deleted: 1 });
    expect(mail()).toEqual([B]);
  });

  test("under watch, a busy mailbox is retried with backoff and a refused password is not", async () => {
    const replies = ["-ERR [IN-USE] busy", "-ERR [LOGIN-DELAY] soon", "+OK", "+OK", "-ERR [AUTH] no"];
    const { server, fetch, mail } = await setUp({
      messages: listed([A]),
      on: { PASS: () => `${replies.shift()}\r\n` },
    });
    const onNotice = vi.fn();
    await expect(fetch({ watch: 10, onNotice })).rejects.toMatchObject({
      code: "POP3_LOGIN_REFUSED",
      responseCode: "AUTH",
    });
    expect([mail(), onNotice.mock.calls.length, server.connections]).toEqual([[A], 2, 5]);
  });

  test("a login delay after all is fetched is no failure", async () => {
    const PASS = ({ server }) => (server.connections > 1 ? "-ERR [LOGIN-DELAY]\r\n" : "+OK\r\n");
    const { server, fetch } = await setUp({ messages: listed(letters(200)), on: { PASS } });
    expect([(await fetch()).delivered, server.connections]).toEqual([200, 2]);
  });

  test("header rules work on a server without TOP", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A, B]), on: { TOP: "-ERR\r\n" } });
    await fetch({ match: "Subject: b" });
    expect(mail()).toEqual([B]);
  });
});
