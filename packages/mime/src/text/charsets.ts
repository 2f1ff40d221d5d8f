import { Bytes } from "@postwire/channel";
import { iconv } from "../dependencies.cjs";
import { decodeValidUtf8, isAscii, isUtf8 } from "../runtime.ts";
import type { Warn } from "../warnings.ts";
import { charsetOf, UNDECLARED } from "./charset-labels.ts";
import { utf7Decoder } from "./utf7.ts";

/** An escape sequence with no text after it is an error to a decoder, and joined words are full of them. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: ISO 2022 is made of escapes
const IDLE_ESCAPE = /\x1b[$(][@BIJ](?=\x1b)/g;

/** Takes the bytes of a text in turn. */
type Decoder = (bytes: Buffer, last: boolean) => string;

/** Whether the bytes CR and LF are always those characters, and the only way to write them. */
export function hasPlainLineEnds(label: string): boolean {
  return !/utf.?(?:7|16|32)|ucs|2022/.test(charsetOf(label) ?? "");
}

/** Whether the bytes are ASCII or other valid UTF-8, if they mean the same under this label. */
export function subsetOfUtf8(bytes: Buffer, label: string): "ascii" | "utf-8" | undefined {
  const charset = charsetOf(label);
  const unicode = charset === "utf-8" || charset === UNDECLARED;
  if ((unicode || charset === "windows-1252") && isAscii(bytes)) return "ascii";
  return unicode && isUtf8(bytes) ? "utf-8" : undefined;
}

/** Decodes the whole of a text. With no label or an unknown one, it is UTF-8 if valid and else windows-1252. */
export function decodeText(bytes: Buffer, label = "", warn?: Warn): string {
  const charset = charsetOf(label);
  if ((charset === "utf-8" || charset === UNDECLARED) && isUtf8(bytes))
    return bytes.length >= 1024 && isAscii(bytes) ? Bytes.decode(bytes, "latin1") : decodeValidUtf8(bytes);
  if (charset === "windows-1252" && isAscii(bytes)) return Bytes.decode(bytes, "latin1");
  return decoderOf(bytes, label, warn)(bytes, true);
}

/** What decodes the `whole` of a text as {@link decodeText} does, wherever that is cut. */
export function decoderOf(whole: Buffer, label: string, warn?: Warn): Decoder {
  let charset = charsetOf(label);
  if (charset === UNDECLARED) charset = isUtf8(whole) ? "utf-8" : "windows-1252";
  const decode = charset && decoderNamed(charset, whole);
  if (!decode) {
    warn?.("UNKNOWN_CHARSET", label);
    return decoderOf(whole, "", warn);
  }
  // Valid UTF-8 may hold the replacement character itself.
  const valid = charset === "utf-8" && isUtf8(whole);
  return (bytes, last) => {
    const text = decode(bytes, last);
    if (!valid && text.includes("\ufffd")) warn?.("BAD_TEXT");
    return text;
  };
}

/** Gives nothing if this runtime lacks the charset. */
function decoderNamed(charset: string, whole: Buffer): Decoder | undefined {
  if (charset === "utf-8") return webDecoder(charset);
  if (charset === "windows-1252" && isAscii(whole)) return webDecoder("utf-8");
  if (charset === "utf-7") return utf7Decoder();
  if (charset === "iso-2022-jp") return withoutIdleEscapes(webDecoder(charset));
  // Node's own decoders are wrong for windows-1252 and extended Hangul, and a browser's are not.
  return iconvDecoder(charset, whole) ?? webDecoder(webNameOf(charset, whole));
}

function iconvDecoder(charset: string, whole: Buffer): Decoder | undefined {
  const decoders = iconv();
  if (!decoders) return undefined;
  // Its decoder of IMAP's UTF-7 goes wrong where a piece ends inside a shift.
  if (/7.*imap/.test(charset)) return (_, last) => (last ? decoders.decode(whole, charset) : "");
  let decoder = decoders.getDecoder(charset);
  return (bytes, last) => {
    // It makes no room for the bytes that it has held back, and drops the end of the piece. A new one is given them.
    const { prevBytes = [] } = decoder as { prevBytes?: number[] };
    if (prevBytes.length > 0) decoder = decoders.getDecoder(charset);
    const input = prevBytes.length > 0 ? Bytes.concat([Uint8Array.from(prevBytes), bytes]) : bytes;
    return decoder.write(input) + ((last && decoder.end()) || "");
  };
}

function withoutIdleEscapes(decode: Decoder | undefined): Decoder | undefined {
  let rest = "";
  return (
    decode &&
    ((bytes, last) => {
      const text = (rest + Bytes.decode(bytes, "latin1")).replace(IDLE_ESCAPE, "");
      const lastEscape = last ? -1 : text.indexOf("\x1b", text.length - 3);
      rest = lastEscape < 0 ? "" : text.slice(lastEscape);
      return decode(Bytes.encode(text.slice(0, text.length - rest.length), "latin1"), last);
    })
  );
}

function webNameOf(charset: string, bytes: Buffer): string {
  if (charset === "maccyrillic") return "x-mac-cyrillic";
  // Without a byte order mark, a first character from ASCII tells the order.
  return charset === "utf-16" && (bytes[0] === 0xfe || bytes[0] === 0) ? "utf-16be" : charset;
}

function webDecoder(charset: string): Decoder | undefined {
  try {
    const decoder = new TextDecoder(charset, { ignoreBOM: charset === "utf-8" });
    return (bytes, last) => decoder.decode(bytes, { stream: !last });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
