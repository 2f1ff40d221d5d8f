/** The bytes of a file that an editor may have saved, one character each, without a BOM and out of UTF-16. */
export function decodeSaved(bytes: Buffer): string {
  const utf16 = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)];
  const narrow = utf16 ? Buffer.from(new TextDecoder(utf16).decode(bytes)) : bytes;
  return narrow.toString("latin1").replace(/^\xef\xbb\xbf/, "");
}
