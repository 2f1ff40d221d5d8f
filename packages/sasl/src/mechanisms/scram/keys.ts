import { createHash, createHmac, pbkdf2, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import { checkOptions, is, type OptionTable } from "@postwire/channel";
import type { Credential, TypedCredential } from "../../credentials/credentials.ts";
import { saslprep } from "../../credentials/saslprep.ts";
import { misuse } from "../../errors.ts";
import { fromBase64 } from "../../syntax/text.ts";

/** Strongest first. */
export const SCRAM_HASHES = {
  "SCRAM-SHA-512": "sha512",
  "SCRAM-SHA-256": "sha256",
  "SCRAM-SHA-1": "sha1",
} as const;
export type ScramName = keyof typeof SCRAM_HASHES;

/** The least that RFC 7677 §4 allows. */
export const DEFAULT_ITERATIONS = 4096;

/** What a server keeps in place of a password. */
export interface StoredKeys {
  salt: Buffer;
  iterations: number;
  storedKey: Buffer;
  serverKey: Buffer;
}

export function hmac(name: ScramName, key: Uint8Array | string, text: string): Buffer {
  return createHmac(SCRAM_HASHES[name], key).update(text).digest();
}

export function hash(name: ScramName, bytes: Uint8Array): Buffer {
  return createHash(SCRAM_HASHES[name]).update(bytes).digest();
}

/** RFC 5802 §3. The password has been through SASLprep. */
export async function deriveKeys(
  name: ScramName,
  password: string,
  salt: Buffer,
  iterations: number,
): Promise<StoredKeys & { clientKey: Buffer }> {
  const salted = await promisify(pbkdf2)(
    password,
    salt,
    iterations,
    hash(name, salt).length,
    SCRAM_HASHES[name],
  );
  const clientKey = hmac(name, salted, "Client Key");
  return {
    salt,
    iterations,
    clientKey,
    storedKey: hash(name, clientKey),
    serverKey: hmac(name, salted, "Server Key"),
  };
}

/** How {@link scramCredential} hardens a password. */
export interface ScramCredentialOptions {
  /** Default: 16 random bytes. */
  salt?: Uint8Array | undefined;
  /** Default 4096. */
  iterations?: number | undefined;
}

const OPTIONS: OptionTable<ScramCredentialOptions> = { salt: is.unchecked, iterations: is.unchecked };

/**
 * Turns a password into the keys that a server stores in its place. They serve the given SCRAM mechanism,
 * its `-PLUS` form, PLAIN and LOGIN.
 */
export async function scramCredential(
  mechanism: string,
  password: string,
  options: ScramCredentialOptions = {},
): Promise<TypedCredential> {
  checkOptions("scramCredential", options, OPTIONS, { unknown: "warn" });
  const type = mechanism.toUpperCase().replace(/-PLUS$/, "");
  const { iterations = DEFAULT_ITERATIONS } = options;
  const salt = Buffer.from(options.salt ?? randomBytes(16));
  if (!Object.hasOwn(SCRAM_HASHES, type)) throw misuse(`${type} is not a SCRAM mechanism.`);
  if (!isCount(iterations) || salt.length === 0)
    throw misuse("SCRAM needs a salt and at least one iteration.");
  const { storedKey, serverKey } = await deriveKeys(type as ScramName, saslprep(password), salt, iterations);
  return {
    type,
    value: `${storedKey.toString("base64")}:${serverKey.toString("base64")}`,
    params: { salt: salt.toString("base64"), iterations: String(iterations) },
  };
}

export function storedKeysOf(credentials: readonly Credential[], name: ScramName): StoredKeys | undefined {
  const found = credentials.find((entry): entry is TypedCredential => "type" in entry && entry.type === name);
  if (!found) return undefined;
  const [storedKey, serverKey] = String(found.value).split(":").map(fromBase64);
  const salt = fromBase64(found.params?.salt?.toString());
  const iterations = Number(found.params?.iterations);
  if (storedKey && serverKey && salt && isCount(iterations))
    return { salt, iterations, storedKey, serverKey };
  throw misuse(
    `A ${name} credential is "StoredKey:ServerKey" in Base64, with the params salt and iterations.`,
  );
}

function isCount(iterations: number): boolean {
  return Number.isInteger(iterations) && iterations > 0 && iterations < 2 ** 31;
}
