import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { InChannel } from "@postwire/channel";
import { fetchMail, smtp } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { PASSWORD } from "../support/dovecot.js";
import { noExim, startExim } from "../support/exim.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { letter, letters, listed, memoryLedger, readMaildir } from "../support/mail.js";
import { freePorts, postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

describe.skipIf(noExim())("SMTP, into Exim,", () => {
  let exim;
  let recipients = 0;
  beforeAll(async () => {
    exim = await startExim();
  });
  afterAll(() => exim.stop());

  async function setUp(mail) {
    const server = await startFakePop3({ messages: listed(mail) });
    const [recipient, ledger] = [`user${++recipients}@mta.test`, memoryLedger()];
    const fetch = (address, options, more) =>
      fetchMail({
        ...server.account,
        ledger,
        delete: true,
        to: smtp(address, { recipient, ...options }),
        ...more,
      });
    const arrived = async (count) => {
      await eventually(() => expect(exim.mailFor(recipient)).toHaveLength(count));
      return exim.mailFor(recipient);
    };
    return { server, recipient, fetch, arrived };
  }

  test("keeps dots, 8-bit text and the sender, and goes without a sender that the server dislikes", async () => {
    const body = ".\n..\n.a\n\xe9\n";
    const from = (domain) => `Return-Path: <ann@${domain}>\n${letter(domain, body)}`;
    const { fetch, arrived } = await setUp([from("liked.test"), from("disliked.test")]);
    expect(await fetch(exim.addresses.open)).toMatchObject({ delivered: 2, deleted: 2 });
    const mail = await arrived(2);
    expect(mail.map((text) => text.split("\n")[0]).sort()).toEqual([
      "Return-path: <>",
      "Return-path: <ann@liked.test>",
    ]);
    expect(mail.map((text) => text.slice(text.indexOf("\n\n") + 2))).toEqual([body, body]);
  });

  test.each([
    ["submission", {}],
    ["implicit", { tls: "implicit" }],
  ])("logs in once for all mail, inside TLS, on the %s port", async (port, more) => {
    const { fetch, arrived } = await setUp(letters(3));
    const password = vi.fn(() => PASSWORD);
    await fetch(exim.addresses[port], { user: "me", password, ca: exim.ca, ...more });
    expect(await arrived(3)).toEqual(Array(3).fill(expect.stringMatching(/with esmtpsa/)));
    expect(password).toHaveBeenCalledOnce();
  });

  test("sends nothing without trust, STARTTLS, the right password or a server", async () => {
    const { server, fetch } = await setUp(letters(2));
    const { submission, plain } = exim.addresses;
    const [closed] = await freePorts(1);
    for (const [address, options, code] of [
      [submission, { user: "me", password: PASSWORD }, "TLS_UNTRUSTED"],
      [plain, { tls: "starttls" }, "SMTP_NO_STARTTLS"],
      [submission, { user: "me", password: "wrong", ca: exim.ca }, "SMTP_LOGIN_REFUSED"],
      [`127.0.0.1:${closed}`, {}, "SMTP_UNREACHABLE"],
    ])
      await expect(fetch(address, options)).rejects.toMatchObject({ code });
    expect(server.messages).toHaveLength(2);
  });

  test("gives up a message whose content is refused, but none for a refused recipient", async () => {
    const { fetch, arrived } = await setUp([letter("poison"), letter(1)]);
    const limits = { maxAttempts: 1, failedTo: testFolder() };
    const { open } = exim.addresses;
    expect(await fetch(open, { recipient: "me@elsewhere.test" }, limits)).toMatchObject({ refused: 2 });
    expect(await fetch(open, {}, limits)).toMatchObject({ delivered: 2 });
    await arrived(1);
    expect(readMaildir(limits.failedTo)).toEqual([letter("poison")]);
  });

  test("has flags, and is what import-config makes of smtphost", async () => {
    const { server, recipient, arrived } = await setUp(letters(1));
    const folder = testFolder();
    const env = { POSTWIRE_PASSWORD: "secret", XDG_STATE_HOME: folder };
    const login = ["--smtp-user", "me", "--smtp-password-command", `echo ${PASSWORD}`, "--ca", exim.caFile];
    const flags = ["--tls", "none", "--smtp", exim.addresses.submission, "--recipient", recipient, ...login];
    expect(await postwire(["fetch", server.url, ...flags, "--state", folder], { env })).toMatchObject({
      status: 0,
    });
    await arrived(1);

    const poll = `poll 127.0.0.1 proto pop3 port ${new URL(server.url).port} user me sslproto ""`;
    writeFileSync(
      join(folder, "rc"),
      `${poll} smtphost ${exim.addresses.open.replace(":", "/")} smtpname ${recipient}\n`,
    );
    writeFileSync(join(folder, "config"), (await postwire(["import-config", join(folder, "rc")])).stdout);
    expect(await postwire(["fetch", "--config", join(folder, "config")], { env })).toMatchObject({
      status: 0,
    });
    await arrived(2);
  });
});

test("a lone dot after a bare CR cannot end the message, wherever the chunks split", async () => {
  const sent = [];
  const server = createServer((socket) => {
    let content;
    socket.on("error", () => {}).write("220\r\n");
    socket.setEncoding("latin1").on("data", (text) => {
      if (content === undefined) {
        if (text === "DATA\r\n") content = "";
        return socket.write(content === "" ? "354\r\n" : "250\r\n");
      }
      content += text;
      if (!content.endsWith("\r\n.\r\n")) return;
      sent.push(content);
      content = undefined;
      socket.write("250\r\n");
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const to = smtp(`127.0.0.1:${server.address().port}`, { recipient: "me@example.com" });
  onTestFinished(() => to.release().finally(() => server.close()));
  const mail = Buffer.from("\r\n.a\r.\rRSET\r.b\r.");
  for (const chunks of [[mail], Array.from(mail, (byte) => Buffer.of(byte))])
    await to.deliver({ id: "1", size: 0, body: new InChannel({ read: () => chunks.shift() ?? null }) });
  expect(sent).toEqual(Array(2).fill("\r\n..a\r..\rRSET\r.b\r..\r\n.\r\n"));
});

test("a recipient or an address that could start a command is refused", () => {
  expect(() => smtp("mta.invalid", "me>\r\nRSET")).toThrow("recipient");
  expect(() => smtp("smtp://mta.invalid", "me")).toThrow("HOST or HOST:PORT");
});
