import { ImapClient } from "@postwire/imap";
import { onTestFinished } from "vitest";
import { mail, startFakeImap } from "../support/fake-imap.js";

export const LOGIN = { user: "me", password: "secret", allowPlaintext: true };
export const LARGE = "0123456789abcd\r\n".repeat(20_000);
export const pairs = (...uids) => uids.map((uid) => [uid, mail(uid).body]);

/** A client of a scripted server, whose INBOX by default holds three messages. */
export async function connect(script, options) {
  const server = await startFakeImap({ messages: [mail(1), mail(2), mail(3)], ...script });
  const client = await ImapClient.connect({ ...server.address, ...options });
  onTestFinished(() => client.close());
  return { server, client };
}

/** The same, logged in and with INBOX selected. */
export async function enter(script, options) {
  const { server, client } = await connect(script, options);
  await client.login(LOGIN);
  return { server, client, folder: await client.select("INBOX") };
}
