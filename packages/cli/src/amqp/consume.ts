import type { AmqpChannel, Message } from "@postwire/amqp";
import { onAbort, type PostwireError } from "@postwire/channel";
import { usageError, type Values } from "../arguments.ts";
import { parseCount } from "../quantities.ts";
import { printable, say } from "../terminal.ts";
import { runOnMessage } from "./exec.ts";
import { type Format, Printer } from "./printer.ts";

export const CONSUME_FLAGS = {
  count: { value: "N", help: "consume: stop after this many messages" },
  raw: { help: "consume: add no line feed after a body" },
  exec: { value: "COMMAND", help: "consume: run this on each body; status 0 acknowledges it" },
  "reject-failed": { help: "consume: discard or dead-letter a message that fails, and go on" },
  prefetch: { value: "N", help: "consume: how many messages to take ahead (default 100; 1 with --exec)" },
} as const;

export interface ConsumePlan {
  count: number;
  prefetch: number;
  format: Format;
  exec: string | undefined;
  rejectFailed: boolean;
}

export function planOf(flags: Values<typeof CONSUME_FLAGS> & { json?: boolean }): ConsumePlan {
  const { exec, json, raw } = flags;
  if ([exec !== undefined, json, raw].filter(Boolean).length > 1)
    throw usageError("Give only one of --json, --raw and --exec.");
  // An empty command exits 0, which would acknowledge the whole queue.
  if (exec?.trim() === "") throw usageError("--exec needs a command.");
  const count = flags.count === undefined ? Infinity : parseCount(flags.count, "--count", 1);
  const prefetch = parseCount(flags.prefetch ?? (exec ? "1" : "100"), "--prefetch", 1, 0xffff);
  const format = (json && "json") || (raw && "raw") || "lines";
  return {
    count,
    prefetch: Math.min(prefetch, count),
    format,
    exec,
    rejectFailed: flags["reject-failed"] === true,
  };
}

/** Runs until the count is reached or the signal fires, which lets the message at hand finish. */
export async function consume(
  channel: AmqpChannel,
  queue: string,
  plan: ConsumePlan,
  signal: AbortSignal,
): Promise<void> {
  const consumer = channel.consume(queue, { prefetch: plan.prefetch });
  const stop = (): void => void consumer.cancel();
  onAbort(signal, stop);
  let syncFailure: unknown;
  const printer = new Printer(plan.format, (error) => {
    syncFailure ??= error;
    stop();
  });
  const handle = async (message: Message): Promise<void> => {
    if (!plan.exec) return printer.print(message);
    await runOnMessage(plan.exec, message);
    message.ack();
  };
  let left = plan.count;
  try {
    for await (const message of consumer) {
      // Once the last is acknowledged, the broker would send another, which would go back marked as redelivered.
      if (--left === 0) await consumer.cancel();
      await handle(message).catch(async (error: PostwireError) => {
        if (!plan.rejectFailed || (error.code !== "EXEC_FAILED" && error !== message.error)) {
          // Closing the channel would wait for a message that is not settled.
          await consumer.cancel();
          message.reject();
          throw error;
        }
        say(printable(`postwire: ${error.message} The message is rejected.`));
        message.reject({ requeue: false });
      });
    }
  } finally {
    printer.sync();
  }
  if (syncFailure) throw syncFailure;
}
