import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { crlf } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

const PLAIN =
  "From: ann@example.com\nSubject: =?utf-8?q?red=1B[31m?=\nDate: 3 Feb 2020 04:05:06 +0100\n\nHello\n";
const MIXED = `From: Bob <bob@example.com>
Subject: Invoice
Date: 4 Feb 2020 00:00:00 +0000
Content-Type: multipart/mixed; boundary=b

--b
Content-Type: text/html; charset=iso-8859-1
Content-Transfer-Encoding: quoted-printable

<p>Gr=FC=DFe</p>
--b
Content-Type: application/pdf; name=invoice.pdf
Content-Transfer-Encoding: base64

JVBERg==
--b--
`;

describe.skipIf(noDovecotImap())("postwire imap", () => {
  let dovecot;
  let mailbox;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
    mailbox = dovecot.mailbox([PLAIN, MIXED]);
    await mailbox.imap("CREATE Entw&APw-rfe", "SELECT INBOX", "UID STORE 1 +FLAGS (\\Seen)");
  });
  afterAll(() => dovecot?.stop());

  const imap = (action, ...args) =>
    postwire(["imap", action, mailbox.imapUrl, "--ca", dovecot.caFile, ...args], {
      env: { POSTWIRE_PASSWORD: PASSWORD },
    });
  const output = async (...args) => {
    const { status, stdout, stderr } = await imap(...args);
    expect([status, stderr]).toEqual([0, ""]);
    return stdout;
  };

  test("shows a message as text, as it is, or one part of it", async () => {
    expect(await output("show", "2")).toBe(
      "From: Bob <bob@example.com>\nDate: Tue, 04 Feb 2020 00:00:00 GMT\nSubject: Invoice\n\nGrüße\n\nPart 2: invoice.pdf (application/pdf)\n",
    );
    expect([await output("show", "2", "--raw"), await output("show", "2", "--part", "2")]).toEqual([
      crlf(MIXED),
      "%PDF",
    ]);
    expect(JSON.parse(await output("show", "1", "--json"))).toMatchObject({ uid: 1, text: "Hello" });
  });

  test("lists folders and messages, with what was shown still unread", async () => {
    expect(await output("folders")).toBe("2\t1\t-\tINBOX\n0\t0\t-\tEntwürfe\n");
    expect(JSON.parse((await output("folders", "--json")).split("\n")[0])).toMatchObject({
      name: "INBOX",
      messages: 2,
      highestModSeq: expect.stringMatching(/^\d+$/),
    });
    const second = `2\t${crlf(MIXED).length}\t2020-02-04T00:00:00Z\t-\tbob@example.com\tInvoice\n`;
    expect(await output("list")).toMatch(
      /^1\t\d+\t2020-02-03T03:05:06Z\t\\Seen\tann@example.com\tred[ -~\ufffd]*\[31m\n2\t/,
    );
    expect([await output("list", "--unseen"), await output("list", "--last", "1")]).toEqual([second, second]);
    expect(await output("list", "--folder", "Entwürfe")).toBe("");
  });

  test("fetch, unlike it, loads no MIME reader", async () => {
    const [folder, env] = [testFolder(), { POSTWIRE_PASSWORD: PASSWORD }];
    const args = ["fetch", mailbox.imapUrl, "--ca", dovecot.caFile, "--maildir", join(testFolder(), "Mail")];
    const { status } = await postwire(args, { env: { ...env, NODE_V8_COVERAGE: folder } });
    const scripts = readFileSync(join(folder, readdirSync(folder)[0]), "utf8");
    expect([status, scripts.includes("/packages/imap/"), scripts.includes("/packages/mime/")]).toEqual([
      0,
      true,
      false,
    ]);
  });

  test.each([
    [["show", "9"], 66, "no message with the UID 9"],
    [["show", "9", "--raw"], 66, "no message with the UID 9"],
    [["show", "2", "--part", "3"], 66, "no part 3"],
    [["list", "--folder", "absent"], 78, "postwire imap folders"],
    [["list", "--raw"], 64, "does not take --raw"],
    [["show", "1", "--raw", "--json"], 64, "only one of"],
  ])("%j ends with %d", async (args, status, words) => {
    expect(await imap(...args)).toMatchObject({ status, stdout: "", stderr: expect.stringContaining(words) });
  });
});
