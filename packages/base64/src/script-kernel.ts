import { DIGITS, SPACE, VALUES } from "./alphabet.ts";
import { type Kernel, MEMORY_BYTES } from "./kernel.ts";

/** The kernel in plain JavaScript. */
export function scriptKernel(): Kernel {
  const memory = Buffer.alloc(MEMORY_BYTES);
  const view = new DataView(memory.buffer);
  const stop = new Int32Array(1);
  return {
    memory,
    stop,
    encode(from, to, out, lineBytes, eol, eolLength) {
      while (from < to) {
        view.setUint16(out, eol, true);
        out += eolLength;
        for (const lineEnd = Math.min(from + lineBytes, to); from < lineEnd; from += 3, out += 4) {
          const group = view.getInt32(from);
          memory[out] = DIGITS[group >>> 26] as number;
          memory[out + 1] = DIGITS[(group >> 20) & 63] as number;
          memory[out + 2] = DIGITS[(group >> 14) & 63] as number;
          memory[out + 3] = DIGITS[(group >> 8) & 63] as number;
        }
      }
      return out;
    },
    sift(from, out) {
      for (; ; from++) {
        const value = VALUES[memory[from] as number] as number;
        if (value < SPACE) memory[out++] = value;
        else if (value > SPACE) break;
      }
      stop[0] = from;
      return out;
    },
    pack(from, to, out) {
      for (; from < to; from += 4, out += 3) {
        const four = view.getInt32(from);
        view.setInt32(
          out,
          ((four & 0x3f000000) << 2) |
            ((four & 0x3f0000) << 4) |
            ((four & 0x3f00) << 6) |
            ((four & 0x3f) << 8),
        );
      }
    },
  };
}
