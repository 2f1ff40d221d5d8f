import { PassThrough } from "node:stream";
import { InChannel, OutChannel } from "@postwire/channel";
import { ImapClient } from "@postwire/imap";
import { expect, test } from "vitest";
import { mail } from "../support/fake-imap.js";
import { until } from "../support/waiting.js";
import { connect, enter, LOGIN } from "./scripted.js";

/** Makes replies that are kept back until `count` commands have come, so a client that waits for one never gets it. */
function together(count, order = (replies) => replies) {
  const replies = [];
  return (reply = ({ usual }) => usual()) =>
    (session) =>
      replies.push(reply(session)) === count ? order(replies).join("") : undefined;
}

async function loggedIn(script) {
  const session = await connect(script);
  await session.client.login(LOGIN);
  return session;
}

test("ID, SELECT, a listing and a search share a round trip", async () => {
  const held = together(4);
  const stale = ({ ok }) => `* 9 FETCH (UID 9 FLAGS ())\r\n${ok()}`;
  const on = { ID: held(stale), SELECT: held(), "UID FETCH": held(), "UID SEARCH": held() };
  const { client } = await loggedIn({ capabilities: "IMAP4rev1 ID", on });
  expect(await Promise.all([client.select("INBOX"), client.list(), client.search()])).toMatchObject([
    { exists: 3 },
    { messages: [{ uid: 1 }, { uid: 2 }, { uid: 3 }], complete: true },
    [1, 2, 3],
  ]);
});

test("mail that is announced behind a SELECT is new, and no gap in the listing", async () => {
  const held = together(2);
  const on = { SELECT: held(), "UID FETCH": held(({ usual }) => `* 4 EXISTS\r\n${usual()}`) };
  const { client } = await loggedIn({ on });
  const [folder, list] = await Promise.all([client.select("INBOX"), client.list()]);
  expect([folder.exists, list.complete, await client.idle()]).toEqual([3, true, true]);
});

test("a listing that follows SELECT into an empty folder may be refused", async () => {
  const { client } = await loggedIn({ messages: [], on: { "UID FETCH": ({ no }) => no("no messages") } });
  const [, list] = await Promise.all([client.select("INBOX"), client.list()]);
  expect(list).toEqual({ messages: [], complete: true });
});

test("after a SELECT that fails, the folder before is neither listed nor changed", async () => {
  const { client, server } = await enter();
  const results = await Promise.allSettled([client.select("absent"), client.list(), client.expunge([1])]);
  expect(results.map(({ reason }) => reason.code)).toEqual([
    "IMAP_NO_FOLDER",
    "IMAP_WRONG_STATE",
    "IMAP_WRONG_STATE",
  ]);
  expect(server.sent("UID STORE")).toEqual([]);
});

test("a SELECT waits for the listing of the folder before", async () => {
  const { client } = await enter({ folders: { Other: { messages: [mail(9)] } } });
  const [first, , second] = await Promise.all([client.list(), client.select("Other"), client.list()]);
  expect([first.messages.length, second.messages.length]).toEqual([3, 1]);
});

const STATUS = ({ rest, ok, no }) => {
  const [, name] = /"(.*)"/.exec(rest);
  return name === "locked" ? no("[NOPERM] no") : `* STATUS ${name} (MESSAGES ${name.length})\r\n${ok()}`;
};

test("STATUS commands share a round trip, and may be answered in any order", async () => {
  const { client } = await loggedIn({ on: { STATUS: together(3, (replies) => replies.reverse())(STATUS) } });
  const statuses = await Promise.all(["a", "b b", "c (c)"].map((name) => client.status(name)));
  expect(statuses.map(({ messages }) => messages)).toEqual([1, 3, 5]);
});

test("without LIST-STATUS the folders' counts take one more round trip, and one refusal costs only itself", async () => {
  const folders = { locked: {}, ab: {}, group: { attributes: "\\Noselect" } };
  const { client } = await loggedIn({ folders, on: { STATUS: together(3)(STATUS) } });
  expect((await client.folders({ status: true })).map(({ status }) => status?.messages)).toEqual([
    5,
    undefined,
    2,
    undefined,
  ]);
});

test("APPEND commands share a round trip with LITERAL+, in the order of the calls", async () => {
  let uid = 0;
  const APPEND = together(3)(({ ok, no, line }) =>
    line.endsWith("bad") ? no("no") : ok(`[APPENDUID 7 ${++uid}]`),
  );
  const { client, server } = await loggedIn({ capabilities: "IMAP4rev1 LITERAL+", on: { APPEND } });
  async function* slow() {
    await new Promise(setImmediate);
    yield Buffer.from("one");
  }
  const results = await Promise.allSettled(
    [slow(), "bad", "two"].map((message) => client.append("INBOX", message)),
  );
  expect(results.map(({ value, reason }) => value ?? reason.code)).toEqual([1, "IMAP_REFUSED", 2]);
  expect(server.sent("APPEND").map((line) => line.slice(-3))).toEqual(["one", "bad", "two"]);
});

test("thousands of calls that cannot start all fail", async () => {
  const { client } = await connect();
  const calls = [
    client.login({ ...LOGIN, allowPlaintext: false }),
    ...Array.from({ length: 10_000 }, () => client.status("a")),
  ];
  expect((await Promise.allSettled(calls)).at(-1).reason.code).toBe("IMAP_WRONG_STATE");
});

test("LOGOUT need not be answered", async () => {
  const { client, server } = await enter({ on: { LOGOUT: () => {} } });
  await client.logout({ wait: false });
  await until(() => server.sent("LOGOUT").length === 1);
  expect(client.state).toBe("closed");
});

test("a session runs over any pair of channels", async () => {
  const [toClient, toServer] = [new PassThrough(), new PassThrough()];
  toClient.write("* PREAUTH [CAPABILITY IMAP4rev1] over a pipe\r\n");
  toServer.once("data", () => toClient.write("* STATUS INBOX (MESSAGES 2)\r\nA1 OK\r\n"));
  const client = await ImapClient.open({
    input: InChannel.from(toClient),
    output: OutChannel.from(toServer),
  });
  expect([client.state, (await client.status("inbox")).messages]).toEqual(["authenticated", 2]);
  await client.close();
});
