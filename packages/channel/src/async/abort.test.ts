import { getEventListeners } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { abortable, onAbort } from "./abort.ts";

test("any number of listeners cost a signal one, and none once they have stopped", () => {
  const { signal } = new AbortController();
  for (let round = 0; round < 2; round++) {
    const stops = Array.from({ length: 50 }, () => onAbort(signal, () => {}));
    expect(getEventListeners(signal, "abort")).toHaveLength(1);
    for (const stop of stops) stop();
    expect(getEventListeners(signal, "abort")).toEqual([]);
  }
});

test("a listener gets the reason unless it has stopped, and at once if it comes late", () => {
  const controller = new AbortController();
  const heard = [];
  const listener = (reason) => heard.push(reason);
  onAbort(controller.signal, listener);
  onAbort(controller.signal, listener)();
  controller.abort("why");
  expect(heard).toEqual(["why"]);
  onAbort(controller.signal, listener);
  expect(heard).toEqual(["why", "why"]);
});

test("a listener that throws is reported, and the next still runs", () => {
  const later = vi.spyOn(globalThis, "queueMicrotask").mockImplementation(() => {});
  onTestFinished(() => later.mockRestore());
  const controller = new AbortController();
  const next = vi.fn();
  onAbort(controller.signal, () => JSON.parse(""));
  onAbort(controller.signal, next);
  controller.abort();
  expect(next).toHaveBeenCalledOnce();
  expect(later.mock.calls[0][0]).toThrow(SyntaxError);
});

test("abortable gives the work's result, or ABORTED with the reason as its cause", async () => {
  const controller = new AbortController();
  expect(await abortable(Promise.resolve(1), controller.signal)).toBe(1);
  expect(getEventListeners(controller.signal, "abort")).toEqual([]);
  const waiting = abortable(new Promise(() => {}), controller.signal);
  controller.abort("why");
  await expect(waiting).rejects.toMatchObject({ code: "ABORTED", cause: "why" });
});
