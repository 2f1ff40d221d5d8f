import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { connect, failureOf, numbers, setUp, stopClock, take, texts } from "../clients.js";
import { startForwarder } from "../forwarder.js";

const STREAM = { arguments: { "x-queue-type": "stream" } };

export function streaming(broker) {
  /** A consumer on a client that did not declare the queue. `outage` publishes while that client is cut off. */
  async function start(offset, declaration = STREAM, options = {}) {
    const { channel, queue } = await setUp(broker.url, { queue: declaration });
    const link = await startForwarder(broker.port);
    const client = await connect(link.url, options);
    const reading = await client.channel();
    const consumer = reading.consume(queue, { arguments: offset && { "x-stream-offset": offset } });
    await consumer.ready;
    const publish = async (bodies, options) => {
      for (const body of bodies) await channel.publish("", queue, body, options);
    };
    const remake = async () => {
      await channel.deleteQueue(queue);
      await channel.declareQueue(queue, declaration);
    };
    const outage = async (bodies, meanwhile) => {
      await reading.declareQueue(queue, { passive: true });
      link.refusing = true;
      await Promise.all([once(client, "disconnected"), link.cut()]);
      await meanwhile?.();
      await publish(bodies);
      link.refusing = false;
      await once(client, "reconnected");
    };
    const takeAndAck = async (count) => texts((await take(consumer, count)).filter((each) => each.ack()));
    return { client, reading, queue, consumer, publish, remake, outage, takeAndAck };
  }

  test.each(["next", "first", undefined])("a consumer from %s goes on where it was", async (offset) => {
    const { publish, outage, takeAndAck } = await start(offset);
    await publish("123");
    expect(await takeAndAck(3)).toEqual([..."123"]);
    await outage("456");
    await publish("7");
    expect(await takeAndAck(4)).toEqual([..."4567"]);
  });

  test("what was unacknowledged or not reached comes again, and nothing else", async () => {
    const { consumer, publish, outage, takeAndAck } = await start("next");
    await publish("12345");
    const [first, second, , fourth] = await take(consumer, 4);
    second.ack({ multiple: true });
    expect([first.ack(), fourth.ack()]).toEqual([false, true]);
    await outage("6");
    expect(await takeAndAck(3)).toEqual([..."356"]);
    await outage("7");
    expect(await takeAndAck(1)).toEqual(["7"]);
  });

  test.each([
    ["longer", "abcde", {}],
    ["shorter", "a", { timeout: { idle: 2000 } }],
  ])("a stream that is made anew during an outage, and is %s, ends the loop", async (_, bodies, options) => {
    stopClock();
    const { consumer, publish, remake, outage, takeAndAck } = await start("first", STREAM, options);
    await publish("123");
    await takeAndAck(3);
    await outage(bodies, remake);
    expect(await failureOf(consumer.next())).toMatchObject({ code: "AMQP_STREAM_CHANGED" });
  });

  test("a stream that drops unread messages during an outage ends the loop", async () => {
    const limits = { "x-max-length-bytes": 4000, "x-stream-max-segment-size-bytes": 2000 };
    const declaration = { arguments: { ...STREAM.arguments, ...limits } };
    const { queue, consumer, publish, outage, takeAndAck } = await start("first", declaration);
    await publish("1");
    await takeAndAck(1);
    const channel = await (await connect(broker.url)).channel();
    const oldestAfterMore = async () => {
      await publish(numbers(5).map((body) => body.padEnd(1000)));
      for await (const { properties } of channel.consume(queue, {
        arguments: { "x-stream-offset": "first" },
      }))
        return properties.headers["x-stream-offset"];
    };
    await outage("", () => expect.poll(oldestAfterMore).toBeGreaterThan(1));
    expect(await failureOf(consumer.next())).toMatchObject({ code: "AMQP_STREAM_CHANGED" });
  });

  test("cut again and again, a consumer gets each message once and in order", async () => {
    const { queue } = await setUp(broker.url, { queue: STREAM, messages: numbers(300) });
    const link = await startForwarder(broker.port);
    const reading = await (await connect(link.url)).channel();
    const seen = [];
    const options = { prefetch: 20, arguments: { "x-stream-offset": "first" } };
    for await (const message of reading.consume(queue, options)) {
      message.ack();
      if (seen.push(message.text()) === 300) break;
      if (seen.length % 37 === 0) link.cut();
    }
    expect(seen).toEqual(numbers(300));
  });

  test("a consumer that has had no message yet misses none", async () => {
    const { publish, outage, takeAndAck } = await start("next");
    await outage("12");
    await publish("3");
    expect(await takeAndAck(3)).toEqual([..."123"]);
  });

  test("a start in the past still holds if the connection is lost before the first message", async () => {
    const { channel, queue } = await setUp(broker.url, { queue: STREAM, messages: ["old"] });
    // A stream is searched by whole seconds.
    await sleep(1100);
    const consumers = ["last", "1h"].map(async (start) => {
      const link = await startForwarder(broker.port);
      link.onData = (chunk) => {
        if (!chunk.includes("x-stream-offset")) return true;
        link.onData = undefined;
        link.cut();
        return false;
      };
      const reading = await (await connect(link.url)).channel();
      const consumer = reading.consume(queue, { arguments: { "x-stream-offset": start } });
      await consumer.ready;
      return consumer;
    });
    const ready = await Promise.all(consumers);
    await channel.publish("", queue, "new");
    for (const consumer of ready) expect(texts(await take(consumer, 1))).toEqual(["old"]);
  });

  test("cancelling with messages in hand keeps the connection", async () => {
    const { client, reading, queue, consumer, publish, takeAndAck } = await start("first");
    await publish(numbers(5));
    await takeAndAck(1);
    await expect.poll(() => client.lines.filter((line) => line.includes("basic.deliver"))).toHaveLength(5);
    await consumer.cancel();
    await reading.declareQueue(queue, { passive: true });
    expect(client.sent("basic.reject")).toEqual([]);
  });

  test("offsets that were copied into an ordinary queue change nothing", async () => {
    const { publish, outage, takeAndAck } = await start(undefined, {});
    const copied = { headers: { "x-stream-offset": 5 } };
    await publish("12", copied);
    expect(await takeAndAck(2)).toEqual([..."12"]);
    await outage("3");
    await publish("4", copied);
    expect(await takeAndAck(2)).toEqual([..."34"]);
  });
}
