import { getEventListeners } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { pause, pauseOrThrow } from "./pause.ts";

test("a pause lasts its time, and leaves no listener", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { signal } = new AbortController();
  const ended = vi.fn();
  pauseOrThrow(100, signal).then(ended);
  await vi.advanceTimersByTimeAsync(99);
  expect(ended).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1);
  expect(ended).toHaveBeenCalled();
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("a signal ends pause quietly and pauseOrThrow with ABORTED", async () => {
  await expect(pause(Infinity, AbortSignal.abort())).resolves.toBeUndefined();
  await expect(pauseOrThrow(Infinity, AbortSignal.timeout(1))).rejects.toMatchObject({ code: "ABORTED" });
});
