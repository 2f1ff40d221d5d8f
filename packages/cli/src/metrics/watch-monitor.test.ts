import { expect, onTestFinished, test, vi } from "vitest";
import { WatchMonitor } from "./watch-monitor.ts";

test("an account is overdue once it has missed a poll, unless its download is moving, and one that gave up is failing", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const monitor = new WatchMonitor();
  const [, busy] = ["stuck", "busy"].map((name) => monitor.follow({ name }, { watch: 60_000 }));
  vi.setSystemTime(Date.now() + 125_000);
  expect(await monitor.problems()).toEqual([]);
  busy.onProgress({});
  monitor.giveUp({ name: "wrong" });
  vi.setSystemTime(Date.now() + 10_000);
  expect(await monitor.problems()).toEqual(["stuck: overdue", "wrong: failing"]);
});
