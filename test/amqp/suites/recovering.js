import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { seededRandom } from "../../support/random.js";
import {
  connect,
  drain,
  failureOf,
  numbers,
  readyIn,
  setUp,
  setUpBehindLink,
  stopClock,
  take,
  texts,
  uniqueName,
} from "../clients.js";

const CUTS = Number(process.env.CRASH_ROUNDS ?? 25);
/** The class and method of `queue.declare`. */
const QUEUE_DECLARE = Buffer.from([0, 50, 0, 10]);

export function recovering(broker) {
  const reconnect = ({ client, link }) => Promise.all([once(client, "reconnected"), link.cut()]);

  test("declarations and consumers come back, and a queue keeps the name that the broker first gave it", async () => {
    const context = await setUpBehindLink(broker);
    const { client, channel } = context;
    const [front, back] = [uniqueName(), uniqueName()];
    const { name } = await channel.declareQueue();
    for (const exchange of [front, back])
      await channel.declareExchange(exchange, "fanout", { autoDelete: true });
    await channel.bindExchange(back, front);
    await channel.bind(name, back);
    await channel.qos(50, { global: true });
    const consumer = channel.consume(name, { prefetch: 7 });
    await consumer.ready;
    const other = await (await connect(broker.url)).channel();
    for (let round = 0; round < 2; round++) {
      // The broker removes these a moment after the connection; recovery must find them gone.
      context.link.refusing = true;
      context.link.cut();
      await expect.poll(() => failureOf(other.declareExchange(front, "", { passive: true }))).toBeDefined();
      context.link.refusing = false;
      const [[first, renamed]] = await Promise.all([
        once(client, "queueRenamed"),
        once(client, "reconnected"),
      ]);
      expect([first, renamed === name]).toEqual([name, false]);
      await channel.publish(front, "", "routed", { mandatory: true });
      await channel.publish("", name, "direct", { mandatory: true, replyTo: name });
      const messages = await take(consumer, 2);
      expect([...texts(messages), messages[1].properties.replyTo]).toEqual(["routed", "direct", renamed]);
    }
    expect(client.sent("basic.qos").slice(-2).join()).toMatch(/prefetch=7,.*prefetch=50 global=true$/);
  });

  test("what was deleted, unbound, only checked, or removed by the broker does not come back", async () => {
    const context = await setUpBehindLink(broker);
    const { client, channel, queue } = context;
    const [exchange, deleted, temporary] = numbers(3).map(uniqueName);
    await channel.declareExchange(exchange, "direct", { autoDelete: true });
    await channel.declareExchange("amq.topic", "topic", { passive: true });
    await channel.declareQueue(deleted);
    await channel.bind(deleted, "amq.direct");
    await channel.deleteQueue(deleted);
    await channel.declareQueue(temporary, { autoDelete: true });
    await channel.bind(temporary, exchange);
    const consumer = channel.consume(temporary);
    await consumer.ready;
    await consumer.cancel();
    await channel.bind(queue, "amq.match", "", { arguments: { a: 1, b: 2 } });
    await channel.unbind(queue, "amq.match", "", { arguments: { b: 2, a: 1 } });
    client.lines.length = 0;
    await reconnect(context);
    expect(client.lines.filter((line) => /^C.* (queue|exchange)\./.test(line))).toEqual([
      expect.stringContaining(queue),
    ]);
  });

  test("a lasting queue that the broker named is kept, with its messages", async () => {
    const context = await setUpBehindLink(broker);
    const { name } = await context.channel.declareQueue("", { exclusive: false });
    await context.channel.publish("", name, "kept");
    await reconnect(context);
    expect((await context.channel.get(name)).text()).toBe("kept");
  });

  test("a declaration that is refused during recovery is reported once, and the rest goes on", async () => {
    const context = await setUpBehindLink(broker);
    const { client, channel, queue } = context;
    const other = await (await connect(broker.url)).channel();
    await other.deleteQueue(queue);
    await other.declareQueue(queue, { arguments: { "x-max-length": 5 } });
    const refusals = [];
    client.on("refused", (error) => refusals.push(error.replyCode));
    await reconnect(context);
    await reconnect(context);
    await channel.publish("", queue, "", { mandatory: true });
    expect(refusals).toEqual([406]);
  });

  test("an acknowledgement from before a reconnection is never sent", async () => {
    const context = await setUpBehindLink(broker, { messages: numbers(3) });
    const { client, channel, queue } = context;
    const consumer = channel.consume(queue);
    const [stale] = await take(consumer, 1);
    await reconnect(context);
    const again = await take(consumer, 3);
    expect(again[0].deliveryTag).toBe(stale.deliveryTag);
    expect([stale.ack(), stale.reject(), stale.ack({ multiple: true })]).toEqual([false, false, false]);
    await client.close();
    expect([...client.sent("basic.ack"), ...client.sent("basic.reject")]).toEqual([]);
    expect(texts(again).sort()).toEqual(numbers(3));
    expect(texts(await drain(broker.url, queue)).sort()).toEqual(numbers(3));
  });

  test("what was sent settles with the connection and is not sent again; what was not sent waits", async () => {
    const { client, channel, queue, link } = await setUpBehindLink(broker);
    const closing = await client.channel();
    link.freeze();
    const calls = [
      channel.publish("", queue, "lost"),
      channel.get(queue),
      channel.publish("", queue, "lost too"),
    ];
    const unsent = [
      channel.purge(queue),
      channel.publish("", queue, "waited"),
      closing.close({ timeout: 60_000 }),
    ];
    link.cut();
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors.map(({ code }) => code)).toEqual([
      "AMQP_OUTCOME_UNKNOWN",
      "CUT_OFF",
      "AMQP_OUTCOME_UNKNOWN",
    ]);
    expect(errors[0].message).toMatch(/^Outcome unknown/);
    await Promise.all(unsent);
    expect(texts(await drain(broker.url, queue))).toEqual(["waited"]);
  });

  test.each([false, { attempts: 2, minDelay: 1 }])(
    "with reconnect: %j the client ends, and so does everything in it",
    async (policy) => {
      const { client, channel, queue, link } = await setUpBehindLink(broker, { reconnect: policy });
      const consumer = channel.consume(queue);
      await consumer.ready;
      link.refusing = true;
      const [[reason]] = await Promise.all([once(client, "close"), link.cut()]);
      expect(reason.code).toBe("CUT_OFF");
      for (const call of [consumer.next(), channel.get(queue), client.channel()])
        await expect(call).rejects.toBe(reason);
      expect(link.connections).toBe(policy ? 3 : 1);
    },
  );

  test("a login that is refused on reconnecting is not tried again", async () => {
    const passwords = ["guest", "revoked"];
    const { client, link } = await setUpBehindLink(broker, { password: async () => passwords.shift() });
    const [[reason]] = await Promise.all([once(client, "close"), link.cut()]);
    expect([reason.code, link.connections]).toEqual(["AMQP_LOGIN_REFUSED", 2]);
  });

  test("recovery outlasts a cut during its own set-up, and listeners that throw", async () => {
    const context = await setUpBehindLink(broker, { messages: ["kept"] });
    const { client, channel, queue, link } = context;
    const warnings = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => warnings.mockRestore());
    client.on("reconnectFailed", () => Promise.reject(new Error("late")));
    client.on("disconnected", () => {
      throw new Error("at once");
    });
    link.onData = (chunk, { cut }) => {
      if (link.connections < 4 && chunk.includes(QUEUE_DECLARE)) cut();
    };
    await reconnect(context);
    expect((await channel.get(queue)).text()).toBe("kept");
    expect([link.connections, warnings.mock.calls.length]).toEqual([4, 3]);
  });

  test.each(["the delay", "the handshake", "the declarations"])(
    "close ends a recovery during %s",
    async (stage) => {
      const minDelay = stage === "the delay" ? 600_000 : 1;
      const { client, channel, queue, link } = await setUpBehindLink(broker, { reconnect: { minDelay } });
      const consumer = channel.consume(queue);
      await consumer.ready;
      const reached = new Promise((resolve) => {
        if (stage === "the delay") client.once("disconnected", resolve);
        link.onData = (chunk, { client: socket }) => {
          if (stage !== "the handshake" && !chunk.includes(QUEUE_DECLARE)) return true;
          resolve({ closed: new Promise((done) => socket.once("close", done)) });
          return false;
        };
      });
      link.cut();
      const { closed } = await reached;
      const waiting = failureOf(channel.publish("", queue, ""));
      await client.close({ timeout: 600_000 });
      await closed;
      expect([(await waiting).code, (await consumer.next()).done]).toEqual(["CHANNEL_CLOSED", true]);
    },
  );

  test("while the broker is away calls time out unsent, and consumers wait", async () => {
    const runClock = stopClock();
    const { client, channel, queue, link } = await setUpBehindLink(broker, { timeout: { idle: 1500 } });
    const consumer = channel.consume(queue);
    await consumer.ready;
    link.refusing = true;
    await Promise.all([once(client, "disconnected"), link.cut()]);
    const calls = [channel.publish("", queue, "late"), client.channel()];
    for (const error of await runClock(Promise.all(calls.map(failureOf))))
      expect(error).toMatchObject({
        code: "TIMEOUT",
        message: expect.stringMatching(/Nothing was sent.*reconnecting/),
      });
    link.refusing = false;
    await channel.publish("", queue, "in time");
    expect(texts(await take(consumer, 1))).toEqual(["in time"]);
  });

  test.each(["queue", "consumer"])(
    "an exclusive %s is taken up again once the broker has let go of it",
    async (what) => {
      const { client, channel, queue, link } = await setUpBehindLink(broker, {
        queue: { exclusive: what === "queue" },
      });
      const consumer = channel.consume(queue, { exclusive: true });
      await consumer.ready;
      const [old] = link.links;
      link.freeze();
      old.client.destroy();
      await once(client, what === "queue" ? "reconnectFailed" : "refused");
      old.cut();
      await expect.poll(() => client.lines.filter((line) => line.includes("consume-ok")).length).toBe(2);
      await channel.publish("", queue, "back");
      expect(texts(await take(consumer, 1))).toEqual(["back"]);
    },
  );

  test("cut at random, every confirmed message is in the queue once, and every call settles", async () => {
    const { client, channel, queue, link } = await setUpBehindLink(broker, { trace: undefined });
    const cuts = cutAtRandom(link, 30_000);
    const outcomes = new Map();
    const publisher = async (name) => {
      for (let count = 0; cuts.left > 0; count++) {
        const body = `${name}.${count}`;
        outcomes.set(
          body,
          (await failureOf(channel.publish("", queue, body, { persistent: count % 9 === 0 })))?.code,
        );
      }
    };
    const caller = async () => {
      while (cuts.left > 0) {
        const error = await failureOf(
          client.channel().then((other) => Promise.all([readyIn(other, queue), other.close()])),
        );
        expect([undefined, "CUT_OFF"]).toContain(error?.code);
      }
    };
    await Promise.all([caller(), ...numbers(40).map(publisher)]);
    const queued = texts(await drain(broker.url, queue));
    const found = new Set(queued);
    expect(found.size).toBe(queued.length);
    expect([...outcomes].filter(([body, code]) => !code && !found.has(body))).toEqual([]);
    expect(new Set(outcomes.values())).toEqual(new Set([undefined, "AMQP_OUTCOME_UNKNOWN"]));
  });

  test("cut at random, a consumer acknowledges only what it has seen, and sees everything", async () => {
    const count = CUTS * 60;
    const { queue, channel: direct } = await setUp(broker.url, {
      messages: numbers(count),
      trace: undefined,
    });
    const { client, channel, link } = await setUpBehindLink(broker, { trace: undefined });
    const refusals = [];
    client.on("refused", (error) => refusals.push(error));
    const cuts = cutAtRandom(link, 8000);
    const seen = new Set();
    for await (const message of channel.consume(queue, { prefetch: 20 })) {
      // Some are acknowledged late, when their connection may be gone.
      if (message.deliveryTag % 5 === 0) setTimeout(() => message.ack(), 3);
      else message.ack();
      if (seen.add(message.text()).size === count) break;
    }
    expect([refusals, cuts.left < CUTS / 2]).toEqual([[], true]);
    expect(await readyIn(direct, queue)).toBeLessThan(100);
  });
}

/** Cuts the link `CUTS` times, each at some byte in either direction. */
function cutAtRandom(link, mostBytes) {
  const random = seededRandom(Number(process.env.SEED ?? 1939));
  const cuts = { left: CUTS };
  let budget = mostBytes / 2;
  link.onData = (chunk, { client, broker, cut }, toBroker) => {
    budget -= chunk.length;
    if (budget >= 0 || cuts.left === 0) return true;
    (toBroker ? broker : client).write(chunk.subarray(0, budget));
    cut();
    cuts.left--;
    // Squaring favours early cuts, which hit the handshake and the recovery.
    budget = Math.floor(random() ** 2 * mostBytes);
    return false;
  };
  return cuts;
}
