/** Compiling WebAssembly takes about as long as cold JavaScript takes over this many bytes. */
const BYTES_WORTH_COMPILING = 8 * 1024;

/**
 * Makes the function that gives a codec its kernel for the next `bytes` of input. A process that converts little
 * never compiles one. `compiled` gives nothing where the runtime cannot run it.
 */
export function kernelChooser<Kernel>(
  compiled: () => Kernel | undefined,
  script: () => Kernel,
): (bytes: number) => Kernel {
  let bytesUntilCompiled = BYTES_WORTH_COMPILING;
  let kernel: Kernel | undefined;
  return (bytes) => {
    if (bytesUntilCompiled > 0) {
      bytesUntilCompiled -= bytes;
      if (bytesUntilCompiled <= 0) kernel = compiled() ?? kernel;
    }
    kernel ??= script();
    return kernel;
  };
}
