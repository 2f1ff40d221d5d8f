import { Bytes } from "@postwire/channel";

export const DIGITS: Buffer = Bytes.encode(
  "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
);
export const PAD = 0x3d;

export const SPACE = 0x40;
const FOREIGN = 0x80;

/** For each byte, its value as a digit, or else `SPACE` or something greater. */
export const VALUES: Uint8Array = new Uint8Array(256).fill(FOREIGN);
for (let value = 0; value < DIGITS.length; value++) VALUES[DIGITS[value] as number] = value;
for (const byte of Bytes.encode(" \t\r\n")) VALUES[byte] = SPACE;

/** A table that gives each byte of `from` its fellow in `to`, and leaves the others. */
function translation(from: string, to: string): Uint8Array {
  const table = new Uint8Array(256);
  for (let byte = 0; byte < table.length; byte++) table[byte] = byte;
  for (let at = 0; at < from.length; at++) table[from.charCodeAt(at)] = to.charCodeAt(at);
  return table;
}

/** Between Base64 and Base64url (RFC 4648 §5), in either direction. */
export const SWAP_URL: Uint8Array = translation("+/-_", "-_+/");
/** From either to Base64. */
export const FROM_EITHER: Uint8Array = translation("-_", "+/");

export function translate(bytes: Uint8Array, from: number, to: number, table: Uint8Array): void {
  for (let at = from; at < to; at++) bytes[at] = table[bytes[at] as number] as number;
}
