/** The most input that a kernel takes at once: little enough to stay in the processor's cache. */
export const WINDOW: number = 24 * 1024;

// Places in a kernel's memory. Each area has room for the 16 bytes that a vector may overshoot.
export const INPUT = 64;
export const SEXTETS: number = INPUT + WINDOW + 64;
export const OUTPUT: number = SEXTETS + WINDOW + 64;
export const MEMORY_BYTES: number = 2 * 65536;

/**
 * The inner loops, over addresses in a memory of their own. One kernel serves every codec in
 * turn, so nothing is kept in that memory between calls.
 */
export interface Kernel {
  readonly memory: Buffer;
  /** Its one element is where the last `sift` stopped reading. */
  readonly stop: Int32Array;
  /**
   * Encodes whole groups of three bytes, writing `eolLength` bytes of `eol` (lowest first) before
   * each line of `lineBytes`. Gives the end of its output.
   */
  encode(from: number, to: number, out: number, lineBytes: number, eol: number, eolLength: number): number;
  /**
   * Turns digits into their values and skips white space, up to the first other byte, of which
   * there must be one. Gives the end of its output.
   */
  sift(from: number, out: number): number;
  /** Packs each four values into three bytes. */
  pack(from: number, to: number, out: number): void;
}
