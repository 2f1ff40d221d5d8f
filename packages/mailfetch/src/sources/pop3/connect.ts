import { invalidArgument } from "@postwire/channel";
import { Pop3Client } from "@postwire/pop3";
import { parseAccountUrl } from "../../account/address.ts";
import {
  type ConnectionOptions,
  clientOptionsOf,
  loginOf,
  userOf,
} from "../../account/connection-options.ts";
import { type Credentials, Secrets } from "../../account/secrets.ts";

/** Connects to an account's POP3 server without logging in. */
export function connectTo(options: ConnectionOptions): Promise<Pop3Client> {
  return connect(options, false);
}

/** With `expectPipelining`, CAPA goes out without waiting for the greeting. */
export async function connect(options: ConnectionOptions, expectPipelining: boolean): Promise<Pop3Client> {
  const { protocol } = parseAccountUrl(options.url);
  if (protocol !== "pop3") throw invalidArgument("This needs a pop3s:// or pop3:// URL.");
  return Pop3Client.connect({
    ...clientOptionsOf(options),
    pipelining: options.pipelining,
    expectPipelining,
    utf8: true,
  });
}

/** Connects to a POP3 account and logs in. */
export async function openMailbox(options: ConnectionOptions): Promise<Pop3Client> {
  userOf(options);
  return new Secrets(options).logIn(async (credentials) => {
    const client = await connectTo(options);
    await logIn(client, options, credentials);
    return client;
  });
}

/** Closes the client if the login fails. */
export async function logIn(
  client: Pop3Client,
  options: ConnectionOptions,
  credentials: Credentials,
  prefer?: string,
): Promise<void> {
  try {
    await client.login(loginOf(options, credentials, prefer));
  } catch (error) {
    await client.close();
    throw error;
  }
}
