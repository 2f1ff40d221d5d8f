import { asBuffer, type Codec } from "@postwire/channel";
import { type DropCr, dropCrInKernel, dropCrInScript } from "./drop-cr.ts";

const CR = 0x0d;
const LF = 0x0a;
const NOTHING = Buffer.alloc(0);

let fastest: DropCr | undefined;

/** Turns CRLF into LF, and changes nothing else. */
export function toLf(): Codec {
  fastest ??= dropCrInKernel() ?? dropCrInScript;
  const dropCr = fastest;
  let heldCr = false;
  return {
    push(chunk) {
      if (chunk.length === 0) return NOTHING;
      const start = heldCr && chunk[0] !== LF ? 1 : 0;
      heldCr = chunk[chunk.length - 1] === CR;
      const output = Buffer.allocUnsafe(chunk.length + 1);
      output[0] = CR;
      return output.subarray(0, dropCr(heldCr ? chunk.subarray(0, -1) : chunk, output, start));
    },
    end: () => (heldCr ? Buffer.of(CR) : NOTHING),
  };
}

/** Turns each bare LF into CRLF, and changes nothing else. */
export function toCrlf(): Codec {
  return addingCr(/(?<!\r)\n/g, (bytes) => {
    let at = bytes.indexOf(LF);
    while (at > 0 && bytes[at - 1] === CR) at = bytes.indexOf(LF, at + 1);
    return at >= 0;
  });
}

/** As `toLf`, but a line that ends in CR keeps its CRLF, so that `toCrlf` gives the same bytes back. */
export function toLfReversibly(): Codec {
  const guard = addingCr(
    /(?<=\r\r)\n/g,
    (bytes) => bytes[0] === LF || bytes[1] === LF || bytes.includes("\r\r"),
  );
  const lf = toLf();
  return { push: (chunk) => lf.push(guard.push(chunk)), end: () => lf.end() };
}

/** Puts a CR before each LF that the pattern finds. It may look two bytes back. `mayHave` spares most chunks the search. */
function addingCr(pattern: RegExp, mayHave: (bytes: Buffer) => boolean): Codec {
  let before = "";
  return {
    push(chunk) {
      const bytes = asBuffer(chunk);
      const context = before;
      before = (before + bytes.toString("latin1", Math.max(bytes.length - 2, 0))).slice(-2);
      if (!mayHave(bytes)) return bytes;
      // An LF that was dealt with must not be found again.
      const text = context.replaceAll("\n", " ") + bytes.toString("latin1");
      return Buffer.from(text.replace(pattern, "\r\n"), "latin1").subarray(context.length);
    },
    end: () => NOTHING,
  };
}
