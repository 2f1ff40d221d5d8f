import { X509Certificate } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { InChannel } from "@postwire/channel";
import { amqp } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecot, PASSWORD, startDovecot } from "../../support/dovecot.js";
import { crlf, letter, letters } from "../../support/mail.js";
import { postwire } from "../../support/processes.js";
import { seededRandom } from "../../support/random.js";
import { testFolder } from "../../support/test-folder.js";
import { drain, failureOf, numbers, setUp, texts } from "../clients.js";
import { startForwarder } from "../forwarder.js";

const SPY = fileURLToPath(new URL("../../fetch/disk-spy.cjs", import.meta.url));
const ROUNDS = Number(process.env.CRASH_ROUNDS ?? 9);

export function fetching(broker) {
  const mail = (body, signal) => ({ id: "id", size: 0, body: InChannel.from(body), signal });
  const destination = (url, options) => {
    const made = amqp(url, options);
    onTestFinished(() => made.release());
    return made;
  };

  test("a download that is cut off, or too large, publishes nothing", async () => {
    const { queue } = await setUp(broker.url);
    const to = destination(broker.url, { routingKey: queue, maxBodyBytes: 10 });
    async function* cutOff() {
      yield Buffer.from("half");
      throw new Error("cut off");
    }
    await expect(to.deliver(mail(cutOff()))).rejects.toThrow("cut off");
    await expect(to.deliver(mail("eleven bytes"))).rejects.toMatchObject({ code: "DELIVERY_REFUSED" });
    expect(await drain(broker.url, queue)).toEqual([]);
  });

  test("deliveries share a connection, which is made again after a cut or a release", async () => {
    const { queue } = await setUp(broker.url);
    const link = await startForwarder(broker.port);
    const runs = join(testFolder(), "runs");
    const to = destination(link.url, {
      routingKey: queue,
      passwordCommand: `echo run >> ${runs}; echo guest`,
    });
    await Promise.all(numbers(3).map((body) => to.deliver(mail(body))));
    link.onData = (_chunk, { cut }) => cut() ?? false;
    await expect(to.deliver(mail("lost"))).rejects.toMatchObject({
      code: "AMQP_OUTCOME_UNKNOWN",
      kind: "temporary",
    });
    link.onData = undefined;
    await to.deliver(mail("3"));
    await to.release();
    await to.deliver(mail("4"));
    expect([link.connections, readFileSync(runs, "utf8")]).toEqual([3, "run\n"]);
    expect(texts(await drain(broker.url, queue))).toEqual(numbers(5));
  });

  test("a stopped run does not wait for a silent broker", async () => {
    const link = await startForwarder(broker.port);
    link.onData = () => false;
    const controller = new AbortController();
    const delivery = failureOf(
      destination(link.url, { routingKey: "any" }).deliver(mail("", controller.signal)),
    );
    await expect.poll(() => link.connections).toBe(1);
    controller.abort();
    expect((await delivery).code).toBe("ABORTED");
  });

  describe.skipIf(noDovecot())("from Dovecot", () => {
    let dovecot;
    beforeAll(async () => {
      dovecot = await startDovecot();
    });
    afterAll(() => dovecot.stop());

    const fetch = ({ url }, state, args, env) =>
      postwire(["fetch", url, "--state", state, "--delete", "--ca", dovecot.caFile, ...args], {
        env: { POSTWIRE_PASSWORD: PASSWORD, ...env },
      });

    test("mail crosses TLS into an exchange, persistent and with its id", async () => {
      const { channel, queue } = await setUp(broker.url);
      await channel.bind(queue, "amq.topic", `${queue}.*`);
      const [mailbox, folder] = [dovecot.mailbox(letters(3)), testFolder()];
      writeFileSync(join(folder, "ca.pem"), readFileSync(dovecot.caFile) + broker.ca);
      const args = ["--amqp", broker.tlsUrl.replace("//", "//guest@"), "--ca", join(folder, "ca.pem")];
      const route = ["--exchange", "amq.topic", "--routing-key", `${queue}.new`];
      const result = await fetch(mailbox, folder, [...args, ...route], { POSTWIRE_AMQP_PASSWORD: "guest" });
      expect([result.status, mailbox.count()], result.stderr).toEqual([0, 0]);
      const messages = await drain(broker.url, queue);
      expect(texts(messages)).toEqual(letters(3).map(crlf));
      expect(messages[0].properties).toMatchObject({ deliveryMode: 2, contentType: "message/rfc822" });
      expect(new Set(messages.map(({ properties }) => properties.messageId)).size).toBe(3);
    });

    test("POSTWIRE_AMQP_PASSWORD goes to no broker of a run that names two, unless one asks for it", async () => {
      const { queue } = await setUp(broker.url);
      const links = [await startForwarder(broker.port), await startForwarder(broker.port)];
      const file = join(testFolder(), "config.toml");
      const accounts = links.map(
        (link, index) => `[accounts.a${index}]
url = "${dovecot.mailbox(letters(1)).url}"
ca = "${dovecot.caFile}"
password-command = "echo ${PASSWORD}"
state = "state${index}"
amqp = "${link.url.replace("//", "//guest@")}"
routing-key = "${queue}"
`,
      );
      const run = (more) => {
        writeFileSync(file, accounts.join("") + more);
        return postwire(["fetch", "--config", file], { env: { POSTWIRE_AMQP_PASSWORD: "guest" } });
      };
      expect(await run("")).toMatchObject({ status: 78, stderr: expect.stringContaining("several brokers") });
      expect(links.map(({ connections }) => connections)).toEqual([0, 0]);
      const result = await run('amqp-password-command = "printenv POSTWIRE_AMQP_PASSWORD"');
      expect([result.status, (await drain(broker.url, queue)).length], result.stderr).toEqual([0, 2]);
    });

    test("a pin and a client certificate reach the broker without a password", async () => {
      const { queue } = await setUp(broker.url);
      const [mailbox, folder] = [dovecot.mailbox(letters(1)), testFolder()];
      writeFileSync(join(folder, "client.pem"), broker.client.cert + broker.client.key);
      const pin = new X509Certificate(broker.cert).fingerprint256;
      const args = ["--amqp", broker.tlsUrl, "--routing-key", queue, "--amqp-pin", pin, "--amqp-cert"];
      const result = await fetch(mailbox, folder, [...args, join(folder, "client.pem")]);
      expect([result.status, texts(await drain(broker.url, queue))], result.stderr).toEqual([
        0,
        letters(1).map(crlf),
      ]);
    });

    test("mail that reaches no queue, or a full one, stays on the server", async () => {
      const limits = { "x-max-length": 2, "x-overflow": "reject-publish" };
      const { queue } = await setUp(broker.url, { queue: { arguments: limits } });
      const [mailbox, state] = [dovecot.mailbox(letters(3)), testFolder()];
      const unrouted = await fetch(mailbox, state, ["--amqp", broker.url, "--routing-key", "nowhere"]);
      expect([unrouted.status, unrouted.stderr, mailbox.count()]).toEqual([
        78,
        expect.stringContaining("reached no queue"),
        3,
      ]);
      const full = await fetch(mailbox, state, ["--amqp", broker.url, "--routing-key", queue]);
      expect([full.status, mailbox.count()]).toEqual([75, 1]);
    });

    test("killed and cut off at random, it loses nothing and repeats only the message in flight", {
      timeout: ROUNDS * 15_000,
    }, async () => {
      const random = seededRandom(Number(process.env.SEED ?? 1939));
      const upTo = (most) => Math.floor(random() * most) + 1;
      const { queue } = await setUp(broker.url);
      const link = await startForwarder(broker.port);
      const [mailbox, state, sent] = [dovecot.mailbox(), testFolder(), []];
      const start = (env) => fetch(mailbox, state, ["--amqp", link.url, "--routing-key", queue], env);
      const endings = [];
      for (let round = 0; round < ROUNDS; round++) {
        for (let count = 4; count > 0; count--) {
          sent.push(letter(sent.length, "line\n".repeat(upTo(2000))));
          mailbox.add(sent.at(-1));
        }
        // In turn: killed at a change to the disk, killed while the broker is spoken to, and cut off from it.
        const way = ["disk", "kill", "cut"][round % 3];
        const running = start(
          way === "disk" ? { NODE_OPTIONS: `--require "${SPY}"`, KILL_AT: upTo(12) } : {},
        );
        let chunksLeft = way === "disk" ? Infinity : 8 + upTo(10);
        link.onData = (_chunk, { cut }) => {
          if (--chunksLeft !== 0) return;
          if (way === "kill") running.child.kill("SIGKILL");
          else cut();
        };
        const { signal, status, stderr } = await running;
        expect([0, 75, "SIGKILL"], stderr).toContain(signal ?? status);
        endings.push(signal ?? status);
      }
      link.onData = undefined;
      expect([(await start()).status, mailbox.count()]).toEqual([0, 0]);

      const messages = await drain(broker.url, queue);
      const copies = new Set(messages.map((message) => `${message.properties.messageId} ${message.text()}`));
      expect([...new Set(texts(messages))].sort()).toEqual(sent.map(crlf).sort());
      expect(copies.size).toBe(sent.length);
      expect(messages.length - sent.length).toBeLessThanOrEqual(
        endings.filter((ending) => ending !== 0).length,
      );
      expect(endings).toEqual(expect.arrayContaining(["SIGKILL", 75]));
    });
  });
}
