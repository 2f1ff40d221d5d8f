import { aborted } from "../errors.ts";
import { onAbort } from "./abort.ts";
import { LONGEST_TIMER } from "./timer.ts";

/** Waits, but no longer than until the signal aborts. It never rejects. */
export function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(
      () => {
        stopListening();
        resolve();
      },
      Math.min(Math.max(milliseconds, 0), LONGEST_TIMER),
    );
    const stopListening = onAbort(signal, () => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/** Waits, or rejects with `ABORTED` as soon as the signal aborts. */
export async function pauseOrThrow(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  await pause(milliseconds, signal);
  if (signal?.aborted) throw aborted(signal.reason);
}
