import { appendFileSync } from "node:fs";
import { fetchMail } from "@postwire/mailfetch";
import { expect, test } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { basket, crlf, ledgerPath, letter } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const BOTH = { folder: ["INBOX", "Work"], delete: true };
const lettered = (uid, name) => mail(uid, { body: crlf(letter(name)) });

async function accountOn(setup) {
  const server = await startFakeImap(setup);
  const [to, state, notices] = [basket(), testFolder(), []];
  const onNotice = (text) => notices.push(text);
  const fetch = (more) => fetchMail({ ...server.account, state, to, onNotice, ...more });
  return { server, fetch, to, state, notices };
}

test("in a renamed folder, old mail is deleted by its header, and a look-alike only once it is delivered", async () => {
  const Work = { messages: [lettered(1, "a"), lettered(2, "b")] };
  const { server, fetch, to } = await accountOn({ folders: { Work } });
  await fetch({ folder: "Work" });
  server.folders = { Projects: { messages: [lettered(1, "a"), lettered(2, "c")] } };
  expect(await fetch({ folder: "Projects", delete: true })).toMatchObject({ delivered: 1, deleted: 2 });
  expect([to.texts.at(-1), server.uids("Projects")]).toEqual([letter("c"), []]);
});

test("delivered mail that a rule now skips is not deleted", async () => {
  const { server, fetch } = await accountOn({ messages: [lettered(1, "a"), lettered(2, "b")] });
  await fetch();
  await fetch({ delete: true, skip: "Subject: a" });
  expect(server.uids()).toEqual([1]);
});

test("nothing is deleted from a folder without UIDVALIDITY that is one of several", async () => {
  const Work = { uidValidity: 0, messages: [mail(1)] };
  const { server, fetch } = await accountOn({ folders: { Work } });
  await expect(fetch(BOTH)).rejects.toMatchObject({ code: "NO_UIDL" });
  expect(server.uids("Work")).toEqual([1]);
});

test("mail in a folder that will not open again stays, and the next run takes it", async () => {
  const { server, fetch } = await accountOn({
    messages: [mail(1)],
    folders: { Work: { messages: [mail(2)] } },
  });
  let openings = 0;
  server.on.SELECT = ({ rest, no, usual }) =>
    rest.includes("INBOX") && openings++ ? no("Not now") : usual();
  expect(await fetch(BOTH)).toMatchObject({ delivered: 1, refused: 1, deleted: 1 });
  expect(server.uids()).toEqual([1]);
  server.on = {};
  expect(await fetch(BOTH)).toMatchObject({ delivered: 1, deleted: 1 });
});

test("a refusal to mark mail as read is reported, and the next run marks it", async () => {
  const on = { "UID STORE": ({ no }) => no("Not now") };
  const { server, fetch, to, notices } = await accountOn({ messages: [mail(1)], on });
  await fetch({ markRead: true });
  server.on = {};
  await fetch({ markRead: true });
  expect(notices).toEqual([expect.stringContaining("not marked as read")]);
  expect([to.texts.length, server.folders.INBOX.messages[0].flags]).toEqual([1, ["\\Seen"]]);
});

test("nothing is expunged after a STORE that stopped and did not say where", async () => {
  const on = { "UID STORE": ({ ok }) => ok("[MESSAGELIMIT 1] Only some") };
  const { server, fetch, notices } = await accountOn({ messages: [mail(1), mail(2)], on });
  expect(await fetch({ delete: true })).toMatchObject({ delivered: 2, deleted: 0 });
  expect([server.sent("UID EXPUNGE"), notices]).toEqual([[], [expect.stringContaining("only a part")]]);
});

test("nothing is deleted once another program has written to the ledger", async () => {
  const { server, fetch, state } = await accountOn({ messages: [mail(1)] });
  const deliver = async () => appendFileSync(ledgerPath(state), "\n");
  await expect(fetch({ delete: true, to: { deliver } })).rejects.toMatchObject({ code: "LEDGER_DAMAGED" });
  expect(server.uids()).toEqual([1]);
});
