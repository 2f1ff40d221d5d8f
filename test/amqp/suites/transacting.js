import { once } from "node:events";
import { expect, test } from "vitest";
import { drain, numbers, readyIn, setUp, setUpBehindLink, take, texts } from "../clients.js";

const TRANSACTION = { channel: { mode: "transaction", maxUnconfirmed: 2 } };

export function transacting(broker) {
  test("a commit covers every publish before it, and a rollback drops them", async () => {
    const { client, channel, queue } = await setUp(broker.url, TRANSACTION);
    await Promise.all([channel.publish("", queue, "dropped"), channel.rollback()]);
    await Promise.all([...numbers(9).map((body) => channel.publish("", queue, body)), channel.commit()]);
    await channel.publish("", queue, "never committed");
    await client.close();
    expect(texts(await drain(broker.url, queue))).toEqual(numbers(9));
  });

  test("after a rollback, a message can be settled again", async () => {
    const { channel, queue } = await setUp(broker.url, { ...TRANSACTION, messages: numbers(3) });
    const consumer = channel.consume(queue);
    const [message] = await take(consumer, 1);
    message.ack();
    await consumer.cancel();
    await channel.rollback();
    expect([message.ack(), message.ack()]).toEqual([true, false]);
    await channel.commit();
    await expect.poll(() => readyIn(channel, queue)).toBe(2);
    await channel.close();
    expect(texts(await drain(broker.url, queue))).toEqual(["1", "2"]);
  });

  test("a channel has one mode, checked before anything is sent", async () => {
    const { client, channel, queue } = await setUp(broker.url);
    await expect(channel.rollback()).rejects.toThrow(/needs a channel with mode: "transaction"/);
    expect(client.lines.join()).not.toContain("tx.");
    await expect((await client.channel({ mode: "transaction" })).request("", queue, "")).rejects.toThrow(
      /transaction/,
    );
  });

  test.each([
    ["publish", ({ channel, queue }) => channel.publish("", queue, "first half"), () => {}],
    ["message", ({ channel, queue }) => channel.get(queue), (message) => message.ack()],
  ])("a transaction that lost a %s with its connection commits nothing", async (_, before, after) => {
    const context = await setUpBehindLink(broker, { ...TRANSACTION, messages: ["input"] });
    const { client, channel, queue, link } = context;
    const result = await before(context);
    link.cut();
    await once(client, "reconnected");
    after(result);
    await channel.publish("", queue, "second half");
    await expect(channel.commit()).rejects.toMatchObject({ code: "AMQP_TRANSACTION_LOST" });
    await Promise.all([channel.publish("", queue, "next"), channel.commit()]);
    await expect.poll(() => readyIn(channel, queue)).toBe(2);
    expect(texts(await drain(broker.url, queue))).toEqual(["input", "next"]);
  });

  test("a commit without an answer has an unknown outcome", async () => {
    const { channel, queue, link } = await setUpBehindLink(broker, TRANSACTION);
    link.onData = (_chunk, { cut }, toBroker) => toBroker || cut();
    await channel.publish("", queue, "perhaps");
    await expect(channel.commit()).rejects.toMatchObject({ code: "AMQP_OUTCOME_UNKNOWN" });
  });
}
