import { kernelChooser } from "@postwire/channel";
import type { Kernel } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

export const chooseKernel: (bytes: number) => Kernel = kernelChooser(simdKernel, scriptKernel);
