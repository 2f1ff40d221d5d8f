import { once } from "node:events";
import { expect, test } from "vitest";
import { connect, failureOf, setUp, take, texts } from "../clients.js";
import { startForwarder } from "../forwarder.js";

export function failingOver(broker) {
  const node = async (refusing = false) => Object.assign(await startForwarder(broker.port), { refusing });
  const withWrongPassword = (url) => url.replace("//", "//guest:secret@");
  const initial = { initial: true, minDelay: 5, maxDelay: 20 };

  test("URLs are tried in turn, and a consumer moves to the next node", async () => {
    const nodes = [await node(true), await node(), await node()];
    const { client, channel, queue } = await setUp(nodes.map(({ url }) => url));
    const consumer = channel.consume(queue);
    await consumer.ready;
    expect(nodes.map(({ connections }) => connections)).toEqual([1, 1, 0]);
    await Promise.all([once(client, "reconnected"), nodes[1].cut()]);
    await channel.publish("", queue, "moved");
    expect(texts(await take(consumer, 1))).toEqual(["moved"]);
    expect(nodes.map(({ connections }) => connections)).toEqual([1, 1, 1]);
  });

  test("each URL has its own login, and when all fail the error tells of each", async () => {
    expect((await connect([withWrongPassword(broker.url), broker.url])).connected).toBe(true);
    const down = await node(true);
    const error = await failureOf(connect([withWrongPassword(broker.url), down.url]));
    expect(error.reason).toContain("refused the login");
    expect(error.reason).toContain(new URL(down.url).host);
    expect([error.message.includes("secret"), down.connections]).toEqual([false, 1]);
  });

  test("reconnect.initial waits for a broker that is not up yet", async () => {
    const late = await node(true);
    const connecting = connect(late.url, { reconnect: initial });
    await expect.poll(() => late.connections).toBeGreaterThan(2);
    late.refusing = false;
    expect((await connecting).connected).toBe(true);
  });

  test("that wait ends with attempts, a signal, or a failure that would only come again", async () => {
    const [down, up] = [await node(true), await node()];
    await expect(connect(down.url, { reconnect: { ...initial, attempts: 2 } })).rejects.toThrow();
    expect(down.connections).toBe(3);
    const codeOf = async (url, more) => (await failureOf(connect(url, { reconnect: initial, ...more }))).code;
    expect(await codeOf(down.url, { signal: AbortSignal.timeout(50) })).toBe("ABORTED");
    expect(await codeOf(withWrongPassword(up.url))).toBe("AMQP_LOGIN_REFUSED");
    expect(await codeOf(up.url, { proxy: down.url.replace("amqp", "socks5") })).toBe("AMQP_PLAINTEXT");
    expect(up.connections).toBe(1);
  });
}
