import { encode as encodeBase64 } from "@postwire/base64";
import { Bytes, invalidArgument } from "@postwire/channel";
import { parseAddresses } from "./addresses.ts";

/** With 12 characters around their Base64, a word fits a line of 76 after "Subject: " (RFC 2047 §2). */
const WORD_BYTES = 39;
/** A longer line is encoded, since that lets it be folded anywhere. RFC 5322 allows 998, with the field's name. */
const MAX_PLAIN_LENGTH = 900;
/** A reader would trim blanks at either end, and decode what looks like an encoded word. */
const NEEDS_ENCODING = /[^ -~]|^ | $|=\?/;
const ATOMS = /^[\w!#$%&'*+/=?^`{|}~-]+(?: [\w!#$%&'*+/=?^`{|}~-]+)*$/;

/**
 * Makes text fit for a field such as Subject, as RFC 2047 says. Printable ASCII stays as it is. A long result is
 * folded with CRLF and a space. Line ends and NULs in the text become a space.
 */
export function encodeWords(text: string): string {
  const line = lineOf(text, "The text to encode");
  return needsEncoding(line) ? wordsOf(line) : line;
}

/**
 * Writes one mailbox of an address field, with its name quoted or encoded as needed. An address that would not read
 * back as itself is `INVALID_ARGUMENT`.
 */
export function formatAddress({
  name = "",
  address,
}: {
  name?: string | undefined;
  address: string;
}): string {
  const phrase = phraseOf(lineOf(name, "A name").trim());
  const readsBack = (written: string): boolean => {
    const [first, second] = parseAddresses(written);
    return first?.address === address && !second;
  };
  const angled = `<${address}>`;
  // With a mailbox after it, a quote or bracket that is left open would show.
  const isWhole =
    address === "" || (readsBack(angled) && !/["(]/.test(address.replace(/^"(?:[^"\\]|\\.)*"/, "")));
  if (typeof address !== "string" || /[\p{Cc}\u2028\u2029]/u.test(address) || !isWhole)
    throw invalidArgument(`${JSON.stringify(address)} is not one mail address.`);
  if (phrase) return `${phrase} ${angled}`;
  return address.includes("@") && readsBack(address) ? address : angled;
}

function lineOf(text: string, what: string): string {
  if (typeof text !== "string") throw invalidArgument(`${what} is a string.`);
  return text.replace(/[\r\n\0]+/g, " ");
}

function needsEncoding(text: string): boolean {
  return text.length > MAX_PLAIN_LENGTH || NEEDS_ENCODING.test(text);
}

function phraseOf(name: string): string {
  const quoted = name === "" || ATOMS.test(name) ? name : `"${name.replace(/["\\]/g, "\\$&")}"`;
  return needsEncoding(quoted) ? wordsOf(name) : quoted;
}

function wordsOf(text: string): string {
  const bytes = Bytes.encode(text);
  const words: string[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = start + WORD_BYTES;
    // No word starts inside a character.
    while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    words.push(`=?UTF-8?B?${Bytes.decode(encodeBase64(bytes.subarray(start, end)), "latin1")}?=`);
  }
  return words.join("\r\n ");
}
