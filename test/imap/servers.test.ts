import { ImapClient } from "@postwire/imap";
import { parse } from "@postwire/mime";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { crlf } from "../support/mail.js";
import { MAIL_SERVERS } from "../support/mail-servers.js";
import { eventually } from "../support/waiting.js";
import { collect } from "./collect.js";

const note = (number, fields = "", text = `Text ${number}`) =>
  `From: writer${number}@example.com\nSubject: Note ${number}\n${fields}\n${text}\n`;
const notes = (count) => Array.from({ length: count }, (_, at) => note(at + 1));
const uidsOf = ({ messages }) => messages.map(({ uid }) => uid);
const leavesOf = (part) => (part.children.length > 0 ? part.children.flatMap(leavesOf) : [part]);
const outline = ({ path, contentType, filename, contentId, inline, attachment, children }) => ({
  path,
  contentType,
  filename,
  contentId,
  inline,
  attachment,
  children: children.map(outline),
});

const FILE = Buffer.alloc(400_000, Buffer.from([0, 255, 13, 10, 7]));
const MIXED = `From: =?utf-8?q?J=C3=BCrgen?= <j@example.com>
To: a@example.com, "B, b" <b@example.com>
Subject: =?utf-8?q?Gr=C3=BC=C3=9Fe?= aus Berlin
Date: Mon, 3 Feb 2020 04:05:06 +0100
Message-ID: <3@example.com>
References: <1@example.com> <2@example.com>
MIME-Version: 1.0
Content-Type: multipart/mixed; boundary=outer

--outer
Content-Type: multipart/alternative; boundary=inner

--inner
Content-Type: text/plain; charset=utf-8
Content-Transfer-Encoding: quoted-printable

Gr=C3=BC=
=C3=9Fe
--inner
Content-Type: text/html

<p>Hello</p>
--inner--
--outer
Content-Type: application/pdf
Content-Disposition: attachment; filename*=utf-8''Pl%C3%A4ne%20%221%22.pdf
Content-Transfer-Encoding: base64

${FILE.toString("base64").replace(/.{76}/g, "$&\n")}
--outer
Content-Type: message/rfc822
Content-Disposition: attachment; filename=earlier.eml

${note(9)}
--outer
Content-Type: image/png; name="=?utf-8?q?B=C3=A4r.png?="
Content-ID: <bear@example.com>
Content-Transfer-Encoding: base64

AAEC
--outer--
`;

for (const { name, absent, start, folderPrefix } of MAIL_SERVERS) {
  describe.skipIf(absent())(name, () => {
    let server;
    beforeAll(async () => {
      server = await start();
    });
    afterAll(() => server?.stop());

    /** A new user whose INBOX has these messages, in this order. */
    async function enter(messages = []) {
      const mailbox = await server.mailbox([]);
      for (const message of messages) await mailbox.add(message);
      const client = await ImapClient.connect({
        host: "localhost",
        port: server.imapsPort,
        ca: server.ca,
      });
      onTestFinished(() => client.close());
      await client.login({ user: mailbox.user, password: PASSWORD, mechanism: "USER" });
      return { client, mailbox };
    }

    test("creates, renames, subscribes to and deletes folders", async () => {
      const { client, mailbox } = await enter();
      const { prefix, delimiter } = await client.namespace();
      expect([prefix, delimiter.length]).toEqual([folderPrefix, 1]);
      const [draft, renamed, other] = ["Entwürfe", "R&D 2", "Other"].map((one) => prefix + one);
      const names = async (options) =>
        (await client.folders(options))
          .map((one) => one.name)
          .filter((one) => one !== "INBOX")
          .sort();
      await Promise.all([client.createFolder(draft), client.createFolder(other)]);
      await expect(client.createFolder(other)).rejects.toMatchObject({ code: "IMAP_REFUSED" });
      expect((await mailbox.imap('LIST "" "*"')).join()).toContain("Entw&APw-rfe");
      await client.renameFolder(draft, renamed);
      expect(await names()).toEqual([other, renamed]);
      await client.subscribe(renamed);
      expect(await names({ subscribed: true })).toEqual([renamed]);
      await client.unsubscribe(renamed);
      expect(await names({ subscribed: true })).toEqual([]);
      await client.select(other);
      await client.deleteFolder(other);
      expect([client.state, await names()]).toEqual(["authenticated", [renamed]]);
    });

    test("appends several messages at once, and counts and lists them with their dates", async () => {
      const { client } = await enter(notes(1));
      const folder = `${folderPrefix}Saved mail`;
      const date = new Date("2020-02-03T04:05:06Z");
      await client.createFolder(folder);
      await Promise.all(
        notes(30).map((text, at) => client.append(folder, crlf(text), { date, flags: at ? [] : ["\\Seen"] })),
      );
      const [saved, inbox] = await Promise.all([client.status(folder), client.status("inbox")]);
      expect([saved, inbox]).toMatchObject([{ messages: 30, unseen: 29, uidNext: 31 }, { messages: 1 }]);
      const folders = await client.folders({ status: true });
      expect(Object.fromEntries(folders.map((one) => [one.name, one.status.messages]))).toEqual({
        INBOX: 1,
        [folder]: 30,
      });
      await expect(client.status(`${folderPrefix}absent`)).rejects.toMatchObject({ code: "IMAP_NO_FOLDER" });
      const [selected, list] = await Promise.all([client.select(folder), client.list({ dates: true })]);
      expect([selected.exists, list.complete, list.messages[29].date]).toEqual([30, true, date]);
      const subjects = [];
      for await (const message of client.fetch(list.messages, { dates: true }))
        subjects.push([/Note \d+/.exec(await message.body.text())[0], message.date]);
      expect(subjects).toEqual(notes(30).map((_, at) => [`Note ${at + 1}`, date]));
    });

    test("takes a UID that is gone for no other", async () => {
      const { client, mailbox } = await enter(notes(8));
      await client.select("INBOX");
      expect((await client.expunge([1, 4, 5, 8])).removed).toEqual([1, 4, 5, 8]);
      expect(uidsOf(await client.list({ uids: [[3, 5], 8] }))).toEqual([3]);
      expect(uidsOf(await client.list({ uids: [[4, Infinity]] }))).toEqual([6, 7]);
      expect(uidsOf(await client.list({ uids: [[9, Infinity]] }))).toEqual([]);
      expect(await client.search({ uids: [[4, 6]] })).toEqual([6]);
      expect((await collect(client.fetch([1, 3, 4, 8]))).map(([uid]) => uid)).toEqual([3]);
      await client.store([1, 8], { add: ["\\Flagged"] });
      await client.expunge([1, 8]);
      expect([
        await client.search({ flagged: true }),
        await client.search(),
        await client.idle({ timeout: 1 }),
      ]).toEqual([[], [2, 3, 6, 7], false]);
      expect(await mailbox.count()).toBe(4);
    });

    test("copies from a folder that is open for reading", async () => {
      const { client } = await enter(notes(3));
      const folder = `${folderPrefix}Archive`;
      await client.createFolder(folder);
      await client.select("INBOX", { readOnly: true });
      const copies = await client.copy([1, 3], folder);
      expect([...copies]).toEqual(
        client.capabilities.has("UIDPLUS")
          ? [
              [1, 1],
              [3, 2],
            ]
          : [],
      );
      expect([(await client.status(folder)).messages, await client.search()]).toEqual([2, [1, 2, 3]]);
    });

    test("searches by any mix of criteria", async () => {
      const { client } = await enter([
        note(1, "List-Id: <node.example.com>\nDate: 1 Jan 2020 12:00:00 +0000\n"),
        note(2, "Cc: boss@example.com\nDate: 1 Jan 2024 12:00:00 +0000\n", "long line\n".repeat(500)),
        note(3, "Date: 1 Jan 2024 12:00:00 +0000\n"),
      ]);
      await client.select("INBOX");
      await client.store([3], { add: ["\\Flagged", "\\Answered"] });
      const [list, third] = [{ header: { "List-Id": "node" } }, { from: "writer3" }];
      for (const [criteria, uids] of [
        [{ or: [third, list] }, [1, 3]],
        [{ or: [third, list], not: { flagged: true } }, [1]],
        [{ or: [{ cc: "boss" }, { ...third, answered: false }, list] }, [1, 2]],
        [{ not: { subject: "Note", answered: true } }, [1, 2]],
        [{ larger: 2000 }, [2]],
        [{ body: "Text 3" }, [3]],
        [{ smaller: 2000, sentSince: new Date("2022-01-01"), draft: false }, [3]],
        [{ sentBefore: new Date("2022-01-01") }, [1]],
        [{ or: [] }, []],
      ])
        expect([criteria, await client.search(criteria)]).toEqual([criteria, uids]);
    });

    test("describes mail as the MIME reader does, and gives single parts decoded", async () => {
      const { client } = await enter([note(1), MIXED]);
      await client.select("INBOX");
      const uids = [];
      for await (const { uid, envelope, structure, date, size } of client.describe()) {
        const whole = await parse(uid === 1 ? note(1) : MIXED);
        const { headers, attachments, root, warnings, text, html, ...fields } = whole;
        expect([envelope, outline(structure)]).toEqual([fields, outline(root)]);
        expect([date instanceof Date, size > 0]).toEqual([true, true]);
        for (const { path, content } of leavesOf(root).filter(
          (leaf) => leaf.contentType !== "message/rfc822",
        )) {
          const bytes = await (await client.fetchPart(uid, path)).bytes();
          expect([path, bytes.toString("latin1").trimEnd()]).toEqual([
            path,
            content.toString("latin1").trimEnd(),
          ]);
        }
        uids.push(uid);
      }
      expect(uids).toEqual([1, 2]);
      expect((await parse(await client.fetchPart(2, "3"))).subject).toBe("Note 9");
      const [unread, abandoned] = await Promise.all([client.fetchPart(2, "2"), client.fetchPart(2, "2")]);
      await abandoned.read();
      await abandoned.close();
      await expect(client.fetchPart(2, "1")).rejects.toMatchObject({ code: "IMAP_NO_PART" });
      await expect(client.fetchPart(9, "1")).rejects.toMatchObject({ code: "IMAP_NO_MESSAGE" });
      expect((await unread.bytes()).equals(FILE)).toBe(true);
      expect(await client.search({ unseen: true })).toEqual([1, 2]);
    });

    test("describes only what has changed, if the server can tell", async () => {
      const { client } = await enter(notes(3));
      const changedSince = (await client.status("INBOX")).highestModSeq ?? 1;
      await client.select("INBOX");
      await client.store([2], { add: ["\\Flagged"] });
      const uids = [];
      for await (const { uid } of client.describe([[1, Infinity]], { changedSince })) uids.push(uid);
      expect(uids).toEqual(client.capabilities.has("CONDSTORE") ? [2] : [1, 2, 3]);
    });

    test("knows the server's habits", async () => {
      const isMailutils = name === "Mailutils";
      expect((await enter()).client.habits).toEqual({
        canIdle: !isMailutils,
        changesUidValidity: isMailutils,
      });
    });

    test("tells no quota where none is set", async () => {
      expect(await (await enter()).client.quota()).toEqual([]);
    });

    test("reports changes by UID, and lets commands run in between", async () => {
      const { client, mailbox } = await enter(notes(3));
      await client.select("INBOX");
      await client.expunge([1]);
      const seen = [];
      const listening = (async () => {
        for await (const event of client.events({ interval: 100 })) seen.push(event);
      })();
      const until = (event) => eventually(() => expect(seen).toContainEqual(expect.objectContaining(event)));
      await mailbox.add(note(4));
      await until({ type: "exists", uid: 4 });
      await client.expunge([2]);
      await until({ type: "expunge", uid: 2 });
      // Mailutils announces no flags that another client has set.
      if (name !== "Mailutils") {
        await mailbox.imap("SELECT INBOX", "UID STORE 3 +FLAGS (\\Flagged)");
        await until({ type: "flags", uid: 3, flags: expect.arrayContaining(["\\Flagged"]) });
      }
      await client.logout();
      await listening;
      expect(seen.filter(({ type }) => type !== "flags")).toHaveLength(2);
    });
  });
}

test.skipIf(noDovecotImap())("a quota is given in bytes and messages", async () => {
  const extra =
    "mail_plugins = quota\nprotocol imap {\n mail_plugins = quota imap_quota\n}\nplugin {\n quota = maildir:Mine\n quota_rule = *:storage=1M:messages=2\n}\n";
  const dovecot = await startDovecot({ imap: true, extra });
  onTestFinished(() => dovecot.stop());
  const client = await ImapClient.connect({ host: "localhost", port: dovecot.imapsPort, ca: dovecot.ca });
  onTestFinished(() => client.close());
  await client.login({ user: dovecot.mailbox(notes(2)).user, password: PASSWORD });
  expect(await client.quota()).toEqual([
    { root: "Mine", resource: "STORAGE", used: 1024, limit: 2 ** 20 },
    { root: "Mine", resource: "MESSAGE", used: 2, limit: 2 },
  ]);
  await expect(client.append("INBOX", note(3))).rejects.toMatchObject({
    responseCode: "OVERQUOTA",
    limit: undefined,
  });
});
