import { randomBytes } from "node:crypto";
import { deriveKeys, hmac, type ScramName } from "./keys.ts";

type Keys = ReturnType<typeof deriveKeys>;

const MAX_ENTRIES = 4096;
/** The least recently used comes first. */
const cache = new Map<string, Keys>();
let cacheKey: Buffer | undefined;

/** A client's keys, kept for its next login as RFC 5802 §5.1 allows. The cache holds no password. */
export function clientKeys(name: ScramName, password: string, salt: Buffer, iterations: number): Keys {
  cacheKey ??= randomBytes(32);
  const inputs = JSON.stringify([name, password, salt.toString("base64"), iterations]);
  const id = hmac("SCRAM-SHA-256", cacheKey, inputs).toString("base64");
  const keys = cache.get(id) ?? deriveKeys(name, password, salt, iterations);
  cache.delete(id);
  cache.set(id, keys);
  if (cache.size > MAX_ENTRIES) cache.delete(cache.keys().next().value as string);
  return keys;
}
