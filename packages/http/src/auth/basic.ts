import { invalidArgument } from "@postwire/channel";
import type { Authenticator, Credentials } from "./authenticator.ts";

/** RFC 7617. */
export const basic: Authenticator = {
  scheme: "basic",
  answer: (_challenge, credentials) => headerOf(credentials),
  // Unasked, it would give the password away to a server that wanted Digest.
  offer: (credentials) =>
    (credentials.preemptive ?? credentials.scheme !== undefined) ? headerOf(credentials) : undefined,
};

function headerOf({ user, password = "" }: Credentials): string | undefined {
  if (user === undefined) return undefined;
  if (user.includes(":")) throw invalidArgument("Basic authentication allows no colon in the user name.");
  return `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
}
