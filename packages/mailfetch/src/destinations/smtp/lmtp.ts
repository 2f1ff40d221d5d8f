import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { parseHostPort } from "@postwire/transport";
import { type DirectDestination, hashedName } from "../destination.ts";
import { checkRecipient, DEFAULT_TIMEOUT_MS, type Server } from "./server.ts";

/** Options of {@link lmtp}. */
export interface LmtpOptions {
  /** The mailbox to deliver to. */
  recipient: string;
  /** For silence, in milliseconds. Default ten minutes, which RFC 5321 gives a server after the final dot. */
  timeout?: number | undefined;
}

const OPTIONS: OptionTable<LmtpOptions> = { recipient: is.unchecked, timeout: is.unchecked };

/** Hands each message to an LMTP server at `HOST:PORT` or a socket's path, at least once. */
export function lmtp(address: string, options: LmtpOptions | string): DirectDestination {
  const given: LmtpOptions = typeof options === "string" ? { recipient: options } : { ...options };
  checkOptions("lmtp", given, OPTIONS, { unknown: "warn" });
  const { recipient, timeout = DEFAULT_TIMEOUT_MS } = given;
  checkRecipient("LMTP", recipient);
  const server: Server = { protocol: "LMTP", address, dial: { ...targetOf(address), timeout }, timeout };
  return {
    name: hashedName("lmtp", address, recipient),
    async deliver(mail) {
      const { Client } = await import("./client.ts");
      await new Client(server).send(mail, recipient);
    },
  };
}

function targetOf(address: string): { host: string; port: number } | { path: string } {
  const target = /^[^/\\]+:\d+$/.test(address) ? parseHostPort(address) : address && { path: address };
  if (target && !("port" in target && target.port === 0)) return target;
  throw invalidArgument("An LMTP address is HOST:PORT, or the path of a socket.");
}
