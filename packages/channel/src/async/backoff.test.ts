import { expect, test } from "vitest";
import { backoff } from "./backoff.ts";

test("the wait doubles up to the longest, however many retries there were", () => {
  expect([0, 1, 2, 3, 5000].map((retries) => backoff(retries, 100, 500))).toEqual([100, 200, 400, 500, 500]);
  expect(backoff(5000, 0, 500)).toBe(0);
});
