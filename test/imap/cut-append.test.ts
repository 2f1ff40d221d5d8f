// `fetch --imap` with identical messages, where a run ends around an APPEND and its ledger records nothing.
import { ImapClient } from "@postwire/imap";
import { fetchMail, imapFolder } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { mail, startFakeImap } from "../support/fake-imap.js";
import { letters } from "../support/mail.js";
import { MAIL_SERVERS } from "../support/mail-servers.js";
import { testFolder } from "../support/test-folder.js";

const { append } = ImapClient.prototype;

/** A run that adds `count` messages, and ends `before` the next APPEND or `after` the last. */
async function crash(options, when, count) {
  let added = 0;
  const spy = vi.spyOn(ImapClient.prototype, "append").mockImplementation(async function (...args) {
    if (added === count) throw new Error("The run ends.");
    const uid = await append.apply(this, args);
    if (++added === count && when === "after") throw new Error("The run ends.");
    return uid;
  });
  const flush = () => Promise.reject(new Error("The run ends."));
  const open = async (...args) => Object.assign(await options.to.open(...args), { flush });
  await expect(
    fetchMail({ ...options, to: { ...options.to, open } }).finally(() => spy.mockRestore()),
  ).rejects.toThrow("The run ends.");
}

for (const { name, start, absent } of MAIL_SERVERS) {
  describe.skipIf(absent())(`into ${name}`, () => {
    let server;
    beforeAll(async () => {
      server = await start();
    });
    afterAll(() => server?.stop());

    test.each([
      [1, 1, [["after", 1]]],
      [2, 1, [["before", 1]]],
      [
        3,
        0,
        [
          ["after", 1],
          ["before", 1],
        ],
      ],
    ])("%i twins arrive once beside %i waiting, through %j", async (twins, waiting, crashes) => {
      const messages = Array.from({ length: twins }, (_, at) => mail(at + 1, { body: mail(1).body }));
      const [source, target] = [await startFakeImap({ messages }), await server.mailbox(letters(waiting))];
      const to = imapFolder(target.imapUrl, { password: PASSWORD, ca: server.ca });
      const options = { ...source.account, state: testFolder(), to };
      for (const [when, count] of crashes) await crash(options, when, count);
      await fetchMail(options);
      expect(await target.count()).toBe(twins + waiting);
    });
  });
}
