import fc from "fast-check";
import { seededRandom } from "../support/random.js";

/** Bytes strung together from Latin-1 pieces, which meets a format's corners far more often than noise. */
export function textOf(pieces) {
  return fc
    .array(fc.constantFrom(...pieces), { maxLength: 60, size: "max" })
    .map((chosen) => Buffer.from(chosen.join(""), "latin1"));
}

/** Places for `cutAt`. */
export const cuts = fc.array(fc.nat(9999), { maxLength: 12 });

/** The input in chunks, some of which may be empty. */
export function cutAt(input, places) {
  const edges = [0, ...places.map((place) => place % (input.length + 1)).sort((a, b) => a - b), input.length];
  return edges.slice(1).map((edge, index) => input.subarray(edges[index], edge));
}

/** The same bytes in every run. */
export function randomBytes(length, seed = 1) {
  const random = seededRandom(seed);
  return Buffer.alloc(length).map(() => random() * 256);
}

/** A decoder's bytes as Latin-1, or the code and offset of its error. */
export function outcomeOf(decode) {
  try {
    return decode().toString("latin1");
  } catch (error) {
    if (error.offset === undefined) throw error;
    return { code: error.code, offset: error.offset };
  }
}
