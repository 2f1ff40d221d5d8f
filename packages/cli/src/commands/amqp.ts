import { type AmqpChannel, AmqpClient, parseBrokerUrl } from "@postwire/amqp";
import { BROKER_FLAGS, type BrokerValues, brokerOptions } from "../amqp/broker.ts";
import { CONSUME_FLAGS, consume, planOf } from "../amqp/consume.ts";
import { LOGIN_HINT } from "../amqp/login.ts";
import { PUBLISH_FLAGS, publishLines, senderOf } from "../amqp/publish.ts";
import { pickAction, refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { openInput, writeOutput } from "../files.ts";
import { parseSize } from "../quantities.ts";
import { withStopSignal } from "../stop-signal.ts";
import { jsonLine, printable, say } from "../terminal.ts";

export const command: Command = defineCommand({
  usage: [
    "amqp publish URL [--exchange NAME] --routing-key KEY [--lines] [FILE]",
    "amqp consume URL QUEUE [--count N] [--json | --exec COMMAND]",
  ],
  description:
    "publish sends FILE or standard input, and succeeds once the broker has confirmed it. consume prints a\n" +
    "queue's messages or runs a command on each, and then acknowledges them. URL is amqps://USER@HOST/VHOST\n" +
    "or amqp://…; the password comes from POSTWIRE_AMQP_PASSWORD or --amqp-password-command.",
  flags: {
    ...PUBLISH_FLAGS,
    ...CONSUME_FLAGS,
    json: { help: "Print each consumed message, or the number published, as a line of JSON" },
    "max-size": { value: "SIZE", help: "The largest message (default 128M)" },
    ...BROKER_FLAGS,
  },
  hints: {
    CONNECTION_REFUSED: "Check the port: amqps:// is usually on 5671, amqp:// on 5672.",
    TLS_UNTRUSTED:
      "Give the broker's authority with --ca FILE, or its certificate's fingerprint with --pin SHA256.",
    TLS_NOT_SPOKEN: "For a port without TLS, use amqp:// in place of amqps://.",
    AMQP_LOGIN_REFUSED: LOGIN_HINT,
    AMQP_PLAINTEXT: "Use amqps://, or --tls none if you trust the network.",
    AMQP_RETURNED: "Check --exchange and --routing-key, or give --allow-unrouted.",
    AMQP_BAD_HEADERS: "The message stays in the queue. Without --json its body can be read.",
    EXEC_FAILED: "The message stays in the queue. To discard such messages and go on, give --reject-failed.",
    EXEC_UNFINISHED: "It could not be started, or was stopped from outside. The message stays in the queue.",
    TOO_LARGE: "The limit for a body is set by --max-size.",
  },
  examples: [
    "echo hello | postwire amqp publish amqp://localhost --routing-key greetings",
    "postwire amqp publish amqps://app@mq.example.com --exchange events --routing-key new --lines events.jsonl",
    "postwire amqp consume amqp://localhost greetings --count 1 --json",
    "postwire amqp consume amqps://app@mq.example.com jobs --exec ./work.sh",
  ],
  async run(flags, [word, url, operand, ...rest]) {
    const action = pickAction(word, ["publish", "consume"]);
    if (url === undefined) throw usageError(`amqp ${action} needs the broker's URL.`);
    parseBrokerUrl(url);
    refuseExtra(rest);
    const foreign = Object.keys(action === "publish" ? CONSUME_FLAGS : PUBLISH_FLAGS).find(
      (name) => name in flags,
    );
    if (foreign) throw usageError(`--${foreign} does not go with amqp ${action}.`);
    const maxBytes = parseSize(flags["max-size"] ?? "128M", "--max-size");

    if (action === "consume") {
      if (!operand) throw usageError("amqp consume needs the queue's name.");
      const plan = planOf(flags);
      await withChannel(url, flags, maxBytes, (channel) =>
        withStopSignal((signal) => consume(channel, operand, plan, signal)),
      );
      return 0;
    }
    const send = senderOf(flags);
    const input = openInput(operand);
    const published = await withChannel(url, flags, maxBytes, async (channel) => {
      if (flags.lines) return publishLines(input, maxBytes, (body) => send(channel, body));
      await send(channel, await input.bytes({ maxBytes }));
      return 1;
    }).finally(() => input.close());
    if (flags.json) await writeOutput(jsonLine({ published }));
    return 0;
  },
});

async function withChannel<Result>(
  url: string,
  flags: BrokerValues,
  maxBodyBytes: number,
  use: (channel: AmqpChannel) => Promise<Result>,
): Promise<Result> {
  const options = await brokerOptions(url, flags);
  const client = await AmqpClient.connect({ ...options, maxBodyBytes, name: "postwire amqp" });
  client.on("disconnected", (error) => say(printable(`postwire: ${error.message} Reconnecting.`)));
  client.on("reconnected", () => say("postwire: Reconnected."));
  client.on("blocked", (reason) =>
    say(printable(`postwire: The broker takes no messages for now: ${reason}.`)),
  );
  try {
    return await use(await client.channel());
  } finally {
    await client.close();
  }
}
