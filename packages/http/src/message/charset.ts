import { utf16Of } from "@postwire/channel";

/** Decodes by the byte order mark, else by the `charset` of the content type, else as UTF-8. */
export function decodeText(bytes: Buffer, contentType = ""): string {
  const mark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? "utf-8" : utf16Of(bytes);
  const decoder = decoderFor(mark ?? /;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType)?.[1]);
  if (decoder.encoding === "utf-8") return decoder.decode(bytes);
  // In one go, some versions of Node read Windows-1252 as Latin-1, and lose the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

const UTF_8 = new TextDecoder();

function decoderFor(charset: string | undefined): typeof UTF_8 {
  try {
    return charset === undefined ? UTF_8 : new TextDecoder(charset);
  } catch {
    return UTF_8;
  }
}
