import { expect } from "vitest";

/**
 * Yields the rounds of a crash test: at least `count`, and more until over a quarter of that many runs were killed.
 * On a busy machine, a run can end before the signal that was meant for it.
 */
export function* roundsOf(count, kills) {
  for (let round = 0; round < count || kills() <= count / 4; round++) {
    expect(round, "too few runs were killed").toBeLessThan(count * 4 + 16);
    yield round;
  }
}
