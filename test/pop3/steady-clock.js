import { onTestFinished, vi } from "vitest";

/** Lets time pass only in small steps between turns of the event loop, so that a stalled process is no silent server. */
export function steadyClock() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  const ticking = setInterval(() => vi.advanceTimersByTime(5), 5);
  onTestFinished(() => {
    clearInterval(ticking);
    vi.useRealTimers();
  });
}
