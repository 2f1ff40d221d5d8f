import { asBuffer } from "./as-buffer.ts";
import { Bytes } from "./bytes.ts";
import type { Codec } from "./codec.ts";

/** The kind of UTF-16 that a leading byte order mark announces, as `TextDecoder` names it. */
export function utf16Of(start: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return "utf-16le";
  return start[0] === 0xfe && start[1] === 0xff ? "utf-16be" : undefined;
}

/** A codec from text in a `TextDecoder`'s encoding to UTF-8, without its byte order mark. */
export function toUtf8(encoding: string): Codec {
  const decoder = new TextDecoder(encoding);
  return {
    push: (chunk) => Bytes.encode(decoder.decode(chunk, { stream: true })),
    end: () => Bytes.encode(decoder.decode()),
  };
}

/** The text of a file that a person saved: UTF-8, or UTF-16 if a byte order mark says so. The mark is dropped. */
export function savedText(bytes: Uint8Array): string {
  return new TextDecoder(utf16Of(bytes)).decode(bytes);
}

const UTF8_MARK = [0xef, 0xbb, 0xbf];

/** As {@link savedText}, but a codec, and what is not UTF-16 stays the bytes that it is, in whatever charset. */
export function savedBytes(): Codec {
  let start: Buffer | undefined = Bytes.allocate(0);
  let utf16: Codec | undefined;
  return {
    push(chunk) {
      if (!start) return utf16 ? utf16.push(chunk) : asBuffer(chunk);
      const bytes = Bytes.concat([start, chunk]);
      const likeMark = UTF8_MARK.every((byte, index) => (bytes[index] ?? byte) === byte);
      const undecided = likeMark ? bytes.length < 3 : bytes.length === 1 && (bytes[0] as number) >= 0xfe;
      start = undecided ? bytes : undefined;
      if (undecided) return Bytes.allocate(0);
      const encoding = utf16Of(bytes);
      if (encoding) utf16 = toUtf8(encoding);
      return utf16 ? utf16.push(bytes) : bytes.subarray(likeMark ? 3 : 0);
    },
    end: () => start ?? utf16?.end() ?? Bytes.allocate(0),
  };
}
