import { Bytes, kernelChooser } from "@postwire/channel";
import { VALUES } from "./alphabet.ts";
import { instantiate } from "./kernel.generated.ts";
import type { Kernel } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";

const VALUES_ADDRESS = 64;

/** The kernel of kernel.wat, where the runtime can run it. */
export function simdKernel(): Kernel | undefined {
  const wasm = instantiate<Pick<Kernel, "encode" | "decode">>();
  if (!wasm) return undefined;
  const memory = Bytes.view(wasm.memory.buffer);
  memory.set(VALUES, VALUES_ADDRESS);
  return {
    memory,
    buffer: memory.buffer,
    registers: new Int32Array(memory.buffer, 0, 2),
    encode: wasm.encode,
    decode: wasm.decode,
  };
}

/** The kernel for the next `bytes` of input: this one once it pays, and else the script's. */
export const chooseKernel: (bytes: number) => Kernel = kernelChooser(simdKernel, scriptKernel);
