// The symmetric signatures of Standard Webhooks 1.0.
import { createHmac } from "node:crypto";
import { type InChannel, PostwireError } from "@postwire/channel";

const SECRET = /^(?:whsec_)?((?:[A-Za-z\d+/]{4})+(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?)$/;

/** Each of the `secrets` gives a signature, so that a receiver can change from one to the next. */
export async function signatureHeaders(
  secrets: string,
  id: string,
  body: InChannel,
): Promise<Record<string, string>> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const macs = secrets
    .trim()
    .split(/\s+/)
    .map((secret) => createHmac("sha256", keyOf(secret)).update(`${id}.${timestamp}.`));
  for await (const chunk of body) for (const mac of macs) mac.update(chunk);
  return {
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": macs.map((mac) => `v1,${mac.digest("base64")}`).join(" "),
  };
}

function keyOf(secret: string): Buffer {
  const base64 = SECRET.exec(secret)?.[1];
  if (base64) return Buffer.from(base64, "base64");
  throw new PostwireError("CONFIG", "The webhook's secret is not whsec_ followed by Base64.", {
    kind: "configuration",
    advice: "Make one with: echo whsec_$(openssl rand -base64 32)",
  });
}
