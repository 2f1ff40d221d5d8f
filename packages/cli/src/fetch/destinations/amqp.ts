import { readFileSync } from "node:fs";
import { PostwireError, reasonOf } from "@postwire/channel";
import { amqp } from "@postwire/mailfetch";
import { allowsPlaintext, passwordFor } from "../../amqp/login.ts";
import { usageError } from "../../arguments.ts";
import type { DestinationKind } from "./kind.ts";

export const AMQP_DESTINATION: DestinationKind = {
  flags: {
    amqp: { value: "URL", help: "Publish each message to a broker; its confirm means delivered" },
    exchange: { value: "NAME", help: "The exchange for --amqp" },
    "routing-key": { value: "KEY", help: "The routing key for --amqp; without --exchange, a queue's name" },
    "amqp-password-command": { value: "COMMAND", help: "Its first line of output is the broker's password" },
    "amqp-pin": { value: "SHA256", help: "Trust the broker's certificate with this fingerprint" },
    "amqp-cert": { value: "FILE", help: "A client certificate for the broker" },
    "amqp-key": { value: "FILE", help: "Its private key, if not in the same file" },
    "amqp-tls": { value: "none", help: "With amqp://, allows a password in the clear beyond loopback" },
  },
  make(url, values, { tls, env }) {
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
  },
};

function read(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (cause) {
    const options = { kind: "missing-input", cause } as const;
    throw new PostwireError("NO_INPUT", `Cannot read ${path}: ${reasonOf(cause)}.`, options);
  }
}
