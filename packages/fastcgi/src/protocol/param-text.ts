// A parameter is bytes. Those of a header are shown as Latin-1, as `Headers` shows them. Any other is a file name,
// a user name or the like, which is UTF-8.
import { isUtf8 } from "node:buffer";

const NOT_ASCII = /[\u0080-\uffff]/;
const NOT_LATIN1 = /[\u0100-\uffff]/;

/** The text of a value that was read with one character for each byte. */
export function paramText(name: string, raw: string): string {
  if (name.startsWith("HTTP_") || !NOT_ASCII.test(raw)) return raw;
  const bytes = Buffer.from(raw, "latin1");
  return isUtf8(bytes) ? bytes.toString() : raw;
}

/** The bytes of a value, with one character for each. */
export function paramBytes(name: string, text: string): string {
  return name.startsWith("HTTP_") && !NOT_LATIN1.test(text) ? text : utf8Bytes(text);
}

/** The UTF-8 of a text, with one character for each byte. */
export function utf8Bytes(text: string): string {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text;
}
