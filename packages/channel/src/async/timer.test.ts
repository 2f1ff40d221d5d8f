import { expect, test } from "vitest";
import { startTimer, within } from "./timer.ts";

const never = new Promise(() => {});

test.each([0, Infinity, 2 ** 31])("a limit of %d is no limit", (limit) => {
  expect(startTimer(limit, () => {})).toBeUndefined();
});

test("within gives the work's outcome if it is in time, and otherwise that of late", async () => {
  expect(await within(Promise.resolve("work"), 60_000, () => "late")).toBe("work");
  await expect(within(Promise.reject("fault"), 60_000, () => "late")).rejects.toBe("fault");
  expect(await within(never, 1, () => "late")).toBe("late");
  await expect(within(never, 1, () => JSON.parse(""))).rejects.toThrow(SyntaxError);
});
