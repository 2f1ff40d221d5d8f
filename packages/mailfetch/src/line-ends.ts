import { asBuffer, type Codec } from "@postwire/channel";

/** Turns CRLF into LF, and changes nothing else. */
export function toLf(): Codec {
  return rewriter((text) => text.replaceAll("\r\n", "\n"));
}

/** Turns each bare LF into CRLF, and changes nothing else. */
export function toCrlf(): Codec {
  return rewriter((text) => text.replace(/\r?\n/g, "\r\n"));
}

/** Holds back a CR at the end of a chunk, so that `rewrite` never sees half of a CRLF. */
function rewriter(rewrite: (text: string) => string): Codec {
  let held = "";
  return {
    push(chunk) {
      const text = held + asBuffer(chunk).toString("latin1");
      held = text.endsWith("\r") ? "\r" : "";
      return Buffer.from(rewrite(text.slice(0, text.length - held.length)), "latin1");
    },
    end: () => Buffer.from(held, "latin1"),
  };
}
