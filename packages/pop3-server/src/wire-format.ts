import { createHash } from "node:crypto";
import { asBuffer, type Codec, InChannel, type Source } from "@postwire/channel";

const LF = 0x0a;
const NOTHING = Buffer.alloc(0);

/** Ends every line with CRLF, the last one too. A lone CR is content, and stays. */
export function crlfLines(): Codec {
  let last = "\n";
  return {
    push(chunk) {
      const text = last + asBuffer(chunk).toString("latin1");
      const converted = text.replace(/(?<=[^\r])\n/g, "\r\n");
      last = text.slice(-1);
      return Buffer.from(converted.slice(1), "latin1");
    },
    end: () => (last === "\n" ? NOTHING : Buffer.from(last === "\r" ? "\n" : "\r\n")),
  };
}

/** Doubles the dot that starts a line, and adds the line that ends a reply. Takes CRLF lines. */
export function dotStuffing(): Codec {
  let last = "\n";
  return {
    push(chunk) {
      const text = last + asBuffer(chunk).toString("latin1");
      last = text.slice(-1);
      return Buffer.from(text.replaceAll("\n.", "\n..").slice(1), "latin1");
    },
    end: () => Buffer.from(".\r\n"),
  };
}

/** The header, the empty line and `bodyLines` more, reading no further than that. Takes CRLF lines. */
export async function* topOf(message: InChannel, bodyLines: number): AsyncGenerator<Buffer> {
  let left: number | undefined;
  let lineStart = 0;
  for await (const chunk of message) {
    for (let end = chunk.indexOf(LF); end >= 0; end = chunk.indexOf(LF, end + 1)) {
      if (left !== undefined) left--;
      else if (end - lineStart === 1) left = bodyLines;
      lineStart = end + 1;
      if (left === 0) return yield chunk.subarray(0, lineStart);
    }
    lineStart -= chunk.length;
    yield chunk;
  }
}

/** The size as sent, and a UID that lasts while the name and content do: an edited message is a new one. */
export async function measure(name: string, source: Source): Promise<{ uid: string; size: number }> {
  const hash = createHash("sha256").update(`${name}\0`);
  let size = 0;
  for await (const chunk of InChannel.from(source).through(crlfLines())) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { uid: hash.digest("hex").slice(0, 32), size };
}
