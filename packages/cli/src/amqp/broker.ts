import type { ConnectOptions } from "@postwire/amqp";
import type { Values } from "../arguments.ts";
import { readLooseText } from "../files.ts";
import { parseDuration } from "../quantities.ts";
import { printable, say } from "../terminal.ts";
import { allowsPlaintext, passwordFor } from "./login.ts";

/** How `amqp` reaches a broker. */
export const BROKER_FLAGS = {
  "amqp-password-command": { value: "COMMAND", help: "Its first line of output is the broker's password" },
  ca: { value: "FILE", help: "With amqps://, the authorities to trust in place of Node's" },
  pin: { value: "SHA256", help: "With amqps://, the fingerprint of the certificate to trust" },
  cert: { value: "FILE", help: "A client certificate; without a password, it logs in" },
  key: { value: "FILE", help: "The certificate's private key, if it has a file of its own" },
  tls: { value: "none", help: "With amqp://, allows a password in the clear beyond loopback" },
  proxy: { value: "URL", help: "Reach the broker through a socks5://, socks5h:// or http:// proxy" },
  timeout: { value: "TIME", help: "For connecting and for each answer (default 30s and 60s)" },
  trace: { help: "Show the methods sent and received, without secrets" },
} as const;

export type BrokerValues = Values<typeof BROKER_FLAGS>;

export async function brokerOptions(url: string, values: BrokerValues): Promise<ConnectOptions> {
  const { pin, proxy, tls, timeout } = values;
  const command = values["amqp-password-command"];
  const password = passwordFor(url, Boolean(command || values.cert), process.env);
  const read = (path: string | undefined): Promise<string> | undefined =>
    path ? readLooseText(path) : undefined;
  return {
    url,
    pin,
    proxy,
    allowPlaintext: allowsPlaintext(tls, "--tls"),
    ca: await read(values.ca),
    cert: await read(values.cert),
    key: await read(values.key ?? values.cert),
    timeout: timeout === undefined ? undefined : parseDuration(timeout, "--timeout", "s"),
    trace: values.trace ? (line) => say(printable(line)) : undefined,
    password: command ? await passwordFrom(command) : password,
  };
}

async function passwordFrom(command: string): Promise<string> {
  const { secretFromCommand } = await import("@postwire/mailfetch");
  // Unless it is a terminal, standard input may be the message to publish.
  return secretFromCommand(command, { name: "broker's password", shareInput: process.stdin.isTTY === true });
}
