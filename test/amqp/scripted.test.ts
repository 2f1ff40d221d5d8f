// What RabbitMQ does not do on demand.

import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { makeAuthority } from "../support/certificates.js";
import { freePorts, postwire } from "../support/processes.js";
import { connect, failureOf, numbers } from "./clients.js";
import { frameOf, startBroker } from "./scripted-broker.js";

const EMPTY = { properties: Buffer.alloc(2), body: Buffer.alloc(0) };

test("confirms settle by sequence number, singly and many at once", async () => {
  const broker = await startBroker();
  const channel = await (await connect(broker.url)).channel();
  const settled = [];
  const publishes = numbers(6).map((index) =>
    failureOf(channel.publish("", "q", "")).then((error) =>
      settled.push(`${+index + 1}${error ? " nacked" : ""}`),
    ),
  );
  broker.send(1, { name: "basic.nack", deliveryTag: 2 });
  broker.send(1, { name: "basic.ack", deliveryTag: 6 });
  broker.send(1, { name: "basic.ack", deliveryTag: 3, multiple: true });
  broker.send(1, { name: "basic.nack", deliveryTag: 2 ** 50, multiple: true });
  await Promise.all(publishes);
  expect(settled).toEqual(["2 nacked", "6", "1", "3", "4 nacked", "5 nacked"]);
});

test("of two equal messages, the one whose confirm follows the return is rejected", async () => {
  const broker = await startBroker();
  const channel = await (await connect(broker.url)).channel();
  const publishes = numbers(2).map(() => failureOf(channel.publish("", "q", "", { mandatory: true })));
  broker.send(1, { name: "basic.return", replyCode: 312, routingKey: "q" }, EMPTY);
  broker.send(1, { name: "basic.ack", deliveryTag: 2 });
  broker.send(1, { name: "basic.ack", deliveryTag: 1 });
  expect((await Promise.all(publishes)).map((error) => error?.code)).toEqual([undefined, "AMQP_RETURNED"]);
});

test("a return finds its publish when the routing key was cut within a character", async () => {
  const broker = await startBroker({
    "basic.publish"({ routingKey }) {
      broker.send(1, { name: "basic.return", replyCode: 312, routingKey }, EMPTY);
      broker.send(1, { name: "basic.ack", deliveryTag: 1 });
    },
  });
  const channel = await (await connect(broker.url)).channel();
  const published = channel.publish("", "a😀".slice(0, 2), "", { mandatory: true });
  await expect(published).rejects.toMatchObject({ code: "AMQP_RETURNED" });
});

test.each([
  ["is refused at once", { priority: -1 }],
  ["does not fit a frame", { headers: { long: "x".repeat(200_000) } }],
  ["is aborted", { signal: AbortSignal.abort() }],
])("a transaction commits nothing if one of its publishes %s, and its neighbours do", async (_, options) => {
  const broker = await startBroker();
  const channel = await (await connect(broker.url)).channel({ mode: "transaction" });
  const transactions = [{}, options, {}].map((second) => {
    void failureOf(channel.publish("", "q", "debit"));
    void failureOf(channel.publish("", "q", "credit", second));
    return failureOf(channel.commit());
  });
  const codes = (await Promise.all(transactions)).map((error) => error?.code);
  expect(codes).toEqual([undefined, "AMQP_TRANSACTION_LOST", undefined]);
  expect([broker.got("tx.commit").length, broker.got("tx.rollback").length]).toEqual([2, 1]);
});

test("what a rollback that was never sent should have dropped is not committed later", async () => {
  const broker = await startBroker({ "queue.purge"() {} });
  const client = await connect(broker.url, { timeout: { idle: 400 } });
  const channel = await client.channel({ mode: "transaction" });
  await channel.publish("", "q", "unwanted");
  void failureOf(channel.purge("q"));
  await expect(channel.rollback()).rejects.toThrow(/Nothing was sent/);
  broker.send(1, { name: "queue.purge-ok" });
  await expect(channel.commit()).rejects.toMatchObject({ code: "AMQP_TRANSACTION_LOST" });
  expect(broker.got("tx.commit")).toEqual([]);
});

test("a frame size under 4,096 is refused", async () => {
  const { url } = await startBroker({}, { tune: { frameMax: 8 } });
  await expect(connect(url)).rejects.toMatchObject({
    code: "AMQP_PROTOCOL",
    message: expect.stringContaining("frame size of 8"),
  });
});

test("a broker without limits gets ours, and its locale is used", async () => {
  const broker = await startBroker({}, { tune: { frameMax: 0 } });
  await connect(broker.url);
  await connect(broker.url, { locale: "de_DE" });
  expect(broker.got("connection.tune-ok")[0]).toMatchObject({
    channelMax: 65_535,
    frameMax: 2 ** 20,
    heartbeat: 60,
  });
  expect(broker.got("connection.start-ok").map(({ locale }) => locale)).toEqual(["fr_FR", "de_DE"]);
  await expect(connect(broker.url, { mechanism: "EXTERNAL" })).rejects.toMatchObject({
    code: "AMQP_NO_MECHANISM",
  });
});

test("a handshake that stalls times out, and heeds the signal", async () => {
  const { url } = await startBroker({ greeting() {} });
  await expect(connect(url, { timeout: 100 })).rejects.toThrow(/timeout.connect/);
  await expect(connect(url, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({ code: "ABORTED" });
  const password = () => new Promise(() => {});
  await expect(connect(url, { password, timeout: { total: 50 } })).rejects.toThrow(/timeout.total/);
});

test("an address is not sent as the TLS server name", async () => {
  const authority = await makeAuthority();
  const broker = await startBroker({}, { tls: await authority.issue() });
  await connect(broker.url, { ca: authority.ca });
  await connect(broker.url.replace("127.0.0.1", "localhost"), { ca: authority.ca });
  expect(broker.sockets.map(({ servername }) => servername)).toEqual([false, "localhost"]);
});

test("any byte counts as life, and two silent intervals end the connection", async () => {
  const broker = await startBroker();
  const client = await connect(broker.url, { heartbeat: 1000, reconnect: false });
  const closed = once(client, "close");
  for (const byte of frameOf(0, { name: "connection.unblocked" }).subarray(0, 10)) {
    broker.sockets[0].write(Buffer.from([byte]));
    await sleep(280);
  }
  expect(client.connected).toBe(true);
  expect((await closed)[0].message).toMatch(/silent for 2 s \(heartbeat\)/);
});

test("a broker that shuts down gets close-ok, and the client comes back", async () => {
  const broker = await startBroker();
  const client = await connect(broker.url);
  broker.send(0, { name: "connection.blocked", reason: "low on disk" });
  await once(client, "blocked");
  broker.send(0, { name: "connection.unblocked" });
  await once(client, "unblocked");
  broker.send(0, { name: "connection.close", replyCode: 320, replyText: "shutdown\x1b[2J" });
  const [[error]] = await Promise.all([once(client, "disconnected"), once(client, "reconnected")]);
  expect(error).toMatchObject({ code: "AMQP_CONNECTION_CLOSED", kind: "temporary", replyCode: 320 });
  expect(error.message).not.toContain("\x1b");
  expect(broker.got("connection.close-ok")).toHaveLength(1);
});

test("channel.flow holds publishes back", async () => {
  const broker = await startBroker();
  const client = await connect(broker.url);
  const channel = await client.channel({ mode: "plain" });
  broker.send(1, { name: "channel.flow", active: false });
  await expect.poll(() => broker.got("channel.flow-ok")).toHaveLength(1);
  const published = channel.publish("", "q", "");
  expect(client.sent("basic.publish")).toEqual([]);
  broker.send(1, { name: "channel.flow", active: true });
  await published;
});

test("what a get or a consumer is given after its timeout goes back", async () => {
  const broker = await startBroker({ "basic.get"() {}, "basic.consume"() {} });
  const channel = await (await connect(broker.url, { timeout: { idle: 400 } })).channel();
  await expect(channel.get("q")).rejects.toThrow(/did not answer basic.get within 0.4 s/);
  broker.send(1, { name: "basic.get-ok", deliveryTag: 1 }, EMPTY);
  await expect(channel.consume("q", { tag: "t" }).next()).rejects.toMatchObject({ code: "TIMEOUT" });
  broker.send(1, { name: "basic.consume-ok", tag: "t" });
  broker.send(1, { name: "basic.deliver", tag: "t", deliveryTag: 2 }, EMPTY);
  await expect
    .poll(() => broker.got("basic.reject"))
    .toMatchObject([
      { deliveryTag: 1, requeue: true },
      { deliveryTag: 2, requeue: true },
    ]);
  expect(broker.got("basic.cancel")).toHaveLength(1);
});

test.each([
  ["an answer that nobody asked for", frameOf(1, { name: "tx.commit-ok" }), "AMQP_PROTOCOL"],
  ["a channel that is not open", frameOf(9, { name: "basic.ack" }), "AMQP_PROTOCOL"],
  ["a frame of 4 GiB", Buffer.from("010001ffffffff", "hex"), "TOO_LARGE"],
])("%s ends the connection, and settles the calls", async (_, bytes, code) => {
  const broker = await startBroker({ "queue.purge": () => broker.sockets[0].write(bytes) });
  const channel = await (await connect(broker.url, { reconnect: false })).channel();
  await expect(channel.purge("q")).rejects.toMatchObject({ code });
});

test("a password command cannot read the message that is piped to postwire amqp publish", async () => {
  const [port] = await freePorts(1);
  const flags = ["--routing-key", "q", "--amqp-password-command", "cat"];
  const result = await postwire(["amqp", "publish", `amqp://me@127.0.0.1:${port}`, ...flags], {
    input: "hello\n",
  });
  expect(result.stderr).toContain("The broker's password command printed nothing on its first line.");
  expect(result.status).toBe(78);
});
