import { expect, test } from "vitest";
import { connect, drain, numbers, readyIn, setUp, take, texts, uniqueName } from "../clients.js";

export function consuming(broker) {
  const left = async (channel, queue) => {
    await channel.close();
    return texts(await drain(broker.url, queue));
  };

  test("leaving the loop cancels the consumer, and requeues what it had not reached", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: numbers(10) });
    for await (const message of channel.consume(queue, { tag: "mine" })) {
      expect(message).toMatchObject({
        exchange: "",
        routingKey: queue,
        redelivered: false,
        consumerTag: "mine",
      });
      message.ack();
      if (message.text() === "2") break;
    }
    await expect.poll(() => channel.declareQueue(queue)).toMatchObject({ messages: 7, consumers: 0 });
    expect(await left(channel, queue)).toEqual(numbers(10).slice(3));
  });

  test("each consumer has a finite prefetch of its own", async () => {
    const { client, channel, queue } = await setUp(broker.url, { messages: numbers(120) });
    const consumers = [channel.consume(queue), channel.consume(queue, { prefetch: 3 })];
    await channel.qos(5);
    await Promise.all([...consumers, channel.consume(queue)].map(({ ready }) => ready));
    await expect.poll(() => readyIn(channel, queue)).toBe(120 - 100 - 3 - 5);
    expect(client.sent("basic.qos").join()).not.toContain("global");
  });

  test("a limit for the whole channel outlasts the start of a consumer", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: numbers(20) });
    await channel.qos(4, { global: true });
    await channel.qos(10);
    await channel.consume(queue).ready;
    await expect.poll(() => readyIn(channel, queue)).toBe(16);
  });

  test("a message settles once", async () => {
    const { client, channel, queue } = await setUp(broker.url, { messages: numbers(3) });
    const [acked, requeued, discarded] = await take(channel.consume(queue, { prefetch: 3 }), 3);
    expect([acked.ack(), requeued.reject(), discarded.reject({ requeue: false })]).toEqual([
      true,
      true,
      true,
    ]);
    expect([acked.ack(), acked.reject(), requeued.ack(), discarded.ack()]).toEqual([
      false,
      false,
      false,
      false,
    ]);
    expect(await left(channel, queue)).toEqual(["1"]);
    expect(client.lines.join()).not.toContain("PRECONDITION");
  });

  test("acknowledgements are merged, but never across a message that is unsettled", async () => {
    const { client, channel, queue } = await setUp(broker.url, { messages: numbers(10) });
    const messages = await take(channel.consume(queue), 10);
    for (const message of messages.toReversed()) if (message.text() !== "7") message.ack();
    expect(await left(channel, queue)).toEqual(["7"]);
    expect(client.sent("basic.ack")).toHaveLength(3);
  });

  test("multiple covers what was handed over, and not what waits for another consumer", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: ["unseen"] });
    await channel.consume(queue, { prefetch: 1 }).ready;
    for (const body of numbers(4)) await channel.publish("", queue, body);
    const messages = await take(channel.consume(queue), 4);
    expect(messages[2].ack({ multiple: true })).toBe(true);
    expect(messages[0].ack()).toBe(false);
    expect(await left(channel, queue)).toEqual(["unseen", "3"]);
  });

  test("get gives one message, or undefined", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: ["a", ""] });
    const [first, second, none] = await Promise.all([
      channel.get(queue),
      channel.get(queue, { noAck: true }),
      channel.get(queue),
    ]);
    expect([first.text(), first.remaining, second.body.length, none]).toEqual(["a", 1, 0, undefined]);
    expect([first.ack(), second.ack()]).toEqual([true, false]);
    expect(await left(channel, queue)).toEqual([]);
  });

  test("recover delivers again, and the old tags are never sent", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: numbers(3) });
    const consumer = channel.consume(queue);
    const [done, old] = await take(consumer, 2);
    done.ack();
    await channel.recover();
    expect(old.ack()).toBe(false);
    const again = await take(consumer, 2);
    expect(again.map((message) => [message.text(), message.ack()])).toEqual([
      ["1", true],
      ["2", true],
    ]);
    expect(await left(channel, queue)).toEqual([]);
  });

  test("a consumer whose queue is deleted fails", async () => {
    const { client, channel, queue } = await setUp(broker.url);
    const consumer = channel.consume(queue);
    await consumer.ready;
    await (await client.channel()).deleteQueue(queue);
    await expect(consumer.next()).rejects.toMatchObject({ code: "AMQP_CONSUMER_CANCELLED" });
  });

  test("a refused consumer fails alone, and its neighbours go on", async () => {
    const { channel, queue } = await setUp(broker.url);
    const first = channel.consume(queue, {
      exclusive: true,
      tag: "first",
      noLocal: true,
      arguments: { "x-priority": 1 },
    });
    expect(() => channel.consume(queue, { tag: "first" })).toThrow(/already has a consumer/);
    await expect(channel.consume(queue).next()).rejects.toMatchObject({ replyCode: 403 });
    await expect(channel.consume(uniqueName()).ready).rejects.toMatchObject({ replyCode: 404 });
    await expect(channel.consume(queue, { arguments: { bad: new Map() } }).next()).rejects.toThrow(
      /bad holds/,
    );
    await channel.publish("", queue, "still here");
    expect(texts(await take(first, 1))).toEqual(["still here"]);
  });

  test("a consumer fails with the reason when its channel is closed for another mistake", async () => {
    const { channel, queue } = await setUp(broker.url);
    const consumer = channel.consume(queue);
    await consumer.ready;
    await expect(channel.publish("missing", "", "")).rejects.toMatchObject({ replyCode: 404 });
    await expect(consumer.next()).rejects.toMatchObject({ replyCode: 404 });
  });

  test("cancel and close end the loop cleanly, and a signal ends it with ABORTED", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: ["held"] });
    const cancelled = channel.consume(queue);
    const [held] = await take(cancelled, 1);
    expect((await Promise.all([cancelled.next(), cancelled.cancel()]))[0].done).toBe(true);
    expect(held.ack()).toBe(true);
    await channel.consume(queue).cancel();
    const controller = new AbortController();
    const waiting = channel.consume(queue, { signal: controller.signal }).next();
    controller.abort();
    await expect(waiting).rejects.toMatchObject({ code: "ABORTED" });
    await expect.poll(() => channel.declareQueue(queue)).toMatchObject({ messages: 0, consumers: 0 });
    expect((await Promise.all([channel.consume(queue).next(), channel.close()]))[0].done).toBe(true);
  });

  test("a slow noAck consumer stops the reading, and still gets everything", async () => {
    const messages = numbers(400).map((index) => index.padEnd(20_000));
    const { queue } = await setUp(broker.url, { messages });
    const client = await connect(broker.url, { maxBufferedBytes: 100_000 });
    const consumer = (await client.channel()).consume(queue, { noAck: true });
    const read = () => client.lines.filter((line) => line.includes("basic.deliver")).length;
    for (let taken = 0; taken < 400; taken++) {
      expect((await consumer.next()).value.text().trim()).toBe(String(taken));
      expect(read() - taken).toBeLessThan(60);
      await new Promise(setImmediate);
    }
  });

  test("a noAck consumer can await calls behind its messages, and gets those that precede its cancel", async () => {
    const { channel, queue } = await setUp(broker.url, {
      messages: numbers(200).map((n) => n.padEnd(20_000)),
    });
    const consumer = channel.consume(queue, { noAck: true });
    await consumer.ready;
    await expect.poll(() => readyIn(channel, queue)).toBe(0);
    await consumer.cancel();
    let count = 0;
    for await (const _ of consumer) count++;
    expect(count).toBe(200);
  });

  test("a body is bytes, and parsing it can fail", async () => {
    const { channel, queue } = await setUp(broker.url);
    for (const body of ['{"a":1}', "{"])
      await channel.publish("", queue, body, { contentType: "application/json" });
    const [good, bad] = await take(channel.consume(queue), 2);
    expect([good.body, good.json()]).toEqual([Buffer.from('{"a":1}'), { a: 1 }]);
    expect(() => bad.json()).toThrow(expect.objectContaining({ code: "AMQP_BAD_JSON" }));
  });

  test("a body over the limit fails one message, which can be rejected", async () => {
    const { queue } = await setUp(broker.url, { messages: [Buffer.alloc(300_000), "small"] });
    const channel = await (await connect(broker.url, { maxBodyBytes: 1000, reconnect: false })).channel();
    const [large, small] = await take(channel.consume(queue), 2);
    expect(() => large.body).toThrow(/300000 bytes.*maxBodyBytes/);
    expect([large.error.code, large.reject({ requeue: false }), small.text()]).toEqual([
      "TOO_LARGE",
      true,
      "small",
    ]);
    expect(await left(channel, queue)).toEqual(["small"]);
  });
}
