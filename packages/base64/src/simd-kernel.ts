import { instantiate } from "./kernel.generated.ts";
import type { Kernel } from "./kernel.ts";

/** The kernel of kernel.wat, where the runtime can run it. */
export function simdKernel(): Kernel | undefined {
  const wasm = instantiate<Pick<Kernel, "encode" | "sift" | "pack">>();
  if (!wasm) return undefined;
  const { encode, sift, pack, memory } = wasm;
  return {
    memory: Buffer.from(memory.buffer),
    stop: new Int32Array(memory.buffer, 0, 1),
    encode,
    sift,
    pack,
  };
}
