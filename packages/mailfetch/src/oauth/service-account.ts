// Google's service accounts, by the JWT bearer grant: RFC 7523.
import { createPrivateKey, type KeyObject, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { PostwireError, reasonOf, savedText } from "@postwire/channel";

/** What Google's JSON key file says. */
export interface ServiceAccount {
  email: string;
  key: KeyObject;
  keyId: string | undefined;
  tokenUrl: string | undefined;
}

/** Google allows an hour, and counts from its own clock. */
const LIFETIME_S = 1800;

export function readServiceAccount(file: string): ServiceAccount {
  const problem = (what: string): PostwireError =>
    new PostwireError("CONFIG", `The service account's key file ${file} ${what}.`, {
      kind: "configuration",
      advice: "It is the JSON file that the Google Cloud console gives for a new key of the service account.",
    });
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw problem(`cannot be read: ${reasonOf(error)}`);
  }
  try {
    const fields = JSON.parse(savedText(bytes));
    const key = createPrivateKey(fields.private_key);
    if (typeof fields.client_email === "string" && key.asymmetricKeyType === "rsa")
      return { email: fields.client_email, key, keyId: fields.private_key_id, tokenUrl: fields.token_uri };
  } catch {
    // The parser's error would quote the key.
  }
  throw problem("is not JSON with a client_email and an RSA private_key");
}

/** The account's signed request to act as the user `sub`, at the token endpoint `aud`. */
export function assertionOf(
  { email, key, keyId }: ServiceAccount,
  claims: { sub: string; scope: string; aud: string },
): string {
  const iat = Math.floor(Date.now() / 1000);
  const signed = [
    { alg: "RS256", typ: "JWT", kid: keyId },
    { iss: email, ...claims, iat, exp: iat + LIFETIME_S },
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${sign("sha256", Buffer.from(signed), key).toString("base64url")}`;
}
