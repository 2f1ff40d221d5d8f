import { readFileSync } from "node:fs";
import { PostwireError, reasonOf } from "@postwire/channel";
import { amqp } from "@postwire/mailfetch";
import { allowsPlaintext, passwordFor } from "../../amqp/login.ts";
import { usageError } from "../../arguments.ts";
import type { DestinationMaker } from "./kind.ts";

export const amqpDestination: DestinationMaker = (url, values, { tls, env }) => {
  const flags = values as Record<string, string | undefined>;
  const { exchange, "routing-key": routingKey, "amqp-password-command": passwordCommand } = flags;
  if (routingKey === undefined) throw usageError("--amqp needs --routing-key.");
  const cert = read(flags["amqp-cert"]);
  return amqp(url, {
    exchange,
    routingKey,
    password: passwordFor(url, Boolean(passwordCommand || cert), env),
    passwordCommand,
    allowPlaintext: allowsPlaintext(flags["amqp-tls"], "--amqp-tls"),
    cert,
    key: read(flags["amqp-key"]) ?? cert,
    pin: flags["amqp-pin"],
    // A pin stands alone, and plain AMQP has no use for the mail server's --ca.
    extraCa: /^amqps:/i.test(url) && !flags["amqp-pin"] ? tls.extraCa : undefined,
    timeout: tls.timeout,
  });
};

function read(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (cause) {
    const options = { kind: "missing-input", cause } as const;
    throw new PostwireError("NO_INPUT", `Cannot read ${path}: ${reasonOf(cause)}.`, options);
  }
}
