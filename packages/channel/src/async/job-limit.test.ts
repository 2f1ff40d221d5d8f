import { expect, test } from "vitest";
import { jobLimit } from "./job-limit.ts";
import { pause } from "./pause.ts";

test("jobs start in order and never pass the limit, and one that fails frees its place", async () => {
  const limit = jobLimit(2);
  const starts = [];
  let running = 0;
  const job = async (index) => {
    starts.push([index, ++running]);
    await pause(1);
    running--;
    if (index < 2) throw new Error("failed");
    return index;
  };
  const results = await Promise.allSettled([0, 1, 2, 3].map((index) => limit(() => job(index))));
  expect(starts.map(([index]) => index)).toEqual([0, 1, 2, 3]);
  expect(Math.max(...starts.map(([, count]) => count))).toBe(2);
  expect(results.map(({ value }) => value)).toEqual([undefined, undefined, 2, 3]);
});
