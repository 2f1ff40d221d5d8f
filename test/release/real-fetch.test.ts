// .ci/other-nodes runs this on the latest Node too.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { letters, readMaildir } from "../support/mail.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";

describe.skipIf(noDovecotImap())(`on Node ${process.version}`, () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot.stop());

  test.each(["url", "startTlsImapUrl"])(
    "the command moves mail from Dovecot's %s, with no warning",
    async (kind) => {
      const [mailbox, folder] = [dovecot.mailbox(letters(20)), testFolder()];
      const args = [
        "fetch",
        mailbox[kind],
        "--maildir",
        folder,
        "--ca",
        dovecot.caFile,
        "--delete",
        "--quiet",
      ];
      expect(await postwire(args, { env: { POSTWIRE_PASSWORD: PASSWORD } })).toMatchObject({
        status: 0,
        stderr: "",
      });
      expect([readMaildir(folder), mailbox.count()]).toEqual([letters(20), 0]);
    },
  );
});
