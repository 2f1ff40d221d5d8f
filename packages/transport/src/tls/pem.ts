import { createPrivateKey, X509Certificate } from "node:crypto";
import { asBuffer, savedText } from "@postwire/channel";

const DER_KEY_TYPES = ["pkcs8", "pkcs1", "sec1"] as const;

/** PEM as OpenSSL wants it. OpenSSL skips, without a word, a block that is indented, in UTF-16 or broken by blank lines. */
export function pemOf(input: string | Uint8Array): string {
  const lines = savedText(asBuffer(input)).split(/[\r\n]+/);
  // The headers of an encrypted key are the one place where a blank line must follow.
  return `${lines.flatMap((line) => line.trim() || []).join("\n")}\n`.replace(/^DEK-Info:.*\n/gm, "$&\n");
}

/** A certificate in PEM, with any chain after it, or in DER, as PEM. Throws OpenSSL's error if it is neither. */
export function certificatePem(input: string | Uint8Array): string {
  const pem = pemIn(input);
  const leaf = new X509Certificate(pem ?? input);
  return pem ?? leaf.toString();
}

/** A private key in PEM or DER, as PEM that is not encrypted. Throws OpenSSL's error if it cannot be read. */
export function privateKeyPem(input: string | Uint8Array, passphrase?: string): string {
  const pem = pemIn(input);
  const readings = pem
    ? [{ key: pem }]
    : DER_KEY_TYPES.map((type) => ({ key: asBuffer(input), format: "der" as const, type }));
  let failure: unknown;
  for (const reading of readings) {
    try {
      return createPrivateKey({ ...reading, passphrase }).export({ type: "pkcs8", format: "pem" }) as string;
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function pemIn(input: string | Uint8Array): string | undefined {
  const text = pemOf(input);
  return text.includes("-----BEGIN ") ? text : undefined;
}
