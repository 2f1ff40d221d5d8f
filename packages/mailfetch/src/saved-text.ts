import { utf16Of } from "@postwire/channel";
/** The bytes of a file that an editor may have saved, one character each, without a BOM and out of UTF-16. */
export function decodeSaved(bytes: Buffer): string {
  const utf16 = utf16Of(bytes);
  const narrow = utf16 ? Buffer.from(new TextDecoder(utf16).decode(bytes)) : bytes;
  return narrow.toString("latin1").replace(/^\xef\xbb\xbf/, "");
}
