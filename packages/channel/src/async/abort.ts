import { aborted } from "../errors.ts";

/** A signal gets one listener however many wait on it, because its own list is slow to search and warns past ten. */
const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function dispatch({ target }: Event): void {
  const signal = target as AbortSignal;
  for (const call of waiting.get(signal) ?? []) {
    try {
      call();
    } catch (error) {
      // As with the signal's own listeners, one that throws is reported and the others still run.
      queueMicrotask(() => {
        throw error;
      });
    }
  }
  waiting.delete(signal);
}

function nothing(): void {}

/**
 * Calls `listener` with the signal's reason when it aborts, and gives the function that stops listening.
 * If the signal has aborted already, the listener runs before this returns.
 */
export function onAbort(signal: AbortSignal | undefined, listener: (reason: unknown) => void): () => void {
  if (signal?.aborted) listener(signal.reason);
  if (!signal || signal.aborted) return nothing;
  const calls = waiting.get(signal) ?? new Set();
  if (calls.size === 0) {
    waiting.set(signal, calls);
    signal.addEventListener("abort", dispatch, { once: true });
  }
  const call = (): void => listener(signal.reason);
  calls.add(call);
  return () => {
    if (calls.delete(call) && calls.size === 0) signal.removeEventListener("abort", dispatch);
  };
}

/** Settles as `work` does, or rejects with `ABORTED` as soon as the signal aborts. The work itself is not stopped. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, (reason) => reject(aborted(reason)));
    work.finally(stopListening).then(resolve, reject);
  });
}
