import { ImapClient, ImapError } from "@postwire/imap";
import { dialOptionsOf } from "@postwire/transport";
import { parseAccountUrl } from "../../account/address.ts";
import { type ConnectionOptions, loginOf, tlsModeOf } from "../../account/connection-options.ts";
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
  const { host, port } = parseAccountUrl(options.url);
  const { proxy, trace } = options;
  const login = SharedLogin.of(options);
  const logIn = async (seat: Seat, prefer: string | undefined): Promise<Connection> => {
    const where = { host, port, tls: tlsModeOf(options) };
    const client = await ImapClient.connect({
      ...dialOptionsOf(options),
      ...where,
      proxy,
      trace,
      signal: seat.signal,
    });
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
