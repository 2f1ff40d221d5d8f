import { checkOptions, invalidArgument } from "@postwire/channel";
import { parseHostPort, tlsOptionsOf } from "@postwire/transport";
import { type DirectDestination, hashedName } from "../destination.ts";
import type { Client } from "./client.ts";
import { checkRecipient, DEFAULT_TIMEOUT_MS } from "./server.ts";
import { OPTIONS, type SmtpOptions } from "./smtp-options.ts";

/** Servers limit logins, so the messages of one poll share a connection. */
const LINGER_MS = 5000;

/** Hands each message to an SMTP server at `HOST:PORT`, or on port 25 at `HOST`, at least once. */
export function smtp(address: string, options: SmtpOptions | string): DirectDestination {
  const given: SmtpOptions = typeof options === "string" ? { recipient: options } : { ...options };
  checkOptions("smtp", given, OPTIONS);
  const { recipient, user, timeout = DEFAULT_TIMEOUT_MS } = given;
  checkRecipient("SMTP", recipient);
  const target =
    typeof address === "string" && !/[/@]/.test(address) ? parseHostPort(address, 25) : undefined;
  if (!target?.port) throw invalidArgument("An SMTP address is HOST or HOST:PORT.");
  if ((user === undefined) !== ((given.password ?? given.passwordCommand) === undefined))
    throw invalidArgument("An SMTP login needs both a user and a password.");
  if (given.tls === "none" && given.pin)
    throw invalidArgument("TLS cannot be turned off together with a pin.");
  given.tls ??= target.port === 465 ? "implicit" : undefined;
  const dial = { ...target, ...tlsOptionsOf(given), tls: given.tls === "implicit", timeout };

  const open = async (): Promise<Client> => {
    const [{ Client }, { securing }] = await Promise.all([import("./client.ts"), import("./securing.ts")]);
    return new Client(
      { protocol: "SMTP", address, dial, timeout, linger: LINGER_MS },
      securing(target, given),
    );
  };
  let client: Promise<Client> | undefined;
  return {
    name: hashedName("smtp", address, recipient),
    async deliver(mail) {
      client ??= open();
      await (await client).send(mail, recipient);
    },
    release: async () => (await client)?.hangUp(),
  };
}
