import type { AmqpChannel, PublishOptions } from "@postwire/amqp";
import { type InChannel, PostwireError, Queue } from "@postwire/channel";
import { usageError, type Values } from "../arguments.ts";
import { ProgressBar } from "../progress-bar.ts";
import { linesOf } from "./lines.ts";

export const PUBLISH_FLAGS = {
  exchange: { value: "NAME", help: "publish: the exchange (default: the one that routes by queue name)" },
  "routing-key": { value: "KEY", help: "publish: the routing key; without --exchange, a queue's name" },
  lines: { help: "publish: each line that is not blank is a message" },
  "content-type": { value: "TYPE", help: "publish: the messages' content type" },
  header: { value: "NAME=VALUE", multiple: true, help: "publish: a header; may be repeated" },
  transient: { help: "publish: the broker need not write the messages to disk" },
  "allow-unrouted": { help: "publish: a message that reaches no queue is no failure" },
} as const;

export type Send = (channel: AmqpChannel, body: Buffer) => Promise<void>;

const MAX_IN_FLIGHT = 1000;
const MAX_BYTES_IN_FLIGHT = 16 * 1024 * 1024;

/** Checks the flags, and gives the function that publishes one message by them. */
export function senderOf(flags: Values<typeof PUBLISH_FLAGS>): Send {
  const { exchange = "", "routing-key": routingKey } = flags;
  if (routingKey === undefined) throw usageError("amqp publish needs --routing-key KEY.");
  const headers = flags.header?.map((header) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(header) ?? [];
    if (name === undefined) throw usageError(`--header takes NAME=VALUE, not "${header}".`);
    return [name, value];
  });
  const options: PublishOptions = {
    persistent: !flags.transient,
    mandatory: !flags["allow-unrouted"],
    contentType: flags["content-type"],
    headers: headers && Object.fromEntries(headers),
  };
  return (channel, body) => channel.publish(exchange, routingKey, body, options);
}

/** Gives the number of messages. At the first failure it stops reading, and says which lines are confirmed. */
export async function publishLines(
  input: InChannel,
  maxBytes: number,
  send: (body: Buffer) => Promise<void>,
): Promise<number> {
  const inFlight = new Queue<{ size: number; settled: Promise<void> }>();
  const progress = new ProgressBar();
  let bytesInFlight = 0;
  let confirmed = 0;
  let lastLine = 0;
  let failure: { line: number; error: Error } | undefined;
  const fail = (line: number, error: Error): void => {
    if (!failure || line < failure.line) failure = { line, error };
    void input.close();
  };
  try {
    for await (const { number, bytes } of linesOf(input, maxBytes)) {
      if (failure) break;
      lastLine = number;
      const settled = send(bytes).then(
        () => progress.update(undefined, `${++confirmed} confirmed`),
        (error) => fail(number, error),
      );
      inFlight.push({ size: bytes.length, settled });
      bytesInFlight += bytes.length;
      while (inFlight.length >= MAX_IN_FLIGHT || bytesInFlight > MAX_BYTES_IN_FLIGHT) {
        bytesInFlight -= inFlight.first?.size ?? 0;
        await inFlight.shift()?.settled;
      }
    }
  } catch (error) {
    fail(lastLine + 1, error as Error);
  }
  await Promise.all(inFlight.drain().map(({ settled }) => settled));
  progress.clear();
  if (!failure) return confirmed;
  const { line, error } = failure;
  if (!(error instanceof PostwireError)) throw error;
  const later = lastLine > line ? ` Lines up to ${lastLine} were under way, and some may have arrived.` : "";
  const message = `Line ${line}: ${error.reason}\nEvery earlier line is confirmed.${later}`;
  throw new PostwireError("LINE_FAILED", message, { kind: error.kind, cause: error });
}
