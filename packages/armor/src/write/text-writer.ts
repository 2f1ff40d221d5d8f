import { Bytes, type Codec, PostwireError } from "@postwire/channel";
import { boundaryAt, DASHES } from "../boundary.ts";
import { CR, DASH, LF, SPACE } from "../characters.ts";
import { Cursor, MORE } from "../cursor.ts";
import type { Frame } from "./frame.ts";

/** Passes text on, ends its last line, and refuses a line that would end the block early. */
export function plainWriter({ label, eol }: Frame): Codec {
  const cursor = new Cursor();
  const drain = (): Buffer => {
    while (!cursor.isEmpty) {
      if (cursor.atLineStart) {
        cursor.seekLineWith(DASHES);
        const boundary = boundaryAt(cursor);
        if (boundary === MORE) break;
        if (boundary?.word === "END" && boundary.label === label) {
          throw new PostwireError(
            "ARMOR_END_IN_TEXT",
            `Line ${cursor.lineNumber()} of the text is the block's own END line.`,
            { advice: "Use another label, or Base64." },
          );
        }
      }
      cursor.skipLine();
    }
    const text = Bytes.copy(cursor.bytes.subarray(0, cursor.at));
    cursor.release();
    return text;
  };
  return {
    push(chunk) {
      cursor.feed(chunk as Buffer);
      return drain();
    },
    end() {
      cursor.ended = true;
      const text = drain();
      return cursor.atLineStart ? text : Bytes.concat([text, Bytes.encode(eol)]);
    },
  };
}

/** RFC 9580 §7.2: escapes each dash that starts a line, and adds the line end that is not part of the text. */
export function cleartextWriter({ eol }: Frame): Codec {
  let last: number | undefined = LF;
  return {
    push(chunk) {
      const startsLine = (at: number): boolean => (at > 0 ? chunk[at - 1] : last) === LF;
      let escapes = 0;
      for (let at = 0; at < chunk.length; at++) if (chunk[at] === DASH && startsLine(at)) escapes++;
      const text = Bytes.allocate(chunk.length + 2 * escapes);
      for (let at = 0, out = 0; at < chunk.length; at++) {
        if (chunk[at] === DASH && startsLine(at)) {
          text[out++] = DASH;
          text[out++] = SPACE;
        }
        text[out++] = chunk[at] as number;
      }
      last = chunk.at(-1) ?? last;
      return text;
    },
    // After a CR, a bare LF would be read as CRLF, and take the CR with it.
    end: () => Bytes.encode(last === CR ? "\r\n" : eol),
  };
}
