import { join } from "node:path";
import { fetchMail, maildir } from "@postwire/mailfetch";
import { describe, expect, test, vi } from "vitest";
import { listing, startFakePop3, stuffed } from "../support/fake-pop3.js";
import { basket, crlf, letter, letters, listed, memoryLedger, readMaildir } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const [A, B, C] = ["a", "b", "c"].map((name) => letter(name));
const GMAIL = { window: 250, capabilities: ["PIPELINING", "X-GOOGLE-RICO"] };

async function setUp(script) {
  const server = await startFakePop3(script);
  const [to, ledger] = [basket(), memoryLedger()];
  const fetch = (options) => fetchMail({ ...server.account, to, ledger, ...options });
  return { server, ledger, fetch, mail: to.texts, uids: () => server.messages.map(({ uid }) => uid) };
}

describe("what an earlier connection delivered", () => {
  test.each([
    ["another header", A, B],
    ["the same header, with nothing unique in it", "Subject: hi\n\none\n", "Subject: hi\n\ntwo\n"],
  ])("is not mistaken for new mail with its UID, its size and %s", async (_name, first, second) => {
    const { server, fetch, mail } = await setUp({ messages: listed([first]) });
    await fetch();
    server.messages = listed([second]);
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 1, deleted: 1 });
    expect(mail).toEqual([first, second]);
  });

  test("is checked by its header, even where the server's sizes are wrong", async () => {
    const { server, fetch } = await setUp({ messages: listed([A, B]).map((each) => ({ ...each, size: 7 })) });
    await fetch();
    server.lines.length = 0;
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 0, deleted: 2 });
    expect([server.sent("TOP"), server.sent("RETR")]).toEqual([["TOP 1 0", "TOP 2 0"], []]);
  });

  test("is checked by its hash where the entry has no fingerprint", async () => {
    const { server, ledger, fetch, mail } = await setUp({ messages: listed([A, B]) });
    await fetch();
    for (const [key, json] of ledger.rows) ledger.rows.set(key, json.replace('"fingerprint"', '"unknown"'));
    server.messages = listed([A, C]);
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 1, deleted: 2 });
    expect(mail).toEqual([A, B, C]);
  });

  test.each([{ limit: 0 }, { markSeen: true }])(
    "stays if it turns out to be new mail, and %o takes none",
    async (options) => {
      const { server, fetch, mail, uids } = await setUp({ messages: listed([A]) });
      await fetch();
      server.messages = listed([B]);
      await fetch({ delete: true, ...options });
      expect([mail, uids()]).toEqual([[A], ["u1"]]);
      await fetch({ delete: true });
      expect(mail).toEqual([A, B]);
    },
  );
});

describe("a server that does not stuff a dot", () => {
  const unstuffed = ({ message }) => `+OK\r\n${message.body}.\r\n`;
  const cutShort = (tail) => letter("cut", `two\n.\n${tail}\n`);

  test.each([
    ["in the middle", [A, cutShort("TAIL"), C], ["u2"]],
    ["at the end", [A, cutShort("TAIL")], ["u2"]],
    ["before text that looks like replies", [A, cutShort("+OK\n+OK\n+OK\n+OK")], ["u2"]],
    ["before text that looks like a refusal", [cutShort("-ERR no"), C], ["u1"]],
    ["before text that looks like a message", [A, cutShort("+OK\nSubject: forged"), C], ["u2", "u3"]],
  ])("%s gets no such message deleted by any run, and the run says so", async (_name, mail, kept) => {
    const { fetch, uids } = await setUp({ messages: listed(mail), on: { RETR: unstuffed } });
    await expect(fetch({ delete: true })).rejects.toMatchObject({
      code: "POP3_BAD_REPLY",
      message: expect.stringContaining("never deleted"),
    });
    await fetch({ delete: true });
    await fetch({ delete: true, migrated: true });
    expect(uids()).toEqual(kept);
  });

  test("is remembered by a run that does not delete", async () => {
    const { fetch, uids } = await setUp({ messages: listed([A, cutShort("TAIL")]), on: { RETR: unstuffed } });
    await expect(fetch()).rejects.toThrow("cut short");
    await fetch({ delete: true });
    expect(uids()).toEqual(["u2"]);
  });

  test("is found out by the next run, if the first ended before it could see that", async () => {
    const RETR = ({ message, socket }) => void socket.end(`+OK\r\n${message.body.split("TAIL")[0]}`);
    const { server, fetch, uids } = await setUp({ messages: listed([cutShort("TAIL")]), on: { RETR } });
    const failing = { deliver: async ({ body }) => void (await body.bytes()) };
    const controller = new AbortController();
    await fetch({ to: failing, signal: controller.signal, onMessage: () => controller.abort() }).catch(
      () => {},
    );
    server.on.RETR = unstuffed;
    await expect(fetch({ delete: true })).rejects.toThrow("cut short");
    expect(uids()).toEqual(["u1"]);
  });
});

describe("a filter", () => {
  test.each([
    "0.3/5.0",
    "X-Bogosity: Ham, spamicity=0.1",
    "Score: 3\\n\\nclean",
    "Error running: sorry",
    "Subject: a",
    "Subject: a\\n",
    "Subject: a\\nFrom: b",
  ])("that prints only %j refuses the message", async (output) => {
    const { fetch, mail, uids } = await setUp({ messages: listed([A]) });
    expect(await fetch({ delete: true, filter: `cat >/dev/null; printf '${output}\\n'` })).toMatchObject({
      refused: 1,
    });
    expect([mail, uids()]).toEqual([[], ["u1"]]);
  });

  test("may drop a body on purpose, and pass on a message that is one field", async () => {
    const { fetch, mail } = await setUp({ messages: listed([A, "Subject: all\n"]) });
    await fetch({ filter: "sed '/^$/q'" });
    expect(mail).toEqual([A.replace(/\n\n.*/s, "\n\n"), "Subject: all\n"]);
  });

  test("may pass on mail that has no proper header", async () => {
    const { fetch, mail } = await setUp({ messages: listed(["no header at all\n"]) });
    expect(await fetch({ filter: "echo 0" })).toMatchObject({ refused: 1 });
    await fetch({ filter: "cat" });
    expect(mail).toEqual(["no header at all\n"]);
  });
});

describe("Gmail", () => {
  test("is asked for seen mail only with releaseSeen", async () => {
    const { server, fetch } = await setUp({ ...GMAIL, messages: listed(letters(260)) });
    await expect(fetch({ markSeen: true })).rejects.toMatchObject({
      code: "WINDOW_FULL",
      message: expect.stringContaining("--release-seen"),
    });
    await expect(fetch()).rejects.toMatchObject({ code: "WINDOW_FULL" });
    expect(server.sent("RETR")).toEqual([]);
    expect(await fetch({ markSeen: true, releaseSeen: true })).toMatchObject({ seen: 10, delivered: 0 });
  });

  test("fails the run when skipped mail fills its window, and not before", async () => {
    const { server, fetch, mail } = await setUp({ ...GMAIL, messages: listed([...letters(240), A, B]) });
    server.messages.push(...listed(letters(20, 300), "more"), ...listed([C], "last"));
    await expect(fetch({ skip: "Subject: \\d" })).rejects.toMatchObject({
      code: "WINDOW_FULL",
      kind: "configuration",
    });
    expect(mail).toEqual([A, B]);
    server.messages.splice(0, 200);
    expect(await fetch({ skip: "Subject: \\d" })).toMatchObject({ delivered: 1 });
  });

  test("is asked again after any new mail", async () => {
    const { server, fetch } = await setUp({ ...GMAIL, messages: listed([A]) });
    await fetch();
    await fetch();
    expect(server.connections).toBe(3);
  });
});

describe("a server that adds a header which differs in each session", () => {
  const RETR = ({ server, message }) =>
    `+OK\r\n${stuffed(`X-Session: ${server.connections}\r\n${message.body}`)}`;
  const twins = () => [A, B].map((text) => ({ uid: "same", body: crlf(text) }));

  test.each([
    ["shares a UID", () => ({ messages: twins(), on: { RETR } }), {}],
    [
      "keeps deleted mail",
      () => ({ messages: listed([A, B]), on: { RETR, DELE: "+OK\r\n" } }),
      { delete: true },
    ],
  ])(
    "and %s repeats nothing within a run, and the next says what it suspects",
    async (_name, script, options) => {
      const { server, fetch, mail } = await setUp({ capabilities: GMAIL.capabilities, ...script() });
      await fetch(options);
      expect([mail.length, server.connections]).toEqual([2, 2]);
      const onNotice = vi.fn();
      await fetch({ ...options, onNotice });
      expect(onNotice).toHaveBeenCalledWith(expect.stringContaining("may be changing its messages"));
    },
  );

  test("and lists other sizes each time is given up after a few sessions", async () => {
    const LIST = ({ server, shown }) =>
      listing(shown.map((_, index) => `${index + 1} ${100 + server.connections}`));
    const { server, fetch } = await setUp({
      capabilities: GMAIL.capabilities,
      messages: twins(),
      on: { RETR, LIST },
    });
    await expect(fetch()).rejects.toMatchObject({ code: "MAIL_REPEATS" });
    expect(server.connections).toBe(3);
  });
});

test.each([{}, { delete: true }])(
  "an ordinary poll with %o logs in once, and a later one forgets what is gone",
  async (options) => {
    const { server, ledger, fetch } = await setUp({ messages: listed(letters(5)) });
    await fetch(options);
    expect([server.connections, ledger.rows.size]).toEqual([1, 5]);
    await fetch(options);
    expect([server.connections, ledger.rows.size]).toEqual([2, options.delete ? 0 : 5]);
  },
);

test("what a killed run had staged is reported when it is delivered, and only then", async () => {
  const server = await startFakePop3({ messages: listed([A]) });
  const to = maildir(join(testFolder(), "Mail"));
  const dying = {
    ...to,
    open: async (...args) => ({
      ...(await to.open(...args)),
      commit: () => Promise.reject(new Error("killed")),
    }),
  };
  const ids = [];
  await fetchMail({
    ...server.account,
    to: { deliver: async ({ id }) => void ids.push(id) },
    ledger: memoryLedger(),
  });
  await expect(fetchMail({ ...server.account, to: dying })).rejects.toThrow("killed");
  const onMessage = vi.fn();
  expect(await fetchMail({ ...server.account, to, onMessage })).toMatchObject({ delivered: 1 });
  expect(await fetchMail({ ...server.account, to, onMessage })).toMatchObject({ delivered: 0 });
  expect(onMessage.mock.calls).toEqual([
    [{ outcome: "delivered", id: ids[0], uid: "u1", size: crlf(A).length }],
  ]);
  expect(readMaildir(join(to.stateFolder, ".."))).toEqual([A]);
});

test("an option in another case is refused before anything is fetched", async () => {
  const { server, fetch } = await setUp({ messages: listed([A]) });
  await expect(fetch({ dryrun: true })).rejects.toThrow("Did you mean dryRun?");
  expect(server.connections).toBe(0);
});

/** Stops a run at the server's eighth connection. */
function stopAtEighth(server) {
  const controller = new AbortController();
  server.on.GREETING = ({ usual }) => {
    if (server.connections >= 8) controller.abort();
    return usual();
  };
  return controller.signal;
}

test.each(["+OK", "-ERR"])(
  "a cut message whose rest comes late, and starts with %s, is not deleted",
  async (word) => {
    const text = letter("cut", `two\n.\n${word} and so on\n`);
    const [start, rest] = crlf(text).split(/(?<=\r\n\.\r\n)/);
    const on = {
      RETR: () => `+OK\r\n${start}`,
      QUIT: ({ socket }) => void socket.end(`${rest}.\r\n+OK\r\n`),
    };
    const { server, fetch } = await setUp({ messages: listed([text]), on });
    await fetch().catch(() => {});
    server.on = { RETR: ({ message }) => `+OK\r\n${message.body}.\r\n` };
    await fetch({ delete: true }).catch(() => {});
    expect(server.messages).toHaveLength(1);
  },
);

describe("a run is bounded", () => {
  test("where a header and the UIDs differ in each session", async () => {
    const on = {
      UIDL: ({ server, shown }) =>
        listing(shown.map(({ uid }, at) => `${at + 1} ${uid}-${server.connections}`)),
      RETR: ({ server, message }) =>
        `+OK\r\n${stuffed(`X-Session: ${server.connections}\r\n${message.body}`)}`,
    };
    const { server, fetch } = await setUp({ messages: listed(letters(200)), on });
    await fetch({ signal: stopAtEighth(server) }).catch(() => {});
    expect(server.connections).toBeLessThan(8);
  });

  test("where suspect mail without UIDs fills a checkpoint", async () => {
    const messages = listed([...letters(999), letter("cut", "two\n.\nTAIL\n")]).map((each) => ({
      ...each,
      size: 7,
    }));
    const on = { UIDL: "-ERR unknown\r\n", RETR: ({ message }) => `+OK\r\n${message.body}.\r\n` };
    const { server, fetch, mail } = await setUp({ messages, on });
    await expect(fetch({ delete: true })).rejects.toThrow("cut short");
    // The server is mended, and more mail comes.
    server.messages[999] = listed([letter("cut", "two\n")])[0];
    server.messages.push(...listed([B]));
    server.connections = 0;
    await fetch({ delete: true, signal: stopAtEighth(server) }).catch(() => {});
    expect([server.connections < 8, mail.includes(B)]).toEqual([true, true]);
  }, 120_000);
});
