import { checkOptions, invalidArgument } from "@postwire/channel";
import { type DirectDestination, hashedName } from "../destination.ts";
import { OPTIONS, type PostOptions } from "./options.ts";
import type { Webhook } from "./webhook.ts";

/**
 * Sends each message as a POST, at least once. A 2xx means delivered.
 * A message that is sent again has the same `Idempotency-Key`.
 */
export function post(url: string | URL, options: PostOptions = {}): DirectDestination {
  if (!/^https?:/i.test(String(url)) || !URL.canParse(String(url)))
    throw invalidArgument("post needs an http:// or https:// URL.");
  checkOptions("post", options, OPTIONS, { unknown: "warn" });
  const { headers = {}, token, tokenCommand, format = "raw", account, secret, secretCommand, cert } = options;
  let webhook: Promise<Webhook> | undefined;
  return {
    name: hashedName("post", String(url)),
    variant: hashedName("with", headers, token, tokenCommand, format, account, secret, secretCommand, cert),
    async deliver(mail) {
      webhook ??= import("./webhook.ts").then(({ Webhook }) => new Webhook(url, options));
      await (await webhook).deliver(mail);
    },
  };
}
