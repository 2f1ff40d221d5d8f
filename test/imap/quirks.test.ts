import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { steadyClock } from "../pop3/steady-clock.js";
import { makeAuthority } from "../support/certificates.js";
import { literal, mail } from "../support/fake-imap.js";
import { until } from "../support/waiting.js";
import { collect } from "./collect.js";
import { connect, enter, LARGE, LOGIN, pairs } from "./scripted.js";

const authority = await makeAuthority();
const identity = await authority.issue();

describe("a fetch", () => {
  describe.each([
    ["small", "0123456789"],
    ["large", LARGE],
  ])("of a %s message", (_size, body) => {
    const start = `* 2 FETCH (UID 2 BODY[] {${body.length}}\r\n`;
    test.each([
      ["closes inside it", `${start}${body.slice(0, -3)}`, "CUT_OFF"],
      ["closes before the parenthesis", `${start}${body}`, "CUT_OFF"],
      ["says BYE inside it", `${start}${body.slice(0, -9)}* BYE x\r\n* BYE x\r\n`, "IMAP_BAD_REPLY"],
      ["says BYE before it", "* BYE shutting down\r\n", "IMAP_BYE"],
      ["sends more than it counted", `${start}${body}more)\r\n`, "IMAP_BAD_REPLY"],
    ])("keeps only whole ones if the server %s", async (_name, rest, code) => {
      const { client } = await enter({
        on: { BODY: ({ hangUp, respond }) => hangUp(respond(mail(1)) + rest) },
      });
      expect([await collect(client.fetch([1, 2])), client.state]).toEqual([[...pairs(1), code], "closed"]);
    });

    test("gets it when the UID comes after the bytes", async () => {
      const BODY = ({ messages, ok }) =>
        messages.map(({ uid }) => `* 1 FETCH (BODY[] ${literal(uid + body)} UID ${uid})\r\n`).join("") + ok();
      const { client } = await enter({ on: { BODY } });
      expect(await collect(client.fetch([1, 2]))).toEqual([
        [1, `1${body}`],
        [2, `2${body}`],
      ]);
    });
  });

  test("streams a large message before its end has come, and times out if that never does", async () => {
    const BODY = () => `* 1 FETCH (UID 1 BODY[] {200000000}\r\n${LARGE}`;
    steadyClock();
    const { client } = await enter({ on: { BODY } }, { timeout: { idle: 1000 } });
    const { value } = await client.fetch([1]).next();
    expect(String(await value.body.readExactly(LARGE.length))).toBe(LARGE);
    await expect(value.body.read()).rejects.toMatchObject({ code: "TIMEOUT", kind: "temporary" });
  });

  test("skips a body that is not read, and refuses a command from inside the loop", async () => {
    const { client } = await enter({ messages: [mail(1, { body: LARGE }), mail(2)] });
    const uids = [];
    for await (const { uid } of client.fetch([1, 2])) {
      await expect(client.search()).rejects.toMatchObject({ code: "IMAP_WRONG_STATE" });
      uids.push(uid);
    }
    expect([uids, await client.search()]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  test("takes sizes as hints, and asks only for BODY.PEEK", async () => {
    const { client, server } = await enter({ messages: [mail(1, { size: 5 }), mail(2, { size: null })] });
    expect((await client.list()).messages.map(({ size }) => size)).toEqual([5, undefined]);
    expect(await collect(client.fetch([1, 2]))).toEqual(pairs(1, 2));
    expect(server.sent("UID FETCH").at(-1)).toBe("UID FETCH 1:2 (UID RFC822.SIZE FLAGS BODY.PEEK[])");
  });

  test("takes no announcement for a message, and loses no announcement", async () => {
    const noise =
      "* 4 EXISTS\r\n* 1 EXPUNGE\r\n* 2 FETCH (UID 2 FLAGS (\\Seen))\r\n* XODD {2}\r\n((\r\n* OK [COPYUID 14  ] x\r\n";
    const BODY = ({ messages, respond, ok }) =>
      [...messages, mail(1), mail(9)].map((one) => noise + respond(one)).join("") + ok();
    const { client, server } = await enter({ on: { BODY } });
    expect(await collect(client.fetch([1, 2]))).toEqual(pairs(1, 2));
    expect([await client.idle(), server.sent("IDLE")]).toEqual([true, []]);
  });

  const isBad = ({ uid }) => uid === 2;
  const instead =
    (text) =>
    ({ messages, respond, ok }) =>
      messages.map((one) => (isBad(one) ? text : respond(one))).join("") + ok();
  test.each([
    ["leaves one out", instead(""), "IMAP_NO_MESSAGE"],
    ["gives NIL for one", instead("* 2 FETCH (UID 2 BODY[] NIL)\r\n"), "IMAP_NO_MESSAGE"],
    ["gives no bytes for one", instead('* 2 FETCH (UID 2 RFC822.SIZE 9 BODY[] "")\r\n'), "IMAP_NO_MESSAGE"],
    [
      "refuses each set with one",
      (s) => (s.messages.some(isBad) ? s.no("[UNAVAILABLE] error") : s.usual()),
      "IMAP_REFUSED",
    ],
  ])("gives the others if the server %s", async (_name, BODY, code) => {
    const { client } = await enter({ on: { BODY } });
    const missing = [];
    const onMissing = (uid, error) => missing.push([uid, error.code]);
    expect([await collect(client.fetch([1, 2, 3], { onMissing })), missing]).toEqual([
      pairs(1, 3),
      [[2, code]],
    ]);
  });

  test("gives up on a server that is too busy for any message", async () => {
    const { client, server } = await enter({ on: { BODY: ({ no }) => no("[LIMIT] slow down") } });
    expect(await collect(client.fetch(Array.from({ length: 2000 }, (_, at) => at + 1)))).toEqual([
      "IMAP_REFUSED",
    ]);
    expect(server.sent("UID FETCH").length).toBeLessThan(40);
  });
});

test("commands stay under 8,000 octets, up to the highest UID", async () => {
  const { client, server } = await enter({ messages: [mail(2 ** 32 - 1)] });
  const uids = Array.from({ length: 5000 }, (_, at) => 2 ** 32 - 1 - 2 * at);
  expect(await collect(client.fetch(uids))).toEqual(pairs(2 ** 32 - 1));
  expect((await client.expunge(uids)).removed).toHaveLength(5000);
  expect(Math.max(...server.lines.map(({ length }) => length))).toBeLessThan(8000);
  await expect(client.store(["1 FLAGS"], { add: ["a"] })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
});

test("an IMAP4rev2 server gets UTF-8 names, and its ranges are counted before they are expanded", async () => {
  const ranges = ["2:4,9", "1:4294967295"];
  const on = { "UID SEARCH": ({ ok }) => `* ESEARCH (TAG "A") UID ALL ${ranges.shift()}\r\n${ok()}` };
  const { client } = await enter({
    capabilities: "IMAP4rev2",
    folders: { "R&\xc3\xbc": { messages: [] } },
    on,
  });
  expect((await client.folders())[1].name).toBe("R&ü");
  await client.select("R&ü");
  expect(await client.search()).toEqual([2, 3, 4, 9]);
  await expect(client.search()).rejects.toMatchObject({
    code: "TOO_LARGE",
    message: expect.stringMatching(/maxItems/),
  });
});

describe("STARTTLS", () => {
  const capabilities = "IMAP4rev1 STARTTLS LOGINDISABLED";
  const options = { tls: "starttls", ca: authority.ca };

  test.each([
    ["greets with PREAUTH", { on: { GREETING: () => "* PREAUTH hi\r\n" } }, "IMAP_NO_STARTTLS"],
    ["does not list it", { capabilities: "IMAP4rev1" }, "IMAP_NO_STARTTLS"],
    ["refuses it", { on: { STARTTLS: ({ no }) => no("never") } }, "IMAP_NO_STARTTLS"],
    ["adds bytes to its OK", { on: { STARTTLS: ({ ok }) => `${ok()}* CAPA` } }, "TLS_INJECTION"],
  ])("is an error if the server %s", async (_name, script, code) => {
    await expect(connect({ capabilities, ...script }, options)).rejects.toMatchObject({ code });
  });

  test("and the login each make the client ask for the capabilities again", async () => {
    const on = {
      async STARTTLS({ write, ok, connection, server }) {
        await write(ok("[CAPABILITY FORGED]"));
        await connection.startTls();
        server.capabilities = "IMAP4rev1";
      },
      LOGIN: ({ server, ok }) => Object.assign(server, { capabilities: "IMAP4rev1 ID" }) && ok(),
      SELECT: ({ server, usual, no }) => (server.sent("ID").length > 0 ? usual() : no("Unsafe Login")),
    };
    const { client } = await enter({ capabilities, on, startTls: identity }, options);
    expect([[...client.capabilities], client.state]).toEqual([["IMAP4REV1", "ID"], "selected"]);
  });
});

describe("a login", () => {
  test.each([
    ["IMAP4rev1 LOGINDISABLED", LOGIN, "IMAP_NO_MECHANISM"],
    ["IMAP4rev1 AUTH=PLAIN", { ...LOGIN, allowPlaintext: false }, "IMAP_PLAINTEXT"],
    ["IMAP4rev1", { ...LOGIN, password: "a\r\nA9 LOGOUT" }, "INVALID_ARGUMENT"],
    ["IMAP4rev1", { ...LOGIN, pasword: "a" }, "INVALID_ARGUMENT"],
  ])("sends nothing with %s and %j", async (capabilities, login, code) => {
    const { client, server } = await connect({ capabilities });
    await expect(client.login(login)).rejects.toMatchObject({ code });
    await client.logout();
    expect(server.sent("")).toEqual(["CAPABILITY", "LOGOUT"]);
  });

  test.each([
    ["", 'a"b\\c', '"a\\"b\\\\c"'],
    ["", "grün", "{5}gr\xc3\xbcn"],
    ["LITERAL+", "grün", "{5+}gr\xc3\xbcn"],
  ])("with %j sends the password %s as %s, and shows it nowhere", async (extension, password, spelled) => {
    const lines = [];
    const on = { LOGIN: ({ no }) => no(`not ${Buffer.from(password).toString("latin1")}`) };
    const { client, server } = await connect(
      { capabilities: `IMAP4rev1 ${extension}`, on },
      { trace: (line) => lines.push(line) },
    );
    await expect(client.login({ ...LOGIN, password })).rejects.toThrow(/login: not \*\*\*$/);
    expect([server.sent("LOGIN"), /gr|"a/.test(lines.join())]).toEqual([[`LOGIN "me" ${spelled}`], false]);
  });

  test.each([
    ["", ["A2 AUTHENTICATE PLAIN", "AG1lAHNlY3JldA=="]],
    ["SASL-IR", ["A2 AUTHENTICATE PLAIN AG1lAHNlY3JldA=="]],
  ])("with %j sends %j", async (extension, lines) => {
    const on = { AUTHENTICATE: ({ ok }) => (extension ? ok() : "+\r\n"), OTHER: () => "A2 OK\r\n" };
    const { client, server } = await connect({ capabilities: `IMAP4rev1 AUTH=PLAIN ${extension}`, on });
    await client.login(LOGIN);
    expect(server.lines.slice(1, -1)).toEqual(lines);
  });

  test("ends the session of a server that says OK without its proof", async () => {
    const { client } = await connect({
      capabilities: "IMAP4rev1 SASL-IR AUTH=SCRAM-SHA-256",
      on: { AUTHENTICATE: ({ ok }) => ok() },
    });
    await expect(client.login(LOGIN)).rejects.toMatchObject({ code: "SASL_SERVER_UNPROVED" });
    expect(client.state).toBe("closed");
  });

  test.each([
    ["[UNAVAILABLE] later", "temporary"],
    ["[INUSE] later", "temporary"],
    ["[LIMIT] later", "temporary"],
    ["[AUTHENTICATIONFAILED] no", "login"],
  ])("that gets NO %s fails as %s", async (text, kind) => {
    await expect(enter({ on: { LOGIN: ({ no }) => no(text) } })).rejects.toMatchObject({
      code: "IMAP_LOGIN_REFUSED",
      kind,
    });
  });

  test("that is authenticated but not connected names the likely causes", async () => {
    const on = { SELECT: ({ tag }) => `${tag} BAD User is authenticated but not connected.\r\n` };
    await expect(enter({ on })).rejects.toMatchObject({
      code: "IMAP_NOT_CONNECTED",
      message: expect.stringMatching(/another user's.*turned off/),
    });
  });
});

test("a greeting that drips times out, and BYE for one is a refusal", async () => {
  async function GREETING({ write }) {
    for (;;) await write("*").then(() => sleep(20));
  }
  await expect(connect({ on: { GREETING } }, { timeout: { idle: 200 } })).rejects.toMatchObject({
    code: "TIMEOUT",
  });
  await expect(connect({ on: { GREETING: () => "* BYE full\r\n" } })).rejects.toMatchObject({
    code: "IMAP_UNAVAILABLE",
  });
});

test("folders are named in Unicode, with their attributes", async () => {
  const LIST = ({ ok }) =>
    `* LIST () "." inbox\r\n* LIST (\\NoSelect) "/" [Gmail]\r\n* LIST (\\trash) NIL "Entw&APw-rfe/R&-D"\r\n${ok()}`;
  const { client } = await enter({ on: { LIST } });
  expect(await client.folders()).toMatchObject([
    { name: "INBOX", delimiter: ".", selectable: true },
    { name: "[Gmail]", selectable: false },
    { name: "Entwürfe/R&D", delimiter: undefined, specialUse: "\\Trash" },
  ]);
  await expect(client.select("a\r\nA9 EXPUNGE")).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
});

test("a folder says when its UIDs do not last, and when it cannot be changed", async () => {
  const SELECT = ({ ok }) =>
    `* 0 EXISTS\r\n* OK [UIDVALIDITY 5] .\r\n* NO [UIDNOTSTICKY] .\r\n${ok("[READ-ONLY]")}`;
  expect((await enter({ on: { SELECT } })).folder).toMatchObject({ uidValidity: undefined, readOnly: true });
  await expect(enter({ on: { SELECT: ({ ok }) => ok() } })).rejects.toMatchObject({ code: "IMAP_BAD_REPLY" });
});

test("a listing says when it is only a part", async () => {
  const { client, server } = await enter();
  expect((await client.list()).complete).toBe(true);
  server.on["UID FETCH"] = ({ respond, ok }) => respond(mail(3)) + ok("[MESSAGELIMIT 1 3]");
  expect(await client.list()).toMatchObject({ messages: [{ uid: 3 }], complete: false });
});

test("a removal counts only what is gone, and expunges nothing after a refused copy", async () => {
  const { client, server } = await enter({
    capabilities: "IMAP4rev1 UIDPLUS",
    on: { "UID EXPUNGE": ({ ok }) => ok() },
  });
  await expect(client.move([1], "absent")).rejects.toMatchObject({ code: "IMAP_REFUSED" });
  expect(server.sent("UID STORE").filter((line) => line.includes("+FLAGS"))).toEqual([]);
  expect((await client.expunge([1])).removed).toEqual([]);
});

test.each([3, 9])("a message of 5 bytes is not appended as one of %d", async (size) => {
  const { client, server } = await enter();
  await expect(client.append("INBOX", "hello", { size })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  expect([client.state, server.sent("APPEND")]).toEqual(["closed", []]);
});

describe("IDLE", () => {
  test("is renewed, and hears of mail that comes just as DONE goes out", async () => {
    const DONE = ({ server, usual }) => (server.sent("IDLE").length === 3 ? "* 4 EXISTS\r\n" : "") + usual();
    const { client, server } = await enter({ on: { DONE } });
    expect([await client.idle({ interval: 10 }), server.sent("IDLE").length]).toEqual([true, 3]);
  });

  test("may be silent for longer than the timeout, but the answer to DONE may not", async () => {
    steadyClock();
    const { client, server } = await enter({ on: { DONE: () => {} } }, { timeout: { idle: 1000 } });
    await expect(client.idle({ interval: 1200 })).rejects.toMatchObject({ code: "TIMEOUT" });
    expect(server.lines.at(-1)).toBe("DONE");
  });

  test("ends at a signal, and the connection goes on", async () => {
    const { client, server } = await enter();
    const stop = new AbortController();
    const waiting = client.idle({ signal: stop.signal });
    await until(() => server.sent("IDLE").length > 0);
    stop.abort();
    expect([await waiting, await client.search()]).toEqual([false, [1, 2, 3]]);
  });
});
