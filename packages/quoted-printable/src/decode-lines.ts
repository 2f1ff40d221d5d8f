import { CR, EQUALS, hexPair, isBlank, LF } from "./characters.ts";
import { INPUT } from "./kernel.ts";

/**
 * Decodes up to the first line end past `atLeast`, or to `to`, where a zero must stand. Otherwise
 * as a kernel's `decode`.
 */
export function decodeLines(
  memory: Buffer,
  stop: Int32Array,
  from: number,
  to: number,
  out: number,
  lenient: boolean,
  atLeast: number,
): number {
  while (from < to) {
    const byte = memory[from] as number;
    if (byte === EQUALS) {
      const value = hexPair(memory[from + 1], memory[from + 2]);
      if (value >= 0) {
        memory[out++] = value;
        from += 3;
        continue;
      }
      let next = from + 1;
      while (isBlank(memory[next])) next++;
      if (memory[next] === CR) next++;
      if (memory[next] === LF) {
        from = next + 1;
        if (from > atLeast) break;
        continue;
      }
      if (!lenient) {
        stop[0] = ~from;
        return out;
      }
    } else if (byte === LF) {
      const cr = from > INPUT && memory[from - 1] === CR ? 1 : 0;
      // Each blank before the line end was copied as it stood, so it can be taken back.
      for (let back = from - cr - 1; back >= INPUT && isBlank(memory[back]); back--) out--;
      if (cr) memory[out - 1] = CR;
      memory[out++] = LF;
      if (++from > atLeast) break;
      continue;
    }
    memory[out++] = byte;
    from++;
  }
  stop[0] = from;
  return out;
}
