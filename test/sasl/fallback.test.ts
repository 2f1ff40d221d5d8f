import { ImapClient } from "@postwire/imap";
import { Pop3Client } from "@postwire/pop3";
import { dial } from "@postwire/transport";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { MAIL_SERVERS } from "../support/mail-servers.js";

const CYRUS = ["SCRAM-SHA-512-PLUS", "SCRAM-SHA-512"];
const MAILUTILS = ["SCRAM-SHA-256-PLUS", "SCRAM-SHA-256", "PLAIN"];
/** The attempts with the right password and with a wrong one. Courier pauses for five seconds after a wrong one. */
const ATTEMPTS = {
  Dovecot: { IMAP: [["SCRAM-SHA-256"], ["SCRAM-SHA-256"]], POP3: [["SCRAM-SHA-256"], ["SCRAM-SHA-256"]] },
  Cyrus: { IMAP: [CYRUS, [...CYRUS, "PLAIN"]], POP3: [CYRUS, CYRUS] },
  Courier: { IMAP: [["PLAIN"]], POP3: [["USER"]] },
  Mailutils: { IMAP: [MAILUTILS, MAILUTILS], POP3: [["USER"], ["USER"]] },
};

for (const { name, absent, start } of MAIL_SERVERS) {
  describe.skipIf(absent())(name, () => {
    let server;
    beforeAll(async () => {
      server = await start();
    });
    afterAll(() => server?.stop());

    describe.each([
      ["IMAP", ImapClient, "imapsPort"],
      ["POP3", Pop3Client, "tlsPort"],
    ])("over %s", (protocol, Client, port) => {
      const [right, wrong] = ATTEMPTS[name][protocol];

      async function logIn(login, open = (options) => Client.connect(options)) {
        const tried = [];
        const trace = (line) =>
          tried.push(...(/(?<=^C: (\S+ )?AUTH\w* )\S+|(?<=^C: )USER/.exec(line)?.slice(0, 1) ?? []));
        const { user } = await server.mailbox([]);
        const client = await open({ host: "localhost", port: server[port], ca: server.ca, trace });
        onTestFinished(() => client.close());
        const error = await client.login({ user, password: PASSWORD, ...login }).catch((thrown) => thrown);
        return { tried, outcome: error?.kind ?? client.mechanism };
      }

      test("the right password works, and at the first attempt once the mechanism is known", async () => {
        const outcome = right.at(-1);
        expect(await logIn()).toEqual({ tried: right, outcome });
        expect(await logIn({ prefer: outcome })).toEqual({ tried: [outcome], outcome });
      });

      test.runIf(name === "Cyrus")(
        "nothing follows a refusal inside TLS that the client did not verify",
        async () => {
          const open = async ({ trace, ...where }) =>
            Client.open(await dial({ ...where, tls: true }), { trace });
          expect(await logIn({}, open)).toEqual({ tried: [right[0]], outcome: "login" });
        },
      );

      test.runIf(protocol === "POP3")("CAPA may go before the greeting", async () => {
        const open = (options) => Client.connect({ ...options, expectPipelining: true });
        expect(await logIn({}, open)).toEqual({ tried: right, outcome: right.at(-1) });
      });

      test.runIf(wrong)("a wrong password is a refused login", async () => {
        expect(await logIn({ password: "wrong" })).toEqual({ tried: wrong, outcome: "login" });
      });
    });
  });
}
