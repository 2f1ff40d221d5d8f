import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { until } from "../../support/waiting.js";
import { drain, numbers, readyIn, setUp, setUpBehindLink, take, texts } from "../clients.js";

const QUICKLY = { minDelay: 1, maxDelay: 4, onError() {} };

function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function working(broker) {
  const left = async (queue) => texts(await drain(broker.url, queue));

  test.each(["cancel", "break", "signal"])(
    "close after %s waits for the jobs that the loop gave out, which may still publish",
    async (how) => {
      const { client, channel, queue } = await setUp(broker.url, { messages: numbers(15) });
      const other = await client.channel();
      const { queue: results } = await setUp(broker.url);
      const control = new AbortController();
      const consumer = channel.consume(queue, { signal: control.signal });
      const jobs = (await take(consumer, 10)).map(async (message) => {
        await sleep(200);
        await other.publish("", results, message.body);
        return message.ack();
      });
      if (how === "break") for await (const _ of consumer) break;
      else void (how === "cancel" ? consumer.cancel() : control.abort());
      // Were it to wait for any other message, the test would run out of time.
      await client.close({ timeout: 600_000 });
      expect(await Promise.all(jobs)).toEqual(Array(10).fill(true));
      expect((await left(queue)).sort()).toEqual(numbers(15).slice(10));
      expect(await left(results)).toHaveLength(10);
    },
  );

  test("while close waits for a job, a noAck consumer takes nothing more from its queue", async () => {
    const { client, channel, queue } = await setUp(broker.url, { messages: ["job"] });
    const other = await setUp(broker.url);
    await channel.consume(other.queue, { noAck: true }).ready;
    const { open, opened } = gate();
    const handler = vi.fn(() => opened);
    channel.work(queue, handler);
    await until(() => handler.mock.calls.length);
    const closed = client.close({ timeout: 600_000 });
    // The broker answers a channel in order, so by now it has read what close sent.
    await channel.declareQueue(other.queue, { passive: true });
    await other.channel.publish("", other.queue, "kept");
    open();
    await closed;
    expect(await left(other.queue)).toEqual(["kept"]);
  });

  test("that wait ends at the timeout or with the connection, and only what is unsettled is requeued", async () => {
    for (const cut of [false, true]) {
      const { client, channel, queue, link } = await setUpBehindLink(broker, { messages: numbers(2) });
      const consumer = channel.consume(queue);
      const [done] = await take(consumer, 2);
      done.ack();
      await consumer.cancel();
      const closed = client.close({ timeout: cut ? 600_000 : 200 });
      if (cut) link.cut();
      await closed;
      await expect.poll(async () => readyIn((await setUp(broker.url)).channel, queue)).toBe(1);
    }
  });

  test("in a transaction, close waits for the commit", async () => {
    const { channel, queue } = await setUp(broker.url, {
      messages: ["job"],
      channel: { mode: "transaction" },
    });
    const consumer = channel.consume(queue);
    const [message] = await take(consumer, 1);
    await consumer.cancel();
    const closed = channel.close({ timeout: 600_000 });
    message.ack();
    await sleep(20);
    await Promise.all([channel.commit(), closed]);
    expect(await left(queue)).toEqual([]);
  });

  test.each(["stop", "close"])("work runs so many at once, and %s lets those finish", async (how) => {
    const { client, channel, queue, link } = await setUpBehindLink(broker, { messages: numbers(10) });
    const { open, opened } = gate();
    const handler = vi.fn(() => opened);
    const worker = channel.work(queue, handler, { concurrency: 3, prefetch: 5 });
    await until(() => handler.mock.calls.length === 3);
    const stopped = how === "stop" ? worker.stop() : client.close();
    await sleep(20).then(open);
    await stopped;
    link.freeze();
    link.cut();
    await worker.done;
    expect(handler).toHaveBeenCalledTimes(3);
    expect((await left(queue)).sort()).toEqual(numbers(10).slice(3));
  });

  test("a handler that throws is tried again, and after its attempts the message is dead-lettered", async () => {
    const { queue: dead } = await setUp(broker.url);
    const { channel, queue } = await setUp(broker.url, {
      messages: ["bad", "flaky", "good"],
      queue: { arguments: { "x-dead-letter-exchange": "", "x-dead-letter-routing-key": dead } },
    });
    const seen = [];
    const onError = vi.fn();
    const handler = (message) => {
      const count = seen.push(message.text());
      if (count < 5) throw new Error(`failure ${count}`);
    };
    const worker = channel.work(queue, handler, { ...QUICKLY, attempts: 3, onError });
    await until(() => seen.includes("good"));
    await worker.stop();
    expect(seen).toEqual(["bad", "bad", "bad", "flaky", "flaky", "good"]);
    expect(onError.mock.calls.map(([error, message]) => [error.message, message.text()]).at(-1)).toEqual([
      "failure 4",
      "flaky",
    ]);
    await expect.poll(() => readyIn(channel, dead)).toBe(1);
    expect([await left(queue), await left(dead)]).toEqual([[], ["bad"]]);
  });

  test("without attempts nothing is discarded, and stop does not sit out a wait", async () => {
    const { channel, queue } = await setUp(broker.url, { messages: ["bad"] });
    const handler = vi.fn(() => Promise.reject(new Error("no")));
    const quick = channel.work(queue, handler, QUICKLY);
    await until(() => handler.mock.calls.some(([message]) => message.redelivered));
    await quick.stop();
    handler.mockClear();
    const slow = channel.work(queue, handler, { ...QUICKLY, minDelay: 600_000, maxDelay: 600_000 });
    await until(() => handler.mock.calls.length === 1);
    await slow.stop();
    expect(await left(queue)).toEqual(["bad"]);
  });

  test("a worker outlasts a cut within its concurrency, and ends aloud with its queue", async () => {
    const { client, channel, queue, link } = await setUpBehindLink(broker, { messages: ["job"] });
    const { open, opened } = gate();
    const [handler, onError] = [vi.fn(() => opened), vi.fn()];
    const worker = channel.work(queue, handler, { onError });
    await until(() => handler.mock.calls.length === 1);
    await Promise.all([once(client, "reconnected"), link.cut()]);
    await until(() => client.lines.filter((line) => line.includes("basic.deliver")).length === 2);
    expect(handler).toHaveBeenCalledTimes(1);
    open();
    await until(() => handler.mock.calls.length === 2);
    await channel.deleteQueue(queue);
    await expect(worker.done).rejects.toMatchObject({ code: "AMQP_CONSUMER_CANCELLED" });
    await until(() => onError.mock.calls[0]?.[0].code === "AMQP_CONSUMER_CANCELLED");
  });

  test("work refuses a bad option or handler before it takes a message", async () => {
    const { channel, queue } = await setUp(broker.url);
    expect(() => channel.work(queue, () => {}, { atempts: 3 })).toThrow(/Did you mean attempts/);
    expect(() => channel.work(queue, () => {}, { attempts: 0 })).toThrow(/attempts must be/);
    expect(() => channel.work(queue, { attempts: 1 })).toThrow(/needs a function/);
  });
}
