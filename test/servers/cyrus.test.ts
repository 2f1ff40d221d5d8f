import { describe, expect, test } from "vitest";
import { noCyrus, startCyrus } from "../support/cyrus.js";
import { letter, letters } from "../support/mail.js";
import { loginsOf, useServer } from "./account.js";
import { conformance } from "./conformance.js";

describe.skipIf(noCyrus()).concurrent("Cyrus", () => {
  const newAccount = useServer(startCyrus);
  conformance(newAccount);

  describe.each(["POP3", "IMAP"])("refuses channel binding on TLS 1.3, so over %s", (protocol) => {
    test.each(["implicit TLS", "STARTTLS"])(
      "with %s, SCRAM follows without it and is remembered",
      async (tls) => {
        const account = await newAccount(protocol, letters(2));
        const startTlsUrl = protocol === "IMAP" ? account.startTlsImapUrl : account.stlsUrl;
        const run = () =>
          account.endsWith(0, ["--trace"], { url: tls === "STARTTLS" ? startTlsUrl : undefined });
        const first = await run();
        expect(loginsOf(first).slice(0, 2)).toEqual(["SCRAM-SHA-512-PLUS", "SCRAM-SHA-512"]);
        expect(loginsOf(first).length).toBeLessThanOrEqual(3);
        expect(loginsOf(await run())).toEqual(["SCRAM-SHA-512"]);
        account.expectMail(letters(2));
      },
    );

    test("a mechanism that the user named is the only one tried", async () => {
      const account = await newAccount(protocol, letters(1));
      const refused = await account.endsWith(77, ["--auth", "SCRAM-SHA-512-PLUS", "--trace"]);
      expect(loginsOf(refused)).toEqual(["SCRAM-SHA-512-PLUS"]);
    });
  });

  test("a folder that may only be read is fetched, each message once", async () => {
    const account = await newAccount("IMAP");
    await account.imap("CREATE Old", { append: letter(1), to: "Old" }, `SETACL Old ${account.user} lra`);
    await account.fetch("--folder", "Old");
    await account.fetch("--folder", "Old");
    account.expectMail(letters(1));
  });
});
