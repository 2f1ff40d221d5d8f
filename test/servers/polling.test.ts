import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD } from "../support/dovecot.js";
import { letter, letters } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { summaryOf, useServer } from "./account.js";
import { introduces } from "./providers/habits.js";
import { startProvider } from "./providers/proxy.js";

describe.skipIf(noDovecotImap())("a poll of 5,000 kept messages", () => {
  const newAccount = useServer(() => startProvider({ IMAP: [] }));
  let account;
  beforeAll(async () => {
    account = await newAccount("IMAP", letters(7500));
    // With gaps in the UIDs, not even ESEARCH can list the folder briefly.
    const gaps = Array.from({ length: 2500 }, (_, index) => index * 3 + 2);
    await account.imap("SELECT INBOX", `STORE ${gaps} +FLAGS.SILENT (\\Deleted)`, "CLOSE");
  });

  test.each([
    ["no extension", "", []],
    ["ESEARCH", "ESEARCH", []],
    ["CONDSTORE", "ENABLE CONDSTORE", []],
    ["CONDSTORE, QRESYNC and ESEARCH", "ENABLE CONDSTORE QRESYNC ESEARCH", []],
    ["no extension, when the oldest is always skipped", "", ["--skip", "Subject: ^1$"]],
    ["no extension, when none is old enough to delete", "", ["--delete-after", "30d"]],
  ])("costs only what is new with %s", async (name, extensions, flags) => {
    const { proxy, imapUrl, caFile, folder } = account;
    proxy.habits = [introduces("Ready", `IMAP4rev1 AUTH=PLAIN UIDPLUS ${extensions}`.trim())];
    async function poll() {
      proxy.sent = 0;
      const args = ["fetch", imapUrl, "--ca", caFile, "--mbox", join(folder, name), "--json", ...flags];
      return summaryOf(await postwire(args, { env: { POSTWIRE_PASSWORD: PASSWORD } }));
    }
    const first = await poll();
    expect([first.status, first.delivered + first.skipped]).toEqual([0, account.count()]);
    expect(await poll()).toMatchObject({ status: 0, delivered: 0 });
    expect(proxy.sent).toBeLessThan(10_000);
    account.add(letter(`new-${account.count()}`));
    expect(await poll()).toMatchObject({ status: 0, delivered: 1 });
    expect(proxy.sent).toBeLessThan(20_000);
  });
});
