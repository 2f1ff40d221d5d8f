// The samples in stored/ never change. CONTRIBUTING.md lists every stored format, with the test that opens it.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MemoryCookieJar } from "@postwire/http";
import { exec, fetchMail, fileLedger, maildir, mbox, route, store } from "@postwire/mailfetch";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { readConfig } from "../../packages/cli/src/fetch/config.ts";
import { readConfig as readServices } from "../../packages/cli/src/supervise/config.ts";
import { readSiteFile } from "../../packages/cli/src/web/site-file.ts";
import { readRefreshToken } from "../../packages/mailfetch/src/oauth/refresh-token-file.ts";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { basket, crlf, letter, listed, readMaildir, readMbox } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

const sample = (name) => join(import.meta.dirname, "stored", name);
const [A, B, C] = ["a", "b", "c"].map((name) => letter(name));

/** A state folder whose ledger is this sample. */
function stateWith(name) {
  const state = testFolder();
  cpSync(sample(name), join(state, "me@127.0.0.1-42a6f9c073102093.ledger"));
  return state;
}

test.each([0, 400])(
  "after %i days, a ledger's fingerprint saves a download, its suspect mail stays, and its copies are not repeated",
  async (days) => {
    const written = Number(/"at":(\d+)/.exec(readFileSync(sample("optional-fields.ledger"), "utf8"))[1]);
    vi.setSystemTime(written + days * 86_400_000);
    onTestFinished(() => void vi.useRealTimers());
    const server = await startFakePop3({ messages: listed([A, B, C]) });
    const [archive, own] = [join(testFolder(), "archive"), basket()];
    const copy = { to: exec('cat >> "$ARCHIVE"', { env: { ...process.env, ARCHIVE: archive } }), copy: true };
    const state = stateWith("optional-fields.ledger");

    await fetchMail({ ...server.account, state, to: route([copy], own), delete: true });
    expect(server.sent("RETR")).toEqual(["RETR 3"]);
    expect(server.messages.map(({ uid }) => uid)).toEqual(["u2"]);
    expect([own.texts, existsSync(archive)]).toEqual([[C], false]);
  },
);

test("large mail that a ledger has as whole is deleted without a download", async () => {
  const server = await startFakePop3({ messages: listed([letter("large", "line\n".repeat(10_000))]) });
  await fetchMail({ ...server.account, state: stateWith("whole.ledger"), to: basket(), delete: true });
  expect([server.sent("RETR"), server.messages]).toEqual([[], []]);
});

test.each([
  ["imap.ledger", "IMAP4rev1 UIDPLUS", () => undefined],
  ["imap-gmail.ledger", "IMAP4rev1 UIDPLUS X-GM-EXT-1", (uid) => `17000000000000000${uid}`],
])("the keys of %s still name their messages", async (name, capabilities, gmailIdOf) => {
  const mail = (uid) => ({ uid, body: crlf(letter(uid)), flags: [], gmailId: gmailIdOf(uid) });
  const folders = { "Lists/caf&AOk-": { messages: [mail(2)], uidValidity: 9 } };
  const server = await startFakeImap({ capabilities, messages: [mail(1), mail(3)], folders });
  const to = basket();

  await fetchMail({ ...server.account, state: stateWith(name), folder: ["INBOX", "Lists/café"], to });
  expect(to.texts).toEqual([letter(3)]);
  // Under other keys the old messages would be downloaded, and then recognised by their hashes.
  expect(server.sent("UID FETCH").filter((line) => line.includes("PEEK"))).toEqual([
    expect.stringMatching(/^UID FETCH 3 /),
  ]);
});

describe("a ledger with `content`, `short` and `unmarked`", () => {
  /** Runs on the sample's mailbox: a message with a field of the server's own, and a notice in place of another. */
  async function goOn(options, { status = "O", uidValidity = 7 } = {}) {
    const notice = "From: Microsoft Exchange Server\r\n\r\nSorry.\r\n";
    const messages = [
      mail(1, { body: `Status: ${status}\r\n${crlf(A)}` }),
      mail(2, { body: notice, size: 900 }),
    ];
    const server = await startFakeImap({ folders: { INBOX: { messages, uidValidity } } });
    const to = basket();
    await fetchMail({ ...server.account, state: stateWith("imap-doubts.ledger"), to, ...options });
    expect(to.texts).toEqual([]);
    return server.folders.INBOX.messages.map(({ uid, flags }) => [uid, ...flags].join(" "));
  }

  test("knows a message whose UID and status have changed", async () => {
    expect(await goOn({ migrated: true }, { status: "RO", uidValidity: 8 })).toEqual(["1", "2"]);
  });

  test("keeps the original of a notice from deletion", async () => {
    expect(await goOn({ delete: true })).toEqual(["2"]);
  });

  test("marks as read what the server would not mark before", async () => {
    expect(await goOn({ markRead: true })).toEqual(["1 \\Seen", "2"]);
  });
});

test("an mbox that a killed run left in the middle of a message is mended from its journal", async () => {
  const folder = testFolder();
  cpSync(sample("mbox-journal-1"), folder, { recursive: true });
  const server = await startFakePop3({ messages: listed([A, B, C]) });

  await fetchMail({ ...server.account, to: mbox(join(folder, "inbox")) });
  expect([readMbox(join(folder, "inbox")), server.sent("RETR")]).toEqual([[A, B, C], []]);
});

describe("a run under a lease that was killed after delivering the first of three, which was then read and removed,", () => {
  /** Goes on under the next lease. Gives the mail that arrives, and what was downloaded for it. */
  async function goOn(change) {
    const folder = testFolder();
    cpSync(sample("leased-run-1"), folder, { recursive: true });
    change?.(folder);
    const server = await startFakePop3({ messages: listed([A, B, C]) });
    const lease = { issuer: "sample", epoch: 8, lost: new AbortController().signal, confirm: async () => {} };
    const open = async (account) =>
      Object.assign(await fileLedger(join(folder, "ledger")).open(account), { lease });
    await fetchMail({ ...server.account, ledger: { open }, to: maildir(join(folder, "Mail")) });
    return [readMaildir(join(folder, "Mail")).sort(), server.sent("RETR")];
  }

  test("is finished from its staged files", async () => {
    expect(await goOn()).toEqual([[B, C], []]);
  });

  test("is known by its mark, without which the first counts as undelivered", async () => {
    const removeMark = (folder) =>
      rmSync(
        join(
          folder,
          readdirSync(folder, { recursive: true }).find((name) => name.endsWith(".run")),
        ),
      );
    expect(await goOn(removeMark)).toEqual([[A, B, C], ["RETR 1"]]);
  });
});

test("mail that comes to a store again gets the names that it has there", async () => {
  const folder = testFolder();
  cpSync(sample("store-1"), folder, { recursive: true });
  const server = await startFakePop3({ messages: listed([A, B, C]) });

  await fetchMail({ ...server.account, state: testFolder(), to: store(`file://${folder}`) });
  expect(server.sent("RETR")).toHaveLength(3);
  expect(readdirSync(folder)).toEqual(readdirSync(sample("store-1")));
});

describe("a configuration is read", () => {
  test("with the keys of the first release", async () => {
    const accounts = Object.fromEntries(await readConfig(sample("accounts-1.toml")));
    expect(accounts).toMatchObject({
      home: { maildir: "/srv/Mail", "delete-after": "30d", timeout: "45", limit: "100", match: ["To: me@"] },
      old: { mbox: "/var/mail/me", delete: true, tls: "none", "account-id": "me@older.example.com" },
      tickets: { exec: "make-ticket", "token-command": "get-token" },
      local: { lmtp: "localhost:24", recipient: "me" },
      hook: { oauth: { tokenUrl: "https://id.example.com/token", refreshTokenFile: "/var/lib/hook.token" } },
    });
    expect(accounts.old.maildir).toBeUndefined();
  });

  test("with IMAP, a provider and routes", async () => {
    expect((await readConfig(sample("routes-1.toml"))).get("work")).toMatchObject({
      folder: ["INBOX", "\\Junk"],
      "move-to": "Fetched",
      oauth: { clientId: "app", refreshTokenFile: "/var/lib/work.token" },
      routes: [
        { store: "s3://archive/mail?region=eu-west-1", copy: true },
        { match: ["To: support@", "Cc: support@"], exchange: "mail", "routing-key": "support" },
        { match: ["To: sales@"], "post-header": ["X-Source: mail"] },
      ],
    });
  });

  test("of a site", async () => {
    const paths = [
      { path: "/static", files: { root: "/", listing: true }, methods: ["GET"], allow: ["10.0.0.0/8"] },
      { path: "/", fastcgi: { path: "/run/php.sock", connections: 4 }, cache: { valid: 5000 } },
    ];
    expect(await readSiteFile(sample("site-1.toml"))).toMatchObject({
      listen: [
        { host: "127.0.0.1", port: 8080 },
        { path: "/run/web.sock", mode: 0o660 },
      ],
      accessLog: false,
      server: { timeout: { head: 10_000, body: 60_000, idle: 120_000 }, maxBodyBytes: 1024 * 1024 },
      site: { hosts: [{ names: ["example.com", "*.example.com"], paths }] },
    });
  });

  test("of services", async () => {
    const site = {
      site: sample("site-1.toml"),
      listen: [{ path: "/run/site.sock", mode: 0o660 }, { systemd: "site" }],
      workers: { min: 1, max: 8, jobs: 50, spare: 10, idleTimeout: 30_000 },
      drainTimeout: 60_000,
    };
    expect((await readServices(sample("services-1.toml"))).options).toMatchObject({
      socketDir: "/run/site",
      services: { site },
      logs: [
        { to: "file", channel: ["access"], format: "{text}" },
        { to: "syslog", level: "warning" },
      ],
    });
  });
});

test("the token file of postwire login is read", async () => {
  expect(await readRefreshToken(sample("refresh.token"))).toBe("1//refresh-token_0");
});

test("a cookie jar is read", async () => {
  const jar = new MemoryCookieJar(readFileSync(sample("cookies.txt"), "utf8"));
  expect(await jar.getCookieString("https://www.example.com/app/")).toBe("session=abc; wide=1");
  expect(await jar.getCookieString("http://www.example.com/app/")).toBe("wide=1");
});

test("a memo's pause is obeyed, and its positions count for no other ledger file", async () => {
  const mail = (uid) => ({ uid, body: crlf(letter(uid)), flags: [] });
  const server = await startFakeImap({ messages: [mail(1), mail(2)] });
  const [state, to] = [testFolder(), basket()];
  cpSync(sample("memo-1"), state, { recursive: true });
  const { login } = JSON.parse(readFileSync(join(state, "me@127.0.0.1-42a6f9c073102093.memo"), "utf8"));
  onTestFinished(() => void vi.useRealTimers());
  vi.setSystemTime(login.notBefore - 60_000);
  await expect(fetchMail({ ...server.account, state, to })).rejects.toMatchObject({ code: "THROTTLED" });
  vi.setSystemTime(login.notBefore);
  await fetchMail({ ...server.account, state, to });
  expect([to.texts, server.connections]).toEqual([[letter(2)], 1]);
});

test("a memo tells where the last whole listing ended, so that a UID which was given out again is found", async () => {
  const server = await startFakeImap({ messages: [mail(1), mail(2, { body: crlf(A) }), mail(3)] });
  const [state, to] = [testFolder(), basket()];
  cpSync(sample("memo-1-listed-next"), state, { recursive: true });
  await fetchMail({ ...server.account, state, to });
  expect(to.texts).toEqual([A]);
});
