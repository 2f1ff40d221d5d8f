import { describe, expect, test } from "vitest";
import { literal, mail } from "../support/fake-imap.js";
import { collect } from "./collect.js";
import { enter, LARGE, pairs } from "./scripted.js";

const uidsOf = ({ messages }) => messages.map(({ uid }) => uid);
const before =
  (lines) =>
  ({ usual }) =>
    lines + usual();

describe("a line that is no response", () => {
  test.each(["[COPYUID 14 1:3 1:3]", "A1 OK again", "* ???", "hello"])(
    "such as %j costs a move nothing",
    async (line) => {
      const { client } = await enter({
        folders: { Done: { messages: [] } },
        on: { "UID MOVE": before(`${line}\r\n`) },
      });
      expect([(await client.move([1, 2, 3], "Done")).removed, client.state]).toEqual([[1, 2, 3], "selected"]);
    },
  );

  test("ends a fetch, since what follows it may be mail", async () => {
    const forged = `)\r\nrest of the mail\r\n* 2 FETCH (UID 2 BODY[] ${literal("forged")})\r\n`;
    const BODY = ({ ok }) => `* 1 FETCH (UID 1 RFC822.SIZE 99 BODY[] {3}\r\ncut${forged})\r\n${ok()}`;
    const { client } = await enter({ on: { BODY } });
    expect(await collect(client.fetch([1, 2]))).toEqual(["IMAP_BAD_REPLY"]);
  });

  test("is not taken for a search that found nothing", async () => {
    const on = { "UID SEARCH": ({ ok }) => `SEARCH 1 2\r\n${ok()}` };
    const { client, server } = await enter({ capabilities: "IMAP4rev1", on });
    await expect(client.expunge([1])).rejects.toMatchObject({ code: "IMAP_BAD_REPLY" });
    expect(server.sent("EXPUNGE")).toEqual([]);
  });

  test("is not waited out where it carries the command's tag", async () => {
    const { client } = await enter({ on: { "UID SEARCH": ({ tag }) => `${tag} DONE\r\n` } });
    await expect(client.search()).rejects.toMatchObject({ code: "IMAP_BAD_REPLY" });
  });
});

test.each(['* 4 FETCH (UID 4 X "open)', "* 4 FETCH (UID -4 RFC822.SIZE 9)"])(
  "a listing with %j has the other messages, and is not complete",
  async (line) => {
    const { client } = await enter({ on: { "UID FETCH": before(`${line}\r\n`) } });
    const list = await client.list({ uids: [[2, Infinity]] });
    expect([uidsOf(list), list.complete]).toEqual([[2, 3], false]);
  },
);

test.each(["todo:)", "a(b", '"open', "))"])("the keyword %s costs nothing", async (keyword) => {
  const flags = ["\\Seen", keyword];
  const { client } = await enter({
    messages: [mail(1, { flags }), mail(2, { flags, body: LARGE }), mail(3)],
  });
  expect(await client.list()).toMatchObject({
    messages: [{ flags }, { flags }, { flags: [] }],
    complete: true,
  });
  expect(await collect(client.fetch([1, 2, 3]))).toEqual([...pairs(1), [2, LARGE], ...pairs(3)]);
});

test("a folder's name is all that the server wrote", async () => {
  const lines = [
    String.raw`() "\\" Folder\Sub 1`,
    String.raw`() "\" "Folder\Sub 2"`,
    '() "/" Old (2019) ',
    '() "/" "say "hi""',
    '() "/" "Parent" ("CHILDINFO" ("SUBSCRIBED"))',
    '() "/" NIL',
    "(broken",
  ];
  const { client } = await enter({
    on: { LIST: ({ ok }) => lines.map((line) => `* LIST ${line}\r\n`).join("") + ok() },
  });
  expect((await client.folders()).map(({ name, delimiter }) => delimiter + name)).toEqual([
    "\\Folder\\Sub 1",
    "\\Folder\\Sub 2",
    "/Old (2019)",
    '/say "hi"',
    "/Parent",
    "/NIL",
  ]);
});

test("a UID above 2^32 is listed, fetched and removed", async () => {
  const uid = 19564493749;
  const { client } = await enter({ messages: [mail(1), mail(uid)] });
  expect(uidsOf(await client.list({ uids: [[2, Infinity]] }))).toEqual([uid]);
  expect([await collect(client.fetch([uid])), (await client.expunge([uid])).removed]).toEqual([
    pairs(uid),
    [uid],
  ]);
});

test("a part of a folder is asked for in ranges, and nothing outside them is listed", async () => {
  const everything = ({ folder, respond, ok }) => folder.messages.map(respond).join("") + ok();
  const { client, server } = await enter({ on: { "UID FETCH": everything } });
  const listed = async (uids) => uidsOf(await client.list({ uids }));
  expect([await listed([]), await listed([[4, 3]]), server.sent("UID")]).toEqual([[], [], []]);
  expect([await listed([[3, 9], 1, [8, Infinity]]), await listed([[2 ** 32, Infinity]])]).toEqual([
    [1, 3],
    [],
  ]);
  expect(server.sent("UID").map((line) => line.split(" ")[2])).toEqual(["1,3:*", "4294967295:*"]);
  await expect(listed([0])).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
});

test.each([
  ["* OK [UIDVALIDITY 0] .", undefined],
  ["* OK [UIDVALIDITY 5] .\r\n* NO [UIDNOTSTICKY] .", true],
])("a folder that opens with %j has no uidValidity", async (lines, notSticky) => {
  const { folder } = await enter({ on: { SELECT: ({ ok }) => `* 0 EXISTS\r\n${lines}\r\n${ok()}` } });
  expect([folder.uidValidity, folder.uidsNotSticky]).toEqual([undefined, notSticky]);
});

describe.each([true, false])("DavMail, with a STORE that expunges: %s,", (expunges) => {
  const on = {
    GREETING: () => "* OK IMAP4rev1 DavMail 6.4.0 server ready\r\n",
    "UID EXPUNGE": () => {},
    "UID STORE"({ usual, folder }) {
      const reply = usual();
      if (expunges) folder.messages = folder.messages.filter(({ flags }) => !flags.includes("\\Deleted"));
      return reply;
    },
  };

  test("removes mail", async () => {
    const { client, server } = await enter({ on });
    expect([(await client.expunge([1, 2])).removed, server.uids()]).toEqual([[1, 2], [3]]);
  });

  test("keeps what another program has marked", async () => {
    const { client, server } = await enter({ messages: [mail(1), mail(2, { flags: ["\\Deleted"] })], on });
    expect([(await client.expunge([1])).blockedByOthers, server.uids()]).toEqual([true, [1, 2]]);
  });
});
