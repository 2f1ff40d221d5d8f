import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { InChannel, OutChannel } from "@postwire/channel";
import { Pop3Client } from "@postwire/pop3";
import { describe, expect, test } from "vitest";
import { corpus } from "../support/requirements.js";
import { chunksOf } from "../support/splits.js";

const folder = corpus("pop3/mailkit");
const wire = (name) => readFileSync(join(folder, `${name}.txt`), "latin1").replaceAll("\n", "\r\n");
const bodies = (name) =>
  wire(name)
    .split(/(?<=\r\n)\.\r\n/)
    .slice(0, -1)
    .map((reply) => reply.replace(/^.*\r\n/, "").replace(/(^|\r\n)\./g, "$1"));

const BAD = "POP3_BAD_REPLY";
const text = async (body) => (await body.bytes()).toString("latin1");
const sizes = async (listing) => Array.from(await listing, ([number, { size }]) => [number, size]);
const login = (mechanism) => (client) =>
  client.login({ user: "me", password: "secret", mechanism, allowPlaintext: true }).then(() => client.state);
const each = (action) => (client) => Promise.all([1, 2, 3].map((number) => action(client, number)));
const stat = (client) => client.stat();
const list = (number) => (client) => sizes(client.list(number));
const uidl = (number) => async (client) => [...(await client.uidl(number))];
const retr = (name) => [[name], (client) => text(client.retr(1)), () => bodies(name)[0]];
const quit = (name) => [[name], (client) => client.quit().then(() => client.state), "closed"];
const kilobytes = (count) => Array.from({ length: count }, (_, index) => [index + 1, 1024 * (index + 1)]);

/** For each greeting, the turns of a session: the replies, the call, and its result or error code. */
const DIALOGUES = {
  "comcast/greeting": [
    [["comcast/capa1"], async (client) => (await client.capa()).get("EXPIRE"), ["31", "USER"]],
    [["comcast/ok", "comcast/err"], login(), "POP3_LOGIN_REFUSED"],
    [["comcast/ok", "comcast/ok", "comcast/capa2"], login(), "transaction"],
    [["comcast/stat"], stat, { count: 7, size: 1800662, ext: "" }],
    ...[1, 2, 3].map((n) => [[`comcast/stat-error${n}`], stat, BAD]),
    [["comcast/list"], list(), kilobytes(7)],
    ...[1, 3].map((n) => [[`comcast/list-error${n}`], list(), BAD]),
    // A gap in the numbers is what a deleted message leaves.
    [["comcast/list-error2"], list(), [...kilobytes(6), [8, 8192]]],
    [["comcast/list1"], list(1), kilobytes(1)],
    ...[1, 2, 3].map((n) => [[`comcast/list1-error${n}`], list(1), BAD]),
    retr("comcast/retr1"),
    quit("comcast/quit"),
  ],
  "exchange/greeting": [
    [
      ["exchange/capa", "exchange/plus", "exchange/plus", "exchange/auth", "exchange/capa"],
      login("LOGIN"),
      "transaction",
    ],
    [["exchange/stat"], stat, { count: 7, size: 1800662, ext: "" }],
    [["exchange/uidl"], uidl(), Array.from({ length: 7 }, (_, index) => [index + 1, String(6499 + index)])],
    retr("exchange/retr1"),
    quit("exchange/quit"),
  ],
  "gmail/greeting": [
    [
      ["gmail/capa1", "gmail/plus", "gmail/auth", "gmail/capa2"],
      (client) => client.login({ user: "me", token: "t".repeat(300), allowPlaintext: true }),
      undefined,
    ],
    [["gmail/stat"], stat, { count: 3, size: 221409, ext: "" }],
    [["gmail/list"], list(), [1, 2, 3].map((n) => [n, 1023 + n])],
    ...[1, 2, 3].map((n) => [[`gmail/list${n}`], list(n), [[n, 1023 + n]]]),
    [["gmail/uidl"], uidl(), [1, 2, 3].map((n) => [n, `10${n}`])],
    ...[1, 2, 3].map((n) => [[`gmail/uidl${n}`], uidl(n), [[n, `10${n}`]]]),
    [["gmail/uidl-error1"], uidl(), BAD],
    [
      ["gmail/uidl-error2"],
      uidl(),
      [
        [1, "101"],
        [2, "102"],
        [4, "103"],
      ],
    ],
    ...[1, 2].map((n) => [[`gmail/uidl1-error${n}`], uidl(1), BAD]),
    retr("gmail/retr1"),
    retr("gmail/retr1-parse-error"),
    [["gmail/retr123"], each((client, n) => text(client.retr(n))), () => bodies("gmail/retr123")],
    [["gmail/top"], (client) => text(client.top(1)), () => bodies("gmail/top")[0]],
    [["gmail/top123"], each((client, n) => text(client.top(n))), () => bodies("gmail/top123")],
    [["gmail/dele123"], each((client, n) => client.dele(n)), [undefined, undefined, undefined]],
    [
      ["gmail/rset", "gmail/dele", "gmail/noop"],
      (client) => Promise.all([client.rset(), client.dele(1), client.noop()]),
      [undefined, undefined, undefined],
    ],
    quit("gmail/quit"),
  ],
  "lang/greeting": [
    [["lang/capa1", "lang/utf8"], (client) => client.utf8(), undefined],
    [["lang/auth", "lang/capa2"], login(), "transaction"],
    [["lang/stat"], stat, { count: 3, size: 221409, ext: "" }],
    [["lang/getlang"], async (client) => (await client.lang()).get("en-boont"), "English Boontling dialect"],
    [["lang/setlang"], (client) => client.lang("en"), undefined],
    quit("lang/quit"),
  ],
  "common/ok-greeting": [[[], (client) => client.state, "authorization"]],
};

const repliesOf = (greeting) => [greeting, ...(DIALOGUES[greeting] ?? []).flatMap(([names]) => names)];

function replay(greeting, chunkSize) {
  const bytes = Buffer.from(repliesOf(greeting).map(wire).join(""), "latin1");
  return Pop3Client.open({
    input: InChannel.from(chunksOf(bytes, chunkSize)),
    output: new OutChannel({ write() {} }),
  });
}

describe.skipIf(!folder)("recorded replies", () => {
  describe.each([1e6, 1000, 1])("in chunks of %i bytes", (chunkSize) => {
    test.each(Object.keys(DIALOGUES))("the session after %s", async (greeting) => {
      const client = await replay(greeting, chunkSize);
      for (const [names, call, expected] of DIALOGUES[greeting]) {
        const result = await Promise.resolve(call(client)).catch((error) => error.code);
        expect(result, names.join()).toEqual(typeof expected === "function" ? expected() : expected);
      }
    });

    test("a greeting of -ERR", async () => {
      await expect(replay("common/err-greeting", chunkSize)).rejects.toMatchObject({
        code: "POP3_UNAVAILABLE",
      });
    });
  });

  test("every file is replayed", () => {
    const used = new Set([...Object.keys(DIALOGUES).flatMap(repliesOf), "common/err-greeting"]);
    const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".txt"));
    expect(files.filter((name) => !used.has(name.slice(0, -4)))).toEqual([]);
  });
});
