import { Bytes } from "@postwire/channel";

const PLUS = 0x2b;
const MINUS = 0x2d;
const REPLACEMENT = 0xfffd;
const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/** For each byte, its value as a Base64 digit, or -1. */
const VALUES = new Int8Array(256).fill(-1);
for (let value = 0; value < DIGITS.length; value++) VALUES[DIGITS.charCodeAt(value)] = value;

/** RFC 2152. Browsers have no decoder for it, and iconv-lite's fills the heap on a text of many shifts. */
export function utf7Decoder(): (bytes: Buffer) => string {
  let state: "direct" | "after-plus" | "base64" = "direct";
  let bits = 0;
  let count = 0;
  return (bytes) => {
    const utf16 = Bytes.allocate(2 * bytes.length);
    let length = 0;
    const put = (unit: number): void => {
      utf16[length++] = unit;
      utf16[length++] = unit >> 8;
    };
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at] as number;
      const value = VALUES[byte] as number;
      if (state !== "direct" && value >= 0) {
        state = "base64";
        bits = (bits << 6) | value;
        count += 6;
        if (count < 16) continue;
        count -= 16;
        put(bits >> count);
        continue;
      }
      if (state === "after-plus" && byte === MINUS) put(PLUS);
      else if (byte !== (state === "direct" ? PLUS : MINUS)) put(byte < 0x80 ? byte : REPLACEMENT);
      state = byte === PLUS ? "after-plus" : "direct";
      count = 0;
    }
    return Bytes.decode(utf16, "utf16le", 0, length);
  };
}
