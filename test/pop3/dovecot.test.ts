import { connect } from "node:net";
import { InChannel, OutChannel } from "@postwire/channel";
import { Pop3Client } from "@postwire/pop3";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { crlf, letter, letters } from "../support/mail.js";

describe.skipIf(noDovecot())("against Dovecot", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot();
  });
  afterAll(() => dovecot.stop());

  const WAYS = {
    "implicit TLS": () => Pop3Client.connect({ host: "localhost", port: dovecot.tlsPort, ca: dovecot.ca }),
    STLS: () =>
      Pop3Client.connect({ host: "localhost", port: dovecot.port, tls: "starttls", ca: dovecot.ca }),
    async "STLS over a pair of channels"() {
      const socket = connect(dovecot.port, "127.0.0.1");
      const client = await Pop3Client.open({
        input: InChannel.from(socket),
        output: OutChannel.from(socket),
      });
      await client.stls({ ca: dovecot.ca, servername: "localhost" });
      return client;
    },
  };

  test.each(Object.keys(WAYS))("every command works over %s", async (way) => {
    const mail = [letter("dots", ".\n..\n.a\nline\n"), ...letters(1500)];
    const mailbox = dovecot.mailbox(mail);
    const client = await WAYS[way]();
    expect(client.tls.protocol).toBe("TLSv1.3");
    expect(client.capabilities.has("STLS")).toBe(false);
    await client.login({ user: mailbox.user, password: PASSWORD });

    expect((await client.stat()).count).toBe(mail.length);
    expect((await client.list(1)).get(1)).toEqual({ size: crlf(mail[0]).length, ext: "" });
    const uids = await client.uidl();
    expect(await client.uidl(2)).toEqual(new Map([[2, uids.get(2)]]));
    expect(await client.top(1, 1).text()).toBe(crlf(letter("dots", ".\n")));
    expect(await Promise.all([...uids.keys()].map((number) => client.retr(number).text()))).toEqual(
      mail.map(crlf),
    );

    await Promise.all([client.dele(1), client.rset(), client.dele(2), client.noop(), client.quit()]);
    expect([client.state, mailbox.count()]).toEqual(["closed", mail.length - 1]);
  });

  test("close deletes nothing, and a refused login can be tried again", async () => {
    const mailbox = dovecot.mailbox(letters(2));
    const client = await WAYS["implicit TLS"]();
    await expect(client.login({ user: mailbox.user, password: "wrong" })).rejects.toMatchObject({
      responseCode: "AUTH",
      connectionUsable: true,
    });
    await Promise.all([client.user(mailbox.user), client.pass(PASSWORD), client.dele(1)]);
    await client[Symbol.asyncDispose]();

    const again = await WAYS.STLS();
    await again.apop(mailbox.user, PASSWORD);
    expect((await again.stat()).count).toBe(2);
    await again.quit();
  });
});
