import { invalidArgument } from "@postwire/channel";
import type { DialOptions, DialPathOptions } from "@postwire/transport";

/** A server that takes mail by SMTP (RFC 5321) or by LMTP (RFC 2033), which is the same but for its greeting. */
export interface Server {
  protocol: "SMTP" | "LMTP";
  /** How errors name it. */
  address: string;
  dial: DialOptions | DialPathOptions;
  /** For one reply, in milliseconds. */
  timeout: number;
  /** How long a connection waits for the next message, in milliseconds. Default: not at all. */
  linger?: number | undefined;
}

/** What RFC 5321 gives a server after the final dot. */
export const DEFAULT_TIMEOUT_MS = 600_000;

export function checkRecipient(protocol: Server["protocol"], recipient: unknown): void {
  if (typeof recipient !== "string" || !/^[^\p{Cc}\s<>]+$/u.test(recipient))
    throw invalidArgument(`${protocol} needs a recipient, without spaces, controls or angle brackets.`);
}
