/** A wait that is `first` before any retry, doubles with each of `retries`, and stops growing at `longest`. */
export function backoff(retries: number, first: number, longest: number): number {
  // Without the bound on the exponent, a first wait of 0 would in the end be multiplied by Infinity.
  return Math.min(first * 2 ** Math.min(retries, 64), longest);
}
