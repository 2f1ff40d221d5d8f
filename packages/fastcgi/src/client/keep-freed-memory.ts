/** glibc ignores a block of more than 32 MiB, and twice this is more than one collection frees. */
const BLOCK_BYTES = 24 * 1024 * 1024;

let done = false;

/**
 * Node reads a socket into new buffers, and the collector frees hundreds of them at once. glibc then gives that memory
 * back to the system, and the next reads fault it in again page by page, which can cost as much as the reading.
 * Once it has seen a large block freed, it keeps up to twice that size (`M_MMAP_THRESHOLD` in mallopt(3)).
 * This drops such a block, once in a process. It is never written to, so it takes no memory.
 */
export function keepFreedMemory(): void {
  if (done || process.platform !== "linux") return;
  done = true;
  Buffer.allocUnsafeSlow(BLOCK_BYTES);
}
