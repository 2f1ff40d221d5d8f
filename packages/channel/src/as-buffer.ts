import { invalidArgument } from "./errors.ts";

/** Views bytes as a `Buffer` without copying them, or encodes a string as UTF-8. */
export function asBuffer(input: string | Uint8Array): Buffer {
  if (typeof input === "string") return Buffer.from(input);
  if (Buffer.isBuffer(input)) return input;
  if (ArrayBuffer.isView(input)) return Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  throw invalidArgument(`Expected a string or a Uint8Array, not ${typeof input}.`);
}
