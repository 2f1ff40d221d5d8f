import { invalidArgument } from "@postwire/channel";
import type { ImapClient } from "@postwire/imap";
import { parseAccountUrl } from "../../account/address.ts";
import {
  type ConnectionOptions,
  clientOptionsOf,
  loginOf,
  userOf,
} from "../../account/connection-options.ts";
import { Secrets } from "../../account/secrets.ts";

/** Connects to an IMAP account and logs in. */
export async function openImap(options: ConnectionOptions): Promise<ImapClient> {
  const { protocol } = parseAccountUrl(options.url);
  if (protocol !== "imap") throw invalidArgument("This needs an imaps:// or imap:// URL.");
  userOf(options);
  const settings = clientOptionsOf(options);
  const { ImapClient } = await import("@postwire/imap");
  return new Secrets(options).logIn(async (credentials) => {
    const client = await ImapClient.connect(settings);
    try {
      if (client.state === "not-authenticated") await client.login(loginOf(options, credentials));
      return client;
    } catch (error) {
      await client.close();
      throw error;
    }
  });
}
