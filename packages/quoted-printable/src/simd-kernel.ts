import { Bytes, kernelChooser } from "@postwire/channel";
import { decodeLines } from "./decode-lines.ts";
import { instantiate } from "./kernel.generated.ts";
import type { Kernel } from "./kernel.ts";
import { isLiteral, MODES } from "./literals.ts";
import { scriptKernel } from "./script-kernel.ts";

interface Exports extends Pick<Kernel, "escape" | "wrap"> {
  /** Stops near a broken escape or a blank that ends a line. Writes zeros from `to` on. */
  decodeRegular(from: number, to: number, out: number): number;
}

// The addresses of the tables that kernel.wat describes.
const LITERALS = 64;
const SPELLINGS = 256;
const SURVIVORS = 1024;

/** The kernel of kernel.wat, where the runtime can run it. */
export function simdKernel(): Kernel | undefined {
  const wasm = instantiate<Exports>();
  if (!wasm) return undefined;
  const memory = Bytes.view(wasm.memory.buffer);
  const stop = new Int32Array(wasm.memory.buffer, 0, 1);
  writeTables(memory);
  return {
    memory,
    buffer: memory.buffer,
    stop,
    escape: wasm.escape,
    wrap: wasm.wrap,
    decode(from, to, out, lenient) {
      do {
        out = wasm.decodeRegular(from, to, out);
        from = stop[0] as number;
        out = decodeLines(memory, stop, from, to, out, lenient, from + 16);
        from = stop[0] as number;
      } while (from >= 0 && from < to);
      return out;
    },
  };
}

function writeTables(memory: Buffer): void {
  for (let mode = 0; mode < MODES; mode++) {
    for (let byte = 0; byte < 128; byte++) {
      if (isLiteral(byte, mode)) (memory[LITERALS + mode * 16 + (byte & 15)] as number) |= 1 << (byte >> 4);
    }
  }
  for (let escaped = 0; escaped < 16; escaped++) {
    for (let lane = 0, at = SPELLINGS + escaped * 16; lane < 16; lane++) {
      if (lane % 4 === 0 || (lane % 4 < 3 && escaped & (1 << (lane >> 2)))) memory[at++] = lane;
    }
  }
  for (let dropped = 0; dropped < 256; dropped++) {
    for (let lane = 0, at = SURVIVORS + dropped * 8; lane < 8; lane++) {
      if (!(dropped & (1 << lane))) memory[at++] = lane;
    }
  }
}

/** The kernel for the next `bytes` of input: this one once it pays, and else the script's. */
export const chooseKernel: (bytes: number) => Kernel = kernelChooser(simdKernel, scriptKernel);
