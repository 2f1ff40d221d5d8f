import { createInterface } from "node:readline";

/** A function that gives a stream's next line, or undefined at its end. */
export function lineReader(stream) {
  const lines = createInterface({ input: stream, crlfDelay: Number.POSITIVE_INFINITY })[
    Symbol.asyncIterator
  ]();
  return async () => (await lines.next()).value;
}
