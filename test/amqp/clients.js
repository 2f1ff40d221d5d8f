import { randomUUID } from "node:crypto";
import { AmqpClient } from "@postwire/amqp";
import { onTestFinished, vi } from "vitest";
import { startForwarder } from "./forwarder.js";

export const uniqueName = () => `test-${randomUUID()}`;

/** A client that is closed when the test ends. `lines` is its trace. */
export async function connect(url, options = {}) {
  const lines = [];
  const reconnect = { minDelay: 5, maxDelay: 20 };
  const client = await AmqpClient.connect({ url, reconnect, trace: (line) => lines.push(line), ...options });
  onTestFinished(() => client.close({ timeout: 1000 }));
  return Object.assign(client, {
    lines,
    sent: (name) => lines.filter((line) => /^C/.test(line) && line.split(" ")[2] === name),
  });
}

/** A client, a channel, and a new queue that holds `messages`. */
export async function setUp(url, { messages = [], queue: declaration, channel: mode, ...options } = {}) {
  const client = await connect(url, options);
  const first = await client.channel();
  const { name: queue } = await first.declareQueue(uniqueName(), declaration);
  await Promise.all(messages.map((body) => first.publish("", queue, body)));
  const channel = mode ? await client.channel(mode) : first;
  return { client, channel, queue };
}

/** The same, through a `link` that can be cut. */
export async function setUpBehindLink(broker, options) {
  const link = await startForwarder(broker.port);
  return { link, ...(await setUp(link.url, options)) };
}

/** Empties a queue over a connection of its own, and gives the messages. */
export async function drain(url, queue) {
  const client = await connect(url, { trace: undefined });
  const channel = await client.channel();
  const end = uniqueName();
  await channel.publish("", queue, end, { mandatory: true });
  const messages = [];
  for await (const message of channel.consume(queue, { prefetch: 1000 })) {
    message.ack();
    if (message.text() === end) break;
    messages.push(message);
  }
  await client.close();
  return messages;
}

export const texts = (messages) => messages.map((message) => message.text());
export const numbers = (count) => Array.from({ length: count }, (_, index) => String(index));

export async function take(consumer, count) {
  const messages = [];
  while (messages.length < count) messages.push((await consumer.next()).value);
  return messages;
}

/** The error that a promise rejects with, or undefined. */
export const failureOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );

export const readyIn = async (channel, queue) =>
  (await channel.declareQueue(queue, { passive: true })).messages;

/**
 * Stops the clock of `timeout.idle` for clients that connect from now on, so that a slow broker fails no call.
 * Gives a function that lets it run until a promise has settled.
 */
export function stopClock() {
  const { setInterval, clearInterval } = globalThis;
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  return (pending) => {
    const timer = setInterval(() => vi.advanceTimersToNextTimer(), 1);
    return pending.finally(() => clearInterval(timer));
  };
}
