import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Decimal } from "@postwire/amqp";
import { expect, onTestFinished, test } from "vitest";
import { LAUNCHER, postwire } from "../../support/processes.js";
import { testFolder } from "../../support/test-folder.js";
import { drain, numbers, setUp, texts } from "../clients.js";
import { startForwarder } from "../forwarder.js";

export function command(broker) {
  const publish = (queue, args, options, url = broker.url) =>
    postwire(["amqp", "publish", url, "--routing-key", queue, ...args], options);
  const consume = (queue, args, options, url = broker.url) =>
    postwire(["amqp", "consume", url, queue, ...args], options);

  test("a file crosses TLS unchanged, with the password from a command or the environment", async () => {
    const { channel, queue } = await setUp(broker.url);
    const [file, url] = [join(testFolder(), "body"), broker.tlsUrl.replace("//", "//guest@")];
    const body = Buffer.alloc(200_000, Buffer.from([0xff, 0x0d, 0x0a, 0]));
    writeFileSync(file, body);
    const flags = [
      "--ca",
      broker.caFile,
      "--amqp-password-command",
      "echo guest",
      "--header",
      "a=b=c",
      "--json",
    ];
    expect(await publish(queue, [file, ...flags], {}, url)).toMatchObject({
      status: 0,
      stdout: '{"published":1}\n',
      stderr: "",
    });
    const message = await channel.get(queue);
    expect(message.properties).toEqual({ deliveryMode: 2, headers: { a: "b=c" } });
    await channel.close();
    const env = { POSTWIRE_AMQP_PASSWORD: "guest" };
    const { bytes } = await consume(queue, ["--ca", broker.caFile, "--raw", "--count", "1"], { env }, url);
    expect(bytes.equals(body)).toBe(true);
    expect(await drain(broker.url, queue)).toEqual([]);
  });

  test.each(["utf8", "utf16le"])(
    "--lines reads %s with a BOM, any line ends and blank lines",
    async (encoding) => {
      const { queue } = await setUp(broker.url);
      const input = Buffer.from("\ufeffone\r\n\r\n  \nzwölf\r three \nlast", encoding);
      expect(await publish(queue, ["--lines"], { input })).toMatchObject({ status: 0, stdout: "" });
      expect(texts(await drain(broker.url, queue))).toEqual(["one", "zwölf", " three ", "last"]);
    },
  );

  test("--lines names the line that failed, without waiting for more input", async () => {
    const limits = { "x-max-length": 2, "x-overflow": "reject-publish" };
    const { queue } = await setUp(broker.url, { queue: { arguments: limits } });
    const child = spawn(process.execPath, [
      LAUNCHER,
      "amqp",
      "publish",
      broker.url,
      "--routing-key",
      queue,
      "--lines",
    ]);
    onTestFinished(() => child.kill());
    child.stdin.write("a\n\nb\nc\n");
    const [errors, [status]] = await Promise.all([child.stderr.toArray(), once(child, "close")]);
    expect([status, errors.join("")]).toEqual([
      75,
      expect.stringMatching(/Line 4: .*full.*\nEvery earlier line/),
    ]);
  });

  test("--count takes that many into a file, and leaves the rest in order", async () => {
    const { queue } = await setUp(broker.url, { messages: numbers(300) });
    const file = join(testFolder(), "out");
    const output = openSync(file, "w");
    const { status } = await consume(queue, ["--count", "250"], { stdio: ["ignore", output, "pipe"] });
    closeSync(output);
    expect([status, readFileSync(file, "utf8")]).toEqual([0, `${numbers(250).join("\n")}\n`]);
    expect(texts(await drain(broker.url, queue))).toEqual(numbers(300).slice(250));
  });

  test("what cannot be written stays in the queue", async () => {
    const { queue } = await setUp(broker.url, { messages: ["kept"] });
    const output = openSync(broker.caFile, "r");
    const { status } = await consume(queue, [], { stdio: ["ignore", output, "pipe"] });
    closeSync(output);
    expect([status, texts(await drain(broker.url, queue))]).toEqual([74, ["kept"]]);
  });

  test("--json shows every kind of value, and bytes as Base64", async () => {
    const { channel, queue } = await setUp(broker.url);
    const headers = {
      big: 2n ** 60n,
      price: new Decimal(5, 1),
      list: [Buffer.from("a"), null, 1.5, "s", true],
    };
    await channel.publish("", queue, "text\u009b", { headers, timestamp: new Date(0) });
    await channel.publish("", queue, Buffer.from([0xff]));
    const { stdout } = await consume(queue, ["--json", "--count", "2"]);
    expect(stdout).not.toContain("\u009b");
    const route = { exchange: "", routingKey: queue, redelivered: false };
    const shown = {
      big: "1152921504606846976",
      price: "0.5",
      list: [{ base64: "YQ==" }, null, 1.5, "s", true],
    };
    expect(
      stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { ...route, properties: { headers: shown, timestamp: "1970-01-01T00:00:00.000Z" }, body: "text\u009b" },
      { ...route, properties: {}, bodyBase64: "/w==" },
    ]);
  });

  test("--exec acknowledges on status 0, and otherwise stops or rejects", async () => {
    const { channel, queue } = await setUp(broker.url);
    for (const body of ["0", "3", "0", "0"]) await channel.publish("", queue, body, { messageId: "$(id)" });
    const exec = ["--exec", 'echo "$POSTWIRE_MESSAGE_ID$POSTWIRE_AMQP_PASSWORD"; exit "$(cat)"'];
    const stopped = await consume(queue, exec, { env: { POSTWIRE_AMQP_PASSWORD: "guest" } });
    expect(stopped).toMatchObject({
      status: 75,
      stdout: "$(id)\n$(id)\n",
      stderr: expect.stringContaining("status 3"),
    });
    expect((await consume(queue, [...exec, "--reject-failed", "--count", "2"])).status).toBe(0);
    expect(texts(await drain(broker.url, queue))).toEqual(["0"]);
  });

  test.each(["./mistyped-command", "kill -TERM $$", "sh -c 'kill -KILL $$'; exit"])(
    "--reject-failed discards nothing for a command that came to no verdict: %s",
    async (exec) => {
      const { queue } = await setUp(broker.url, { messages: numbers(2) });
      const result = await consume(queue, ["--exec", exec, "--reject-failed", "--count", "2"]);
      expect(result).toMatchObject({ status: 75, stderr: expect.stringContaining("stays in the queue") });
      expect(texts(await drain(broker.url, queue))).toEqual(numbers(2));
    },
  );

  test("consume outlasts a cut, and SIGTERM ends it cleanly", async () => {
    const { channel, queue } = await setUp(broker.url);
    const link = await startForwarder(broker.port);
    const running = consume(queue, [], {}, link.url);
    onTestFinished(() => running.child.kill("SIGKILL"));
    await expect.poll(() => channel.declareQueue(queue)).toMatchObject({ consumers: 1 });
    link.cut();
    await Promise.all([once(running.child.stdout, "data"), channel.publish("", queue, "after")]);
    running.child.kill("SIGTERM");
    expect(await running).toMatchObject({
      status: 0,
      stdout: "after\n",
      stderr: expect.stringContaining("Reconnected"),
    });
    expect(await drain(broker.url, queue)).toEqual([]);
  });

  test.each([
    ["no queue", "", [], {}, 78, /reached no queue.*\n.*--allow-unrouted/],
    ["a wrong password", "guest@", [], { POSTWIRE_AMQP_PASSWORD: "secret" }, 77, /refused the login/],
    ["the variable with no user", "", [], { POSTWIRE_AMQP_PASSWORD: "secret" }, 78, /reached no queue/],
    [
      "the variable with guest:guest",
      "guest:guest@",
      [],
      { POSTWIRE_AMQP_PASSWORD: "secret" },
      78,
      /reached no queue/,
    ],
    ["no password", "me@", [], {}, 78, /no password for the broker/],
    ["a password in the URL", "me:secret@", [], {}, 64, /holds a password.*\nSet POSTWIRE_AMQP_PASSWORD/],
    ["a large input", "", ["--max-size", "2"], {}, 65, /--max-size/],
    ["a flag of consume", "", ["--count", "1"], {}, 64, /does not go with/],
  ])("%s fails with its own status", async (_, login, args, env, status, message) => {
    const result = await publish(
      "nowhere",
      args,
      { input: "body", env },
      broker.url.replace("//", `//${login}`),
    );
    expect(result).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expect(result.stderr).not.toContain("secret");
  });
}
