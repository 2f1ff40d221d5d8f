import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fetchMail, post } from "@postwire/mailfetch";
import { parse, toJson } from "@postwire/mime";
import { Webhook } from "standardwebhooks";
import { describe, expect, onTestFinished, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { startFakePop3 } from "../support/fake-pop3.js";
import { crlf, letter, letters, listed, memoryLedger, readMaildir } from "../support/mail.js";
import { freePorts, postwire, run } from "../support/processes.js";
import { startReceiver } from "../support/receiver.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const [SECRET, NEXT] = ["first", "next"].map((seed) => `whsec_${btoa(seed.padEnd(32, "."))}`);

async function setUp(mail, answer) {
  const [server, receiver] = [await startFakePop3({ messages: listed(mail) }), await startReceiver(answer)];
  const ledger = memoryLedger();
  const fetch = (options) =>
    fetchMail({ ...server.account, ledger, to: post(receiver.url, { proxy: false, ...options }) });
  return { receiver, fetch };
}

test("JSON has the message's fields, wherever its pieces split a character or an attachment", async () => {
  const base64 = (bytes) => Buffer.from(bytes).toString("base64").replace(/.{76}/g, "$&\n");
  const text = `"\\${"x😀".repeat(60_000)}`;
  const part = (type, bytes) =>
    `--b\nContent-Type: ${type}\nContent-Transfer-Encoding: base64\n\n${base64(bytes)}\n`;
  const file = Buffer.from(Array.from({ length: 200_002 }, (_, index) => index % 251));
  const mail = `From: Ann <ann@example.com>\nAuto-Submitted: auto-replied\nContent-Type: multipart/mixed; boundary=b\n\n${part("text/plain; charset=utf-8", text)}${part("application/pdf; name=a.pdf", file)}--b--\n`;
  const { receiver, fetch } = await setUp([mail]);
  await fetch({ format: "json" });
  const [{ body, headers }] = receiver.requests;
  expect(headers["content-type"]).toBe("application/json");
  expect(JSON.parse(body)).toEqual({
    ...toJson(await parse(crlf(mail)), { content: true }),
    id: expect.stringMatching(/^[\da-f]{32}$/),
    account: "me@127.0.0.1",
    kind: "auto-reply",
    plainText: text,
  });
  // A receiver in another language may not join a pair whose halves are escaped apart.
  expect(body).not.toMatch(/\\ud83d/);
});

test("a message past the parser's limits is refused, and the next one goes out", async () => {
  const { fetch } = await setUp([
    `Content-Type: multipart/mixed; boundary=b\n\n${"--b\n\nx\n".repeat(1001)}`,
    letter(1),
  ]);
  expect(await fetch({ format: "json" })).toMatchObject({ refused: 1, delivered: 1 });
});

test.each(["raw", "json"])(
  "a %s post verifies under each secret, and keeps its id when it is sent again",
  async (format) => {
    const { receiver, fetch } = await setUp(letters(1), () => 500);
    for (const _ of [1, 2]) await fetch({ format, secret: `${SECRET} ${NEXT}` });
    const [first, second] = receiver.requests;
    const verify = (secret, body = first.body) =>
      new Webhook(secret).verify(body, first.headers, { jsonParse: false });
    for (const secret of [SECRET, NEXT]) expect(() => verify(secret)).not.toThrow();
    expect(() => verify(SECRET, `${first.body} `)).toThrow("signature");
    expect(second.headers["webhook-id"]).toBe(first.headers["webhook-id"]);
  },
);

test.each(["", "whsec_", "whsec_not base64!"])("the secret %j sends nothing", async (secret) => {
  const { receiver, fetch } = await setUp(letters(1));
  await expect(fetch({ secret })).rejects.toMatchObject({ code: "CONFIG" });
  expect(receiver.requests).toEqual([]);
});

describe.skipIf(noDovecotImap())("from Dovecot", () => {
  async function startMailbox(mail) {
    const dovecot = await startDovecot({ imap: true });
    onTestFinished(dovecot.stop);
    return { dovecot, mailbox: dovecot.mailbox(mail) };
  }

  test("the command's JSON names the account and the folder", async () => {
    const [{ dovecot, mailbox }, receiver] = [await startMailbox(letters(1)), await startReceiver()];
    const flags = [
      "--ca",
      dovecot.caFile,
      "--state",
      testFolder(),
      "--post",
      receiver.url,
      "--post-format",
      "json",
    ];
    await postwire(["fetch", mailbox.imapUrl, ...flags], { env: { POSTWIRE_PASSWORD: PASSWORD } });
    expect(JSON.parse(receiver.requests[0].body)).toMatchObject({
      account: `${mailbox.user}@localhost`,
      folder: "INBOX",
    });
  });

  test("a message that has had its attempts is not posted again, and stays in the report", async () => {
    const [{ dovecot, mailbox }, receiver] = [await startMailbox(letters(1)), await startReceiver(() => 422)];
    const account = { url: mailbox.imapUrl, password: PASSWORD, ca: readFileSync(dovecot.caFile) };
    const options = { ...account, state: testFolder(), to: post(receiver.url, { proxy: false }) };
    for (const _ of [1, 2, 3, 4])
      expect(await fetchMail({ ...options, maxAttempts: 2 })).toMatchObject({ refused: 1 });
    expect(receiver.requests).toHaveLength(2);
  });

  test("the help desk gets every ticket once, through an outage, a poison message and kill -9", async () => {
    const example = (name) => fileURLToPath(new URL(`../../examples/help-desk/${name}`, import.meta.url));
    const request = (number) => `From: customer${number}@example.com\n${letter(number)}`;
    const away = `From: ann@example.com\nAuto-Submitted: auto-replied\n${letter("away")}`;
    const numbers = Array.from({ length: 40 }, (_, index) => index);
    const { dovecot, mailbox } = await startMailbox([letter("no sender"), away, ...numbers.map(request)]);
    await mailbox.imap("CREATE Handled");
    const [folder, [port]] = [testFolder(), await freePorts(1)];
    const config = readFileSync(example("config.toml"), "utf8")
      .replace(/imaps:[^"]*/, mailbox.imapUrl)
      .replace("8025", port);
    writeFileSync(join(folder, "config.toml"), config);
    const env = {
      WEBHOOK_SECRET: SECRET,
      MAIL_PASSWORD: PASSWORD,
      PORT: String(port),
      TICKETS: join(folder, "tickets"),
    };
    const untilTheEnd = (running) => onTestFinished(() => kill(running)) ?? running;
    const kill = async (running) => running.child.kill("SIGKILL") && void (await running);
    const startFetch = () =>
      untilTheEnd(
        postwire(["fetch", "--config", join(folder, "config.toml"), "--ca", dovecot.caFile], { env }),
      );
    const startDesk = () => untilTheEnd(run(process.execPath, [example("receiver.js")], { env }));
    const tickets = () =>
      (existsSync(env.TICKETS) ? readdirSync(env.TICKETS) : []).filter((name) => name.endsWith(".json"));

    const first = startFetch();
    for (let said = ""; !said.includes("Trying again in 1 s"); )
      said += await once(first.child.stderr, "data");
    const desk = startDesk();
    await eventually(() => expect(tickets().length).toBeGreaterThan(2));
    await Promise.all([kill(first), kill(desk)]);
    await once(startDesk().child.stdout, "data");
    startFetch();
    // Each new message brings a poll, and with it the poison message's next attempt.
    for (const number of [40, 41]) {
      await eventually(() => expect(tickets()).toHaveLength(number));
      mailbox.add(request(number));
    }
    await eventually(() => expect([tickets().length, mailbox.count()]).toEqual([42, 0]));
    const saved = tickets().map((name) => JSON.parse(readFileSync(join(env.TICKETS, name), "utf8")));
    expect(saved.sort((a, b) => a.subject - b.subject)).toMatchObject(
      [...numbers, 40, 41].map((number) => ({
        customer: `customer${number}@example.com`,
        text: `Body of ${number}\n`,
      })),
    );
    expect(readMaildir(join(folder, "Failed"))).toEqual([letter("no sender")]);
  });
});
