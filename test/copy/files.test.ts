import { readdirSync, readFileSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { crlf, letter } from "../support/mail.js";
import { copy, filesOf, foldersIn, tree } from "./accounts.js";

const framed = (texts) =>
  texts.map((text) => `From a@example.org Sat Mar  1 10:00:00 +0000 2025\n${text}\n`).join("");
const lettersIn = (directory) => filesOf(directory).map(({ letters }) => letters);

describe("from an mbox", () => {
  const takeout = [
    `X-Gmail-Labels: Inbox,Starred,Opened,"Lists/a,b",Category Updates\n${letter(1, ">From me\n")}`,
    `X-Gmail-Labels: Archived,Unread\n${letter(2)}`,
    `X-Gmail-Labels: =?UTF-8?Q?Sent,B=C3=BCro?=\n${letter(3)}`,
  ];

  test.each([
    ["as it is", (text) => text],
    ["with CRLF and a byte order mark", (text) => `\xef\xbb\xbf${crlf(text)}`],
    ["with an unquoted From line", (text) => text.replace(">From", "From")],
  ])(
    "Google's labels give folders and flags, and a message is one file under all of them: %s",
    async (_name, save) => {
      const { at, target } = tree({ mbox: save(framed(takeout)) });
      for (const copied of [5, 0])
        expect(await copy(at("mbox"), target)).toMatchObject({ copied, refused: 0 });
      expect(foldersIn(target)).toEqual([".Archive", ".B&APw-ro", ".Lists.a,b", ".Sent"]);
      const [first] = filesOf(target);
      expect(first).toMatchObject({ letters: "FSa", text: takeout[0].replace(">From", "From") });
      expect(statSync(first.path)).toMatchObject({ nlink: 2, mtime: new Date("2025-03-01T10:00:00Z") });
      expect(readFileSync(join(target, "dovecot-keywords"), "utf8")).toBe("0 Category_Updates\n");
      expect([lettersIn(join(target, ".Archive")), filesOf(join(target, ".Sent"))[0].text]).toEqual([
        [""],
        takeout[2],
      ]);
    },
  );

  test("the status fields of mutt and Thunderbird give flags, and a change in them makes no new mail", async () => {
    const texts = [
      `Status: RO\nX-Status: AF\n${letter(1)}`,
      `X-Mozilla-Status: 0000\nX-Mozilla-Keys: $label1   \n${letter(2)}`,
      letter(3),
      letter(3),
    ];
    const { at, target } = tree({ mbox: framed(texts) });
    await copy(at("mbox"), target);
    expect(lettersIn(target)).toEqual(["FRS", "a", "", ""]);
    writeFileSync(
      at("mbox"),
      framed([texts[1].replace("0000", "1005"), `Status: RO\n${letter(3)}`, letter(3), letter(4)]),
    );
    expect(await copy(at("mbox"), target)).toMatchObject({ copied: 1, updated: 2 });
    expect(lettersIn(target)).toEqual(["FRS", "FSab", "S", "", ""]);
  });

  test.each([
    ["PK\x03\x04 an archive", "COPY_NOT_MAIL"],
    [undefined, "NO_INPUT"],
  ])("%j is refused", async (text, code) => {
    const { at, target } = tree(text ? { mbox: text } : {});
    await expect(copy(at("mbox"), target)).rejects.toMatchObject({ code });
  });
});

describe("from a Maildir", () => {
  test("mbsync's folders inside folders, and the flags of other programs, are read", async () => {
    const { at, target } = tree({
      "In/INBOX/cur/1.a,U=1:2,PS": letter(1),
      "In/INBOX/new/2.b": crlf(letter(2)),
      "In/INBOX/.uidvalidity": "1\n",
      "In/Büro/v1.2/cur/3.c;2,Rbz": letter(3),
      "In/Büro/v1.2/dovecot-keywords": "1 Todo\r\n",
    });
    writeFileSync(at("In/INBOX/new/4.d"), "Subject: bytes\r\r\n\n\0\r.\r\r\r\nend\r", "latin1");
    utimesSync(at("In/INBOX/new/2.b"), 1e9, 1e9);
    const { notices } = await copy(at("In"), target);
    expect(filesOf(target)).toMatchObject([
      { letters: "Sa" },
      { text: letter(2) },
      { text: "Subject: bytes\r\r\n\n\0\r.\r\r\r\nend\r" },
    ]);
    expect(statSync(filesOf(target)[1].path).mtimeMs).toBe(1e12);
    expect(lettersIn(join(target, ".B&APw-ro.v1\\2e2"))).toEqual(["Ra"]);
    expect(notices).toEqual([expect.stringContaining('Büro/v1.2: The flag "z"')]);
    renameSync(at("In/INBOX/new/2.b"), at("In/INBOX/cur/2.b,U=2:2,F"));
    expect(await copy(at("In"), target)).toMatchObject({ copied: 0, updated: 1 });
    expect(await copy(at("In"), target, { verify: true })).toMatchObject({
      present: 4,
      missing: 0,
      different: 0,
    });
  });

  test("a target inside the source is refused, and so is a folder that is no Maildir", async () => {
    const { at, target } = tree({ "In/cur/1": letter(1), "Other/file": "" });
    await expect(copy(at("In"), at("In/.Copy"))).rejects.toThrow("inside");
    await expect(copy(at("Other"), target)).rejects.toThrow("no Maildir");
  });
});

describe("into a Maildir", () => {
  test("any folder name survives, and none leads outside", async () => {
    const names = [
      "a.b",
      "a/b",
      "..",
      "../../x",
      ".",
      "a//b",
      "~",
      "a\\2eb",
      "cur",
      "Work",
      "work",
      "postwire-state",
      "x".repeat(300),
      "INBOX/Sub",
    ];
    const folders = Object.fromEntries(names.map((name, at) => [name, { messages: [mail(at + 1)] }]));
    const server = await startFakeImap({ folders });
    const { at, target } = tree({});
    const first = await copy(server, target);
    const second = await copy(target, at("Again"));
    expect([first.copied, readdirSync(at(".")).sort()]).toEqual([names.length, ["Again", "Target"]]);
    expect(second.folders.map(({ folder, copied }) => [folder, copied]).sort()).toEqual(
      [["INBOX", 0], ...names.map((name) => [name, 1])].sort(),
    );
  });

  test("a message under several of Gmail's labels is downloaded once and linked, in a later run too", async () => {
    const labelled = (uid, flags = []) => mail(uid, { body: mail(1).body, gmailId: "77", flags });
    const folders = { Work: { messages: [labelled(5, ["\\Seen"])] }, Later: { messages: [] } };
    const server = await startFakeImap({
      capabilities: "IMAP4rev1 X-GM-EXT-1",
      messages: [labelled(1)],
      folders,
    });
    const { target } = tree({});
    await copy(server, target);
    server.folders.Later.messages.push(labelled(9));
    await copy(server, target);
    expect([statSync(filesOf(target)[0].path).nlink, lettersIn(join(target, ".Work"))]).toEqual([3, ["S"]]);
    expect(server.lines.filter((line) => line.includes("PEEK[]")).length).toBe(1);
  });

  test("the keywords that find no room are named", async () => {
    const flags = Array.from({ length: 27 }, (_, at) => `k${at + 10}`);
    const { notices } = await copy(await startFakeImap({ messages: [mail(1, { flags })] }), tree({}).target);
    expect(notices).toEqual([expect.stringContaining("k36 is not carried over")]);
  });

  test("a folder that the server will not open costs only itself", async () => {
    const refuse = ({ rest, no, usual }) => (rest.includes("Bad") ? no("Gremlins") : usual());
    const server = await startFakeImap({
      messages: [mail(1)],
      folders: { Bad: { messages: [] } },
      on: { SELECT: refuse },
    });
    expect((await copy(server, tree({}).target)).folders).toMatchObject([
      { copied: 1 },
      { error: { code: "IMAP_NO_FOLDER" } },
    ]);
  });
});

test("a message with a NUL is not sent, and keywords that the target drops are named", async () => {
  const { at } = tree({
    "In/cur/1:2,": "Subject: \0\n\n",
    "In/cur/2:2,Sa": letter(2),
    "In/dovecot-keywords": "0 Todo\n",
  });
  const APPEND = ({ rest, tag, ok }) => (rest.includes("Todo") ? `${tag} BAD keywords\r\n` : ok());
  const server = await startFakeImap({ capabilities: "IMAP4rev1 LITERAL+", on: { APPEND } });
  const report = await copy(at("In"), server, { state: at("state") });
  expect(report).toMatchObject({
    copied: 1,
    refused: 1,
    notices: ["INBOX: The target does not keep the flag Todo."],
  });
  expect(server.sent("APPEND").at(-1)).toContain("(\\Seen)");
});
