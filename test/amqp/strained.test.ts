import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InChannel } from "@postwire/channel";
import { amqp } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noRabbitmq, startRabbitmq } from "../support/rabbitmq.js";
import { latch } from "../support/web-client.js";
import { connect, failureOf, numbers, setUp, stopClock } from "./clients.js";
import { startForwarder } from "./forwarder.js";

describe.skipIf(noRabbitmq())("a RabbitMQ under a memory alarm, with small limits", () => {
  let broker;
  beforeAll(async () => {
    broker = await startRabbitmq({
      extra: "vm_memory_high_watermark.absolute = 1\nheartbeat = 3\nchannel_max = 4",
    });
  }, 180_000);
  afterAll(() => broker?.stop());

  test("a blocked connection says so, its publishes and its close time out, and others go on", async () => {
    const runClock = stopClock();
    const options = { timeout: { idle: 2000 }, heartbeat: 0, channel: { maxUnconfirmed: 1 } };
    const { client, channel, queue } = await setUp(broker.url, options);
    const publishes = numbers(2).map(() => failureOf(channel.publish("", queue, Buffer.alloc(20_000_000))));
    expect(await once(client, "blocked")).toEqual(["low on memory"]);
    expect(client.blocked).toBe("low on memory");
    const other = await (await connect(broker.url, { heartbeat: 0 })).channel();
    expect(await other.get(queue)).toBeUndefined();
    const errors = await runClock(Promise.all(publishes));
    expect(errors.map(({ code }) => code)).toEqual(["AMQP_OUTCOME_UNKNOWN", "TIMEOUT"]);
    for (const { message } of errors)
      expect(message).toMatch(/timeout.idle.*blocked this connection: low on memory/);
    await client.close({ timeout: 50 });
    expect(client.connected).toBe(false);
  });

  test("the mail destination does not pile copies into a blocked connection", async () => {
    const [runClock, blocked, link] = [stopClock(), latch(), await startForwarder(broker.port)];
    link.onData = (chunk) => void (chunk.includes("low on memory") && blocked.resolve());
    const destination = amqp(`${link.url}?heartbeat=0`, { routingKey: "any" });
    const deliver = () => failureOf(destination.deliver({ id: "id", size: 4, body: InChannel.from("mail") }));
    const first = deliver();
    await blocked;
    expect([await runClock(first), await runClock(deliver())]).toMatchObject([
      { code: "AMQP_OUTCOME_UNKNOWN", kind: "temporary" },
      { code: "AMQP_BLOCKED", kind: "temporary" },
    ]);
    await destination.release();
  });

  test("heartbeats keep an idle connection", async () => {
    const client = await connect(broker.url, { reconnect: false });
    expect(client.sent("connection.tune-ok")[0]).toMatch(/channelMax=4 .* heartbeat=3$/);
    // The broker would have ended a silent connection after three intervals.
    await sleep(9900);
    await client.channel();
  });

  test("channels are limited, and their numbers are used again", async () => {
    const client = await connect(broker.url, { heartbeat: 0 });
    const [first] = await Promise.all(numbers(4).map(() => client.channel()));
    await expect(client.channel()).rejects.toMatchObject({ code: "AMQP_TOO_MANY_CHANNELS" });
    await first.close();
    await client.channel();
    expect(client.sent("channel.open").at(-1)).toMatch(/^C: 1 /);
  });
});
