import type { Kernel } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

/** Compiling WebAssembly takes about as long as cold JavaScript takes over this many bytes. */
let bytesUntilCompiled = 8 * 1024;
let kernel: Kernel | undefined;

/** The kernel for the next `bytes` of input. A process that converts little never compiles one. */
export function chooseKernel(bytes: number): Kernel {
  if (bytesUntilCompiled > 0) {
    bytesUntilCompiled -= bytes;
    if (bytesUntilCompiled <= 0) kernel = simdKernel() ?? kernel;
  }
  kernel ??= scriptKernel();
  return kernel;
}
