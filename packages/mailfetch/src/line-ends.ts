import type { Codec } from "@postwire/channel";

const CR = 0x0d;
const LF = 0x0a;
const NOTHING = Buffer.alloc(0);

/** Turns CRLF into LF, and changes nothing else. */
export function toLf(): Codec {
  let heldCr = false;
  return {
    push(chunk) {
      if (chunk.length === 0) return NOTHING;
      const start = heldCr && chunk[0] !== LF ? 1 : 0;
      heldCr = chunk[chunk.length - 1] === CR;
      const output = Buffer.allocUnsafe(chunk.length + 1);
      output[0] = CR;
      const end = copyWithoutCr(viewOf(chunk), chunk.length - (heldCr ? 1 : 0), viewOf(output), start);
      return output.subarray(0, end);
    },
    end: () => (heldCr ? Buffer.of(CR) : NOTHING),
  };
}

/** Turns each bare LF into CRLF, and changes nothing else. */
export function toCrlf(): Codec {
  const lf = toLf();
  const expand = (bytes: Buffer): Buffer =>
    Buffer.from(bytes.toString("latin1").replaceAll("\n", "\r\n"), "latin1");
  return { push: (chunk) => expand(lf.push(chunk)), end: () => lf.end() };
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Every byte of every message passes through here, so it goes four at a time while none is a CR. */
function copyWithoutCr(input: DataView, length: number, output: DataView, start: number): number {
  let to = start;
  for (let from = 0; from < length; ) {
    if (from + 4 <= length) {
      const word = input.getInt32(from, true);
      output.setInt32(to, word, true);
      // The lowest flag marks the first byte that the XOR made zero.
      const zeroed = word ^ 0x0d0d0d0d;
      const flags = ((zeroed - 0x01010101) | 0) & ~zeroed & 0x80808080;
      const clean = flags === 0 ? 4 : (31 - Math.clz32(flags & -flags)) >> 3;
      from += clean;
      to += clean;
      if (flags === 0) continue;
    }
    const byte = input.getUint8(from++);
    if (byte !== CR || from === length || input.getUint8(from) !== LF) output.setUint8(to++, byte);
  }
  return to;
}
