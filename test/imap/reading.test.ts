import { describe, expect, test } from "vitest";
import { literal, mail } from "../support/fake-imap.js";
import { until } from "../support/waiting.js";
import { enter, LARGE } from "./scripted.js";

const TEXT = '("text" "plain" NIL NIL NIL "7bit" 5 1)';
const described = (uid, structure = TEXT, header = `Subject: ${uid}\r\n\r\n`) =>
  `* 1 FETCH (UID ${uid} BODYSTRUCTURE ${structure} BODY[HEADER.FIELDS (SUBJECT)] ${literal(header)})\r\n`;

async function subjects(client, missing = []) {
  const found = [];
  const onMissing = (uid, { code }) => missing.push([uid, code]);
  for await (const { envelope } of client.describe(undefined, { onMissing })) found.push(envelope.subject);
  return found;
}

describe("describe", () => {
  const second =
    (text) =>
    ({ messages, ok }) =>
      messages.map(({ uid }) => (uid === 2 ? text : described(uid))).join("") + ok();

  test.each([
    ["left out", second(""), "IMAP_NO_MESSAGE"],
    [
      "refused with its set",
      (session) =>
        session.messages.some(({ uid }) => uid === 2) ? session.no("damaged") : second()(session),
      "IMAP_REFUSED",
    ],
    ["of too many parts", second(described(2, `(${TEXT.repeat(1001)} "mixed")`)), "MIME_TOO_MANY_PARTS"],
    ["with a vast header", second(described(2, TEXT, LARGE)), "TOO_LARGE"],
  ])("gives the others beside a message that is %s", async (_name, BODY, code) => {
    const missing = [];
    const { client } = await enter({ on: { BODY } });
    expect([await subjects(client, missing), missing]).toEqual([["1", "3"], [[2, code]]]);
  });

  test("refuses a structure that is nested beyond the limit", async () => {
    const { client } = await enter({
      on: { BODY: second(described(2, `${"(".repeat(65)}${")".repeat(65)}`)) },
    });
    await expect(subjects(client)).rejects.toMatchObject({
      code: "TOO_LARGE",
      message: expect.stringContaining("64"),
    });
  });

  test("does not go on in another folder", async () => {
    const messages = Array.from({ length: 251 }, (_, at) => mail(at + 1));
    const { client } = await enter({
      messages,
      folders: { Other: { messages } },
      on: { BODY: second(described(2)) },
    });
    async function wander() {
      for await (const { uid } of client.describe()) if (uid === 1) await client.select("Other");
    }
    await expect(wander()).rejects.toMatchObject({ code: "IMAP_WRONG_STATE" });
  });
});

test.each([
  ["small", "cut"],
  ["large", LARGE],
])("a %s part that is followed by NO is not taken for whole", async (_name, body) => {
  const { client } = await enter({
    on: {
      "UID FETCH": ({ ok }) => `* 1 FETCH (UID 1 BODYSTRUCTURE ${TEXT})\r\n${ok()}`,
      BODY: ({ no }) => `* 1 FETCH (UID 1 BODY[1] ${literal(body)})\r\n${no("read error")}`,
    },
  });
  await expect((await client.fetchPart(1, "1")).bytes()).rejects.toMatchObject({ code: "IMAP_REFUSED" });
  expect(await client.search()).toEqual([1, 2, 3]);
});

test("text in a path or a search stays text", async () => {
  const { client, server } = await enter();
  const deep = Array(40)
    .fill()
    .reduce((not) => ({ not }), {});
  await expect(client.fetchPart(1, "1] FLAGS")).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  for (const criteria of [
    { header: { a: "b\r\nA9 EXPUNGE" } },
    { keyword: "a b" },
    { larger: "1 ALL" },
    { or: [{ form: "a" }] },
    { not: { uids: [1] } },
    deep,
  ])
    await expect(client.search(criteria)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  expect(server.sent("UID")).toEqual([]);
});

describe("events", () => {
  const numbered = ({ messages, folder, ok }) =>
    messages.map((one) => `* ${folder.messages.indexOf(one) + 1} FETCH (UID ${one.uid})\r\n`).join("") + ok();

  test("name messages by UID as their places shift, from the time of the SELECT on", async () => {
    const IDLE = ({ usual }) =>
      `${usual()}* 1 EXPUNGE\r\n* 1 FETCH (FLAGS (a))\r\n* 2 EXPUNGE\r\n* VANISHED 20\r\n`;
    const on = { "UID FETCH": numbered, IDLE, "UID SEARCH": ({ usual }) => `* 3 EXISTS\r\n${usual()}` };
    const { client, server } = await enter({ messages: [mail(10), mail(20)], on });
    server.folders.INBOX.messages.push(mail(30));
    await client.search();
    const seen = [];
    for await (const event of client.events()) if (seen.push(Object.values(event).join()) === 5) break;
    expect(seen).toEqual(["exists,30", "expunge,10", "flags,20,a", "expunge,30", "expunge,20"]);
  });

  test("give way to a command, resume, and end at the signal", async () => {
    const { client, server } = await enter({ on: { "UID FETCH": numbered } });
    const stop = new AbortController();
    const next = client.events({ signal: stop.signal }).next();
    await until(() => server.sent("IDLE").length === 1);
    await expect(client.events().next()).rejects.toMatchObject({ code: "IMAP_WRONG_STATE" });
    expect(await client.search()).toEqual([1, 2, 3]);
    await until(() => server.lines.at(-1).endsWith("IDLE"));
    stop.abort();
    expect([(await next).done, await client.search()]).toEqual([true, [1, 2, 3]]);
  });
});
