import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { mail } from "../support/fake-imap.js";
import { collect } from "./collect.js";
import { connect, enter, LARGE, LOGIN, pairs } from "./scripted.js";

const upTo = (count, step = 1) => Array.from({ length: count }, (_, at) => at * step + 1);
const throttle = (wait) => `Request is throttled. Suggested Backoff Time: ${wait} milliseconds`;
const OVERQUOTA = "[OVERQUOTA] Account exceeded command or bandwidth limits.";

describe("a rate limit", () => {
  test.each(["NO", "BAD"])("after %s stops a fetch, and nothing but LOGOUT follows", async (status) => {
    const { client, server } = await enter({
      on: { BODY: ({ tag }) => `${tag} ${status} ${throttle(300_000)}\r\n` },
    });
    const before = server.lines.length;
    const error = await client
      .fetch([1, 2, 3])
      .next()
      .catch((thrown) => thrown);
    expect(error).toMatchObject({
      kind: "temporary",
      limit: "rate",
      retryAfter: 300_000,
      connectionUsable: true,
    });
    for (const call of [
      client.list(),
      client.expunge([1]),
      client.idle(),
      client.status("INBOX"),
      client.select("INBOX"),
    ].map((one) => one.catch((thrown) => thrown)))
      expect(await call).toBe(error);
    await client.logout();
    expect(server.sent("").slice(before + 1)).toEqual(["LOGOUT"]);
  });

  test("ends when its time is up", async () => {
    const { client, server } = await enter({ on: { "UID SEARCH": ({ no }) => no(throttle(5)) } });
    await expect(client.search()).rejects.toMatchObject({ retryAfter: 5 });
    server.on = {};
    await sleep(20);
    expect(await client.search()).toEqual([1, 2, 3]);
  });

  test.each([
    ["fetch", "BODY", (client) => client.fetch([1, 2, 3]).next()],
    ["list", "UID FETCH", (client) => client.list()],
    ["expunge", "UID STORE", (client) => client.expunge(upTo(5000, 2))],
  ])("without a time stops %s at the first reply", async (_name, verb, call) => {
    const refuse = ({ no }) => `* 9 FETCH (UID 9 FLAGS ())\r\n${no(OVERQUOTA)}`;
    const { client, server } = await enter({ on: { [verb]: refuse } });
    await expect(call(client)).rejects.toMatchObject({
      kind: "temporary",
      limit: "rate",
      retryAfter: undefined,
    });
    expect(server.sent("UID")).toHaveLength(1);
  });

  test("is not what OVERQUOTA means for a command that adds mail", async () => {
    const full = ({ no }) => no("[OVERQUOTA] Quota exceeded");
    const { client } = await enter({ on: { APPEND: full, "UID COPY": full, "UID MOVE": full } });
    for (const call of [
      () => client.append("INBOX", "x"),
      () => client.copy([1], "a"),
      () => client.move([1], "a"),
    ])
      await expect(call()).rejects.toMatchObject({
        responseCode: "OVERQUOTA",
        limit: undefined,
        kind: "protocol",
      });
  });
});

test.each([
  ["LOGIN", ({ no }) => no("[ALERT] Too many simultaneous connections. (Failure)"), "connections"],
  ["LOGIN", ({ no }) => no("[LIMIT] No more"), "connections"],
  ["GREETING", () => "* BYE Too many simultaneous connections\r\n", "connections"],
  ["SELECT", () => `* BYE ${OVERQUOTA}\r\n`, "rate"],
  ["SELECT", ({ no }) => no("System Error (Failure)"), undefined],
  ["ID", ({ no }) => no(throttle(1000)), "rate"],
  ["LOGIN", ({ hangUp }) => hangUp("Server Unavailable. 15\r\n* BYE Connection closed.\r\n"), undefined],
  ["SELECT", ({ hangUp }) => hangUp("Server Unavailable. 15\r\n* BYE Connection closed.\r\n"), undefined],
])("a passing refusal of %s is temporary (%#)", async (verb, reply, limit) => {
  const entering = enter({ capabilities: "IMAP4rev1 ID", on: { [verb]: reply } });
  await expect(entering).rejects.toMatchObject({ kind: "temporary", limit });
});

describe.each(["MESSAGELIMIT=4", ""])("with a limit of four messages a command, listed as %j,", (listed) => {
  /** RFC 9738: the highest UIDs are dealt with, but COPY does all or nothing. */
  function limited(session) {
    const { verb, rest, folder, messages, tag } = session;
    const [, from = 1, to = from] = /^UID (\d+)(?::(\d+))?/.exec(rest) ?? [0, 1, Infinity];
    const asked =
      verb === "UID SEARCH" ? folder.messages.filter(({ uid }) => uid >= from && uid <= to) : messages;
    if (asked.length <= 4) return session.usual();
    session.messages = asked.slice(-4);
    const code = `[MESSAGELIMIT 4 ${session.messages[0].uid}]`;
    if (verb === "UID COPY") return session.no(code);
    if (verb === "UID SEARCH")
      return `* SEARCH ${session.messages.map(({ uid }) => uid).join(" ")}\r\n${session.ok(code)}`;
    return session.usual().replace(`${tag} OK`, `${tag} OK ${code}`);
  }
  const verbs = ["FETCH", "SEARCH", "STORE", "COPY", "MOVE", "EXPUNGE"];
  const all = upTo(10);
  const start = (extension = "") =>
    enter({
      capabilities: `IMAP4rev1 UIDPLUS ${listed} ${extension}`,
      messages: all.map((uid) => mail(uid)),
      folders: { Done: { messages: [] } },
      on: Object.fromEntries(verbs.map((verb) => [`UID ${verb}`, limited])),
    });

  test("all mail is listed, found and fetched once", async () => {
    const { client } = await start();
    const { messages, complete } = await client.list();
    expect([messages.map(({ uid }) => uid), complete, await client.search()]).toEqual([all, true, all]);
    expect((await collect(client.fetch(messages))).sort((a, b) => a[0] - b[0])).toEqual(pairs(...all));
  });

  test.each(["MOVE", ""])("all mail is moved once, with %j", async (extension) => {
    const { client, server } = await start(extension);
    expect((await client.move(all, "Done")).removed).toEqual(all);
    expect([server.uids(), server.uids("Done")]).toEqual([[], all]);
  });
});

test("a copy that stops without saying where is followed by no removal", async () => {
  const on = { "UID COPY": ({ ok }) => ok("[MESSAGELIMIT 1]") };
  const { client, server } = await enter({ capabilities: "IMAP4rev1 UIDPLUS", on });
  await expect(client.move([1, 2], "Done")).rejects.toMatchObject({ responseCode: "MESSAGELIMIT" });
  expect(server.uids()).toEqual([1, 2, 3]);
});

test("Yahoo gets UIDONLY and short commands, and its UIDFETCH and VANISHED are understood", async () => {
  const { client, server } = await enter({
    capabilities: "IMAP4rev1 UIDPLUS ENABLE UIDONLY MESSAGELIMIT=1000",
    messages: [mail(5), mail(7, { body: LARGE })],
    on: {
      ENABLE: ({ ok }) => `* ENABLED UIDONLY\r\n${ok()}`,
      "UID FETCH": ({ usual }) => usual().replace(/\* 1 FETCH \(UID (\d+) /g, "* $1 UIDFETCH ("),
      "UID EXPUNGE": ({ usual }) => usual().replace("* 1 EXPUNGE", "* VANISHED 5"),
    },
  });
  expect(server.sent("").slice(-2)).toEqual(["ENABLE UIDONLY", 'SELECT "INBOX"']);
  expect(await collect(client.fetch((await client.list()).messages))).toEqual([...pairs(5), [7, LARGE]]);
  await client.expunge([5]);
  expect(await client.list()).toMatchObject({ messages: [{ uid: 7 }], complete: true });
  await client.store(upTo(900, 1000), { add: ["a"] });
  expect(Math.max(...server.lines.map(({ length }) => length))).toBeLessThan(1000);
});

test("a folder that may be only a window, since UIDONLY was refused, is not listed as complete", async () => {
  const on = { ENABLE: ({ no }) => no("Not now") };
  const { client } = await enter({ capabilities: "IMAP4rev1 ENABLE UIDONLY MESSAGELIMIT=3", on });
  expect([(await client.list()).complete, (await client.list({ uids: [2] })).complete]).toEqual([
    false,
    false,
  ]);
});

test.each([
  ["a fifth above", 1.2],
  ["a fifth below", 0.8],
])("with sizes %s the truth, each body crosses once and in order", async (_name, factor) => {
  const bodies = [LARGE, "small", LARGE, LARGE, "small", "small", LARGE];
  const messages = bodies.map((body, at) => mail(at + 1, { body, size: Math.round(body.length * factor) }));
  const crossed = [];
  const BODY = (session) => crossed.push(...session.messages) && session.usual();
  const { client } = await enter({ messages, on: { BODY } });
  const fetched = await collect(client.fetch((await client.list()).messages));
  expect([fetched.map(([, body]) => body), crossed.map(({ uid }) => uid)]).toEqual([bodies, upTo(7)]);
});

test.each([
  ["small", "0123456789"],
  ["large", LARGE],
])(
  "a %s message that is longer than listed and followed by NO is not taken for whole",
  async (_name, body) => {
    const BODY = ({ messages, respond, no }) => respond(messages[0]) + no("read error");
    const { client } = await enter({ messages: [mail(1, { body, size: body.length - 2 })], on: { BODY } });
    const onMissing = (_uid, error) => {
      throw error;
    };
    expect(await collect(client.fetch((await client.list()).messages, { onMissing }))).toEqual([
      "IMAP_REFUSED",
    ]);
  },
);

test("once a size has proved exact, large messages share a command", async () => {
  const { client, server } = await enter({ messages: upTo(4).map((uid) => mail(uid, { body: LARGE })) });
  expect(await collect(client.fetch((await client.list()).messages))).toHaveLength(4);
  expect(server.sent("UID FETCH").map((line) => line.split(" ")[2])).toEqual(["1:*", "1", "2:4"]);
});

describe("a login", () => {
  const bad = ({ tag }) => `${tag} BAD what?\r\n`;

  test.each([
    ["PLAIN", bad, "USER"],
    ["PLAIN", ({ no }) => no("wrong"), undefined],
    ["SCRAM-SHA-256", bad, undefined],
  ])(
    "without TLS goes on to LOGIN only after BAD to what exposed the password (%#)",
    async (name, AUTHENTICATE, mechanism) => {
      const { client, server } = await connect({
        capabilities: `IMAP4rev1 AUTH=${name}`,
        on: { AUTHENTICATE },
      });
      const kind = await client.login(LOGIN).catch((error) => error.kind);
      expect([kind, client.mechanism, server.sent("LOGIN").length]).toEqual(
        mechanism ? [undefined, mechanism, 1] : ["login", undefined, 0],
      );
    },
  );

  test("asks for no capabilities that the server volunteers", async () => {
    const code = "[CAPABILITY IMAP4rev1]";
    const { client, server } = await connect({
      on: { GREETING: () => `* OK ${code}\r\n`, LOGIN: ({ ok }) => ok(code) },
    });
    await client.login(LOGIN);
    expect(server.sent("")).toEqual(['LOGIN "me" "secret"']);
  });
});
