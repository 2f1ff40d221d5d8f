import { onAbort } from "@postwire/channel";

/** Once told to stop, how long a run gets to finish the message in flight and commit its deletions. */
export const GRACE_MS = 2000;

/** A signal that aborts some milliseconds after another. `delay` is asked when that one aborts. */
export function abortLater(first: AbortSignal, delay: () => number): { signal: AbortSignal; cancel(): void } {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const stopListening = onAbort(first, (reason) => {
    timer = setTimeout(() => controller.abort(reason), delay());
  });
  return {
    signal: controller.signal,
    cancel() {
      clearTimeout(timer);
      stopListening();
    },
  };
}
