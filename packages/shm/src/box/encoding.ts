import { deserialize, serialize } from "node:v8";
import { invalidArgument, PostwireError } from "@postwire/channel";
import { FRAME, frame } from "./frames.ts";

/** A message as JSON text, or else in V8's serialisation. */
export type Encoded = string | Buffer;

/** A batch is written once it is this long. */
export const BATCH_BYTES: number = 64 * 1024;

/** Past this many objects, looking for one that occurs twice costs more than JSON saves. */
const MAX_JSON_OBJECTS = 64;

/** JSON is several times faster for small messages, and is used where it gives back exactly the same value. */
export function encodeMessage(value: unknown, maxBytes: number): Encoded {
  const encoded = survivesJson(value, []) ? JSON.stringify(value) : serialized(value);
  if (encoded.length * 3 <= maxBytes || Buffer.byteLength(encoded) <= maxBytes) return encoded;
  const message = `A message of ${Buffer.byteLength(encoded)} bytes is over the box's ${maxBytes} (maxBytes).`;
  throw new PostwireError("TOO_LARGE", message);
}

/** The frames for some messages, in their order. Neighbours in JSON share one. */
export function framesOf(messages: readonly Encoded[]): Buffer[] {
  const frames: Buffer[] = [];
  let start = 0;
  for (let index = 0; index <= messages.length; index++) {
    const message = messages[index];
    if (typeof message === "string") continue;
    if (index > start) frames.push(frame(FRAME.json, `[${messages.slice(start, index).join()}]`));
    if (message) frames.push(frame(FRAME.clone, message));
    start = index + 1;
  }
  return frames;
}

export function decodeMessages(kind: number, body: Buffer): unknown[] {
  // Typed arrays come back as views of these bytes, so they get a copy that no other message shares.
  if (kind === FRAME.clone) return [deserialize(new Uint8Array(body))];
  const messages: unknown = kind === FRAME.json && JSON.parse(body.toString());
  if (Array.isArray(messages)) return messages;
  throw new Error("not a frame of messages");
}

function serialized(value: unknown): Buffer {
  try {
    return serialize(value);
  } catch (error) {
    throw invalidArgument(`The message cannot be sent: ${(error as Error).message}`);
  }
}

function survivesJson(value: unknown, seen: object[]): boolean {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return true;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== "object" || seen.includes(value) || seen.push(value) > MAX_JSON_OBJECTS) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Array.prototype && Array.isArray(value)) {
    for (const item of value) if (!survivesJson(item, seen)) return false;
    return Object.keys(value).length === value.length;
  }
  if (prototype !== Object.prototype) return false;
  for (const key in value) if (!survivesJson((value as Record<string, unknown>)[key], seen)) return false;
  return true;
}
