import { race } from "./measure.js";

/**
 * Races converters over the same samples, and gives each one's speed in MB/s of `bytes`, the
 * samples' plain size. A converter is `{ inputs, convert }`; `check` sees each of its last results.
 */
export async function speedsOf(converters, bytes, check, rounds = 15) {
  const contenders = Object.entries(converters).map(([name, { inputs, convert, awaited }]) => [
    name,
    async () => {
      let result;
      for (const input of inputs) result = awaited ? await convert(input) : convert(input);
      return result;
    },
  ]);
  const times = await race(Object.fromEntries(contenders), {
    rounds,
    warmups: 2,
    // A forced collection also throws away compiled code, which small inputs would then be timed without.
    before: (name) => converters[name].inputs.length === 1 && globalThis.gc?.(),
    after: async (name, result) => {
      if (!(await check(result, name))) throw new Error(`${name} gave a wrong result.`);
    },
  });
  return Object.fromEntries(Object.entries(times).map(([name, time]) => [name, bytes / time / 1000]));
}

/** Table cells: our speed, then each peer's with our ratio to it. */
export function cellsOf({ Postwire, ...peers }) {
  const cells = Object.entries(peers).map(([name, speed]) => [
    name,
    `${speed.toFixed(0)} (${(Postwire / speed).toFixed(2)}×)`,
  ]);
  return { Postwire: Postwire.toFixed(0), ...Object.fromEntries(cells) };
}

export function verdict(met) {
  return met ? "met" : "MISSED";
}
