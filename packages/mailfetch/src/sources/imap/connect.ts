import { ImapClient, ImapError } from "@postwire/imap";
import { type ConnectionOptions, clientOptionsOf, loginOf } from "../../account/connection-options.ts";
import type { Credentials } from "../../account/secrets.ts";
import { type Seat, SharedLogin } from "../../account/shared-login.ts";

/** A connection that is logged in, and its place among those of the login. Leaving the seat closes it. */
export interface Connection {
  client: ImapClient;
  seat: Seat;
}

/** `signal` ends the attempt, and has no hold on the connection afterwards. */
export function connect(
  options: ConnectionOptions,
  credentials: Credentials,
  signal: AbortSignal,
  mayUseSpare = false,
): Promise<Connection> {
  const login = SharedLogin.of(options);
  const logIn = async (seat: Seat, prefer: string | undefined): Promise<Connection> => {
    const client = await ImapClient.connect({ ...clientOptionsOf(options), signal: seat.signal });
    if (client.state === "not-authenticated") await client.login(loginOf(options, credentials, prefer));
    if (!options.auth) login.worked(client.mechanism);
    return { client, seat };
  };
  const isCrowding = (error: unknown): boolean => error instanceof ImapError && error.limit === "connections";
  return login.connect({ logIn, isCrowding, mayUseSpare }, signal);
}

export function isOpen({ client }: Connection): boolean {
  return client.state !== "closed";
}
