import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InChannel } from "@postwire/channel";
import { fetchMail } from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, memoryLedger } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const three = () => [mail(1), mail(2), mail(3)];
const named = (uid, name, more) => mail(uid, { body: mail(name).body, ...more });

/** A scripted server, and a `fetch` whose runs share a ledger and a destination. */
async function account(script) {
  const server = await startFakeImap({ messages: three(), ...script });
  const [ledger, to, notices] = [memoryLedger(), basket(), []];
  const onNotice = (text) => notices.push(text);
  const fetch = (options) => fetchMail({ ...server.account, ledger, to, onNotice, ...options });
  const subjects = () => to.texts.map((text) => /^Subject: (.*)/.exec(text)[1]).join(" ");
  return { server, ledger, fetch, subjects, notices, inbox: server.folders.INBOX };
}

describe("which mail is new", () => {
  test("a message is its folder, UIDVALIDITY and UID, and no flag is changed", async () => {
    const folders = { "Entw&APw-rfe": { messages: [named(1, "a"), named(2 ** 32 - 1, "b")] } };
    const { fetch, subjects, ledger, server } = await account({ folders });
    for (let run = 0; run < 2; run++) await fetch({ folder: ["inbox", "Entwürfe", "INBOX"] });
    expect([subjects(), server.sent("EXPUNGE"), server.sent("UID STORE")]).toEqual(["1 2 3 a b", [], []]);
    expect([...ledger.rows.keys()].slice(2)).toEqual(["INBOX/7/3", "Entwürfe/7/1", "Entwürfe/7/4294967295"]);
  });

  test.each([
    [
      "leaves it out",
      (s) =>
        s.messages
          .filter(({ uid }) => uid !== 2)
          .map(s.respond)
          .join("") + s.ok(),
    ],
    ["refuses its set", (s) => (s.messages.some(({ uid }) => uid === 2) ? s.no("error") : s.usual())],
  ])("a message is neither recorded nor deleted if the server %s, and comes later", async (_name, BODY) => {
    const { fetch, subjects, server } = await account({ on: { BODY } });
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 2, refused: 1 });
    expect(server.uids()).toEqual([2]);
    server.on.BODY = undefined;
    await fetch({ delete: true });
    expect([subjects(), server.uids()]).toEqual(["1 3 2", []]);
  });

  test.each([
    ["closes", "* 2 FETCH (UID 2 BODY[] {99}\r\nSubject: 2\r\n", "CUT_OFF"],
    ["miscounts", "* 2 FETCH (UID 2 BODY[] {12}\r\nSubject: 2\r\n\r\nText\r\n)\r\n", "IMAP_BAD_REPLY"],
  ])(
    "no part of a message at which the server always %s is delivered, and the others are",
    async (_name, text, code) => {
      const BODY = (s) =>
        s.messages.some(({ uid }) => uid === 2)
          ? s.hangUp(s.messages.map((one) => (one.uid === 2 ? text : s.respond(one))).join(""))
          : s.usual();
      const { fetch, subjects, server } = await account({ on: { BODY } });
      await expect(fetch({ delete: true })).rejects.toMatchObject({ code });
      expect([subjects(), server.uids()]).toEqual(["1 3", [2]]);
    },
  );

  test("sizes that are wrong or missing change nothing", async () => {
    const { fetch, subjects, server } = await account({
      messages: [mail(1, { size: 9999 }), mail(2, { size: null })],
    });
    await fetch();
    await fetch({ delete: true });
    expect([subjects(), server.uids()]).toEqual(["1 2", []]);
  });

  test("unseen leaves read mail until it is unread again, and still deletes what was delivered", async () => {
    const { fetch, subjects, inbox, server } = await account({
      messages: [mail(1, { flags: ["\\SEEN"] }), mail(2)],
    });
    await fetch({ unseen: true });
    inbox.messages[1].flags = ["\\Seen"];
    await fetch({ unseen: true, delete: true });
    expect([subjects(), server.uids()]).toEqual(["2", [1]]);
    inbox.messages[0].flags = [];
    await fetch({ unseen: true });
    expect(subjects()).toBe("2 1");
  });

  test("mail that the user moves between fetched folders is not delivered again", async () => {
    const messages = Array.from({ length: 20 }, (_, at) => mail(at + 1));
    const { fetch, inbox, server } = await account({ messages, folders: { Old: { messages: [] } } });
    await fetch({ folder: ["INBOX", "Old"] });
    server.folders.Old.messages = inbox.messages.splice(0);
    expect(await fetch({ folder: ["INBOX", "Old"] })).toMatchObject({ delivered: 0 });
  });

  test("mail that a partial listing or another choice of folders lacks is not taken for gone", async () => {
    const { fetch, server, ledger, notices } = await account({
      folders: { Other: { messages: [named(1, "a")] } },
    });
    await fetch({ folder: ["INBOX", "Other"] });
    const before = [...ledger.rows];
    server.on["UID SEARCH"] = ({ ok }) => `* SEARCH 3\r\n${ok()}`;
    await fetch();
    expect([[...ledger.rows], notices]).toEqual([before, [expect.stringContaining("only a part")]]);
  });

  test("on Gmail, a message under two labels is one, and leaves both", async () => {
    const gmailId = "18446744073709551615";
    const { fetch, subjects, server, ledger } = await account({
      capabilities: "IMAP4rev1 UIDPLUS X-GM-EXT-1",
      messages: [mail(1, { gmailId })],
      folders: {
        Work: { messages: [named(5, 1, { gmailId }), mail(6, { gmailId: "18446744073709551614" })] },
      },
    });
    await fetch();
    expect([...ledger.rows.keys()]).toEqual([`X-GM-MSGID/${gmailId}`]);
    await fetch({ folder: ["Work", "INBOX"], delete: true });
    expect([subjects(), server.uids(), server.uids("Work")]).toEqual(["1 6", [], []]);
  });
});

describe("UIDs that change", () => {
  test.each([[{}], [{ markSeen: true }]])(
    "after a run with %j, a new UIDVALIDITY stops the next",
    async (first) => {
      const { fetch, inbox, server } = await account();
      await fetch(first);
      Object.assign(inbox, { uidValidity: 8, messages: [named(1, "new"), named(2, 1)] });
      await expect(fetch({ delete: true, deleteSeen: true })).rejects.toMatchObject({ code: "UIDS_CHANGED" });
      expect(server.uids()).toEqual([1, 2]);
    },
  );

  test("with migrated, hashes decide, and later runs go on", async () => {
    const { fetch, inbox, subjects } = await account();
    await fetch();
    Object.assign(inbox, { uidValidity: 8, messages: [named(1, "new"), named(2, 1)] });
    await fetch({ migrated: true });
    inbox.messages.push(mail(9));
    await fetch();
    expect(subjects()).toBe("1 2 3 new 9");
  });

  test("nothing is deleted in a folder that gets them in the middle of a session", async () => {
    const { fetch, inbox, server } = await account({ folders: { Other: { messages: [named(1, "a")] } } });
    server.on.BODY = ({ folder, usual }) => {
      if (folder !== inbox) Object.assign(inbox, { uidValidity: 8, messages: [named(1, "new")] });
      return usual();
    };
    await expect(fetch({ folder: ["INBOX", "Other"], delete: true })).rejects.toMatchObject({
      code: "UIDS_CHANGED",
    });
    expect(server.uids()).toEqual([1]);
  });

  test.each([
    ["none", ""],
    ["0", "* OK [UIDVALIDITY 0] .\r\n"],
  ])("with a UIDVALIDITY of %s, content tells new mail from old", async (_name, line) => {
    const { fetch, subjects, server, inbox } = await account({
      folders: { INBOX: { messages: three(), uidValidity: 0 } },
      on: { SELECT: ({ usual }) => line + usual() },
    });
    await fetch();
    inbox.messages = [named(1, 2), named(2, 3), named(3, "x"), named(4, 3)];
    for (let run = 0; run < 2; run++) await fetch();
    expect([subjects(), server.uids()]).toEqual(["1 2 3 x 3", [1, 2, 3, 4]]);
  });

  test("a folder whose UIDs do not stick can only be emptied", async () => {
    const { fetch, subjects, server } = await account({
      on: { SELECT: ({ usual }) => `* NO [UIDNOTSTICKY] .\r\n${usual()}` },
    });
    await expect(fetch()).rejects.toMatchObject({ code: "NO_UIDL" });
    await fetch({ delete: true });
    expect([subjects(), server.uids()]).toEqual(["1 2 3", []]);
  });

  test.each([[{}], [{ markSeen: true }]])(
    "a change from POP3 with %j to IMAP stops the run",
    async (first) => {
      const { fetch } = await account();
      const pop3 = await startFakePop3({
        messages: three().map(({ uid, body }) => ({ uid: String(uid), body })),
      });
      await fetch({ ...pop3.account, ...first });
      await expect(fetch()).rejects.toMatchObject({ code: "UIDS_CHANGED" });
    },
  );
});

describe("removing", () => {
  test("a folder that is read-only keeps its mail, which a later run deletes and does not deliver", async () => {
    const SELECT = ({ usual }) => usual().replace("OK done", "OK [READ-ONLY] done");
    const { fetch, subjects, server, notices } = await account({ on: { SELECT } });
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 3, deleted: 0 });
    expect(notices).toEqual([expect.stringContaining("reading only")]);
    server.on.SELECT = undefined;
    await fetch({ delete: true });
    expect([subjects(), server.uids()]).toEqual(["1 2 3", []]);
  });

  test("a connection that breaks between STORE and EXPUNGE repeats nothing", async () => {
    const expunge = ({ server, hangUp, usual }) => (server.connections === 1 ? hangUp() : usual());
    const { fetch, subjects, server } = await account({ on: { "UID EXPUNGE": expunge } });
    expect(await fetch({ delete: true })).toMatchObject({ delivered: 3, deleted: 3 });
    expect([subjects(), server.uids(), server.connections]).toEqual(["1 2 3", [], 2]);
  });

  test("the folder marked \\Trash is found whatever its name, and may not be fetched too", async () => {
    const { fetch, server } = await account({
      folders: { Corbeille: { messages: [], attributes: "\\Trash" } },
    });
    await expect(fetch({ folder: "Corbeille", moveTo: "\\Trash" })).rejects.toThrow(/fetched too/);
    await fetch({ moveTo: "\\trash", deleteAfter: 60_000 });
    expect(server.uids()).toEqual([1, 2, 3]);
    await fetch({ moveTo: "\\trash" });
    expect([server.uids(), server.uids("Corbeille")]).toEqual([[], [1, 2, 3]]);
  });
});

describe("options", () => {
  test.each([
    [{ moveTo: "inbox" }, /fetched too/],
    [{ moveTo: "Old", delete: true }, /contradict/],
    [{ folder: "a\r\nb" }, /control characters/],
    [{ folder: [] }, /not empty/],
    [{ scheme: "pop3", moveTo: "Old" }, /POP3 has no folders/],
  ])("%j is refused before connecting", async ({ scheme = "imap", ...options }, message) => {
    const { fetch, server } = await account();
    await expect(fetch({ ...options, url: server.account.url.replace("imap", scheme) })).rejects.toThrow(
      message,
    );
    expect(server.connections).toBe(0);
  });

  test.each([[{ folder: ["INBOX", "Typo"] }], [{ moveTo: "Typo" }]])(
    "%j names the folders that there are",
    async (options) => {
      const { fetch, subjects } = await account();
      await expect(fetch(options)).rejects.toThrow("no folder Typo.\nIt has: INBOX.");
      expect(subjects()).toBe("");
    },
  );

  test("a folder that only holds others is passed over", async () => {
    const SELECT = ({ rest, no, usual }) => (rest.includes("Group") ? no("not selectable") : usual());
    const { fetch, subjects, notices } = await account({
      folders: { Group: { attributes: "\\Noselect" } },
      on: { SELECT },
    });
    await fetch({ folder: ["INBOX", "Group"] });
    expect([subjects(), notices]).toEqual(["1 2 3", [expect.stringContaining("passed over")]]);
  });

  test.each([
    ["", {}],
    ["X-GM-EXT-1", { gmailId: "55" }],
  ])("getmail's state counts for the folder in its name alone, with %j", async (extension, more) => {
    const folders = { "A/B": { messages: [named(1, "a", more), named(2, "b")] } };
    const { fetch, subjects } = await account({
      capabilities: `IMAP4rev1 ${extension}`,
      messages: [mail(1), mail(3)],
      folders,
    });
    const importState = join(testFolder(), "oldmail-127.0.0.1-143-me-A.B");
    writeFileSync(importState, "7/1\x001700000000\n6/2\x001700000000\n7/3\x001700000000\n");
    await fetch({ folder: ["INBOX", "A/B"], importState });
    expect(subjects()).toBe("1 3 b");
  });

  test("a source of one's own takes the place of the URL's", async () => {
    const message = { number: 1, uid: "only", size: undefined, ambiguous: false };
    const read = (messages) => [...messages].map((each) => [each, InChannel.from(mail("own").body)]);
    const mailbox = {
      list: async () => ({ messages: [message], hasUids: true }),
      readHeaders: read,
      readBodies: read,
      finish: async () => ({ removed: [] }),
      close: async () => {},
    };
    const source = { account: "me", open: async () => mailbox, faultOf: () => undefined };
    const { fetch, subjects } = await account();
    for (let run = 0; run < 2; run++) await fetch({ url: "own:", source });
    expect(subjects()).toBe("own");
  });
});

describe("logging in", () => {
  test("after BYE for an expired token, the fetch goes on with a fresh one", async () => {
    const BODY = ({ server, respond, hangUp, usual }) =>
      server.connections === 1 ? hangUp(`${respond(mail(1))}* BYE Session expired\r\n`) : usual();
    const { fetch, subjects, server } = await account({
      capabilities: "IMAP4rev1 SASL-IR AUTH=XOAUTH2",
      on: { AUTHENTICATE: ({ ok }) => ok(), BODY },
    });
    await fetch({ password: undefined, token: () => `token${server.connections}` });
    const tokens = server.sent("AUTHENTICATE").map((line) => /token\d/.exec(atob(line.split(" ")[2]))[0]);
    expect([subjects(), tokens]).toEqual(["1 2 3", ["token0", "token1"]]);
  });

  test.each([
    [{ LOGIN: ({ no }) => no("[AUTHENTICATIONFAILED] no") }, { code: "IMAP_LOGIN_REFUSED", kind: "login" }],
    [
      { SELECT: ({ tag }) => `${tag} BAD User is authenticated but not connected.\r\n` },
      { code: "IMAP_NOT_CONNECTED" },
    ],
    [{ SELECT: ({ no }) => no("[INUSE] later") }, { kind: "temporary" }],
  ])("a refusal is never an empty mailbox (%#)", async (on, error) => {
    await expect((await account({ on })).fetch()).rejects.toMatchObject(error);
  });
});

describe("under watch", () => {
  async function watching(script, options) {
    const watched = await account(script);
    const stop = new AbortController();
    const running = watched.fetch({ watch: 3_600_000, signal: stop.signal, ...options });
    onTestFinished(() => {
      stop.abort();
      return running;
    });
    return { ...watched, until: (text) => vi.waitUntil(() => watched.subjects() === text, 40_000) };
  }

  test("mail that comes between the listing and IDLE is fetched at once", async () => {
    const LOGOUT = ({ server, usual }) => {
      if (server.connections === 1) server.folders.INBOX.messages.push(mail(4));
      return usual();
    };
    const { until, subjects } = await watching({ on: { LOGOUT } });
    await until("1 2 3 4");
    expect(subjects()).toBe("1 2 3 4");
  });

  test("each folder is waited on", async () => {
    const IDLE = ({ folder, server, usual }) => {
      const isNew = folder === server.folders.Other && folder.messages.length === 0;
      return usual() + (isNew ? `* ${folder.messages.push(named(1, "a"))} EXISTS\r\n` : "");
    };
    const { until, subjects } = await watching(
      { folders: { Other: { messages: [] } }, on: { IDLE } },
      { folder: ["INBOX", "Other"] },
    );
    await until("1 2 3 a");
    expect(subjects()).toBe("1 2 3 a");
  });

  test("mail that came while a dropped IDLE could not tell is fetched", async () => {
    const IDLE = ({ folder, hangUp, usual }) => {
      if (folder.messages.length > 3) return usual();
      folder.messages.push(mail(4));
      // As if it had lasted a minute.
      vi.setSystemTime(Date.now() + 60_000);
      return hangUp(usual());
    };
    onTestFinished(() => void vi.useRealTimers());
    const { until, subjects } = await watching({ on: { IDLE } });
    await until("1 2 3 4");
    expect(subjects()).toBe("1 2 3 4");
  });

  test("a server without IDLE is polled", async () => {
    const { until, inbox, server } = await watching({ capabilities: "IMAP4rev1" }, { watch: 20 });
    await until("1 2 3");
    inbox.messages.push(mail(4));
    await until("1 2 3 4");
    expect(server.sent("IDLE")).toEqual([]);
  });
});
