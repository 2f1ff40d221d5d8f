import { aborted, onAbort } from "@postwire/channel";

const GRACE_MS = 3000;

/**
 * For work that heeds the signal between its requests. After an abort it gets some time to remove its drafts,
 * and is then no longer waited for, since the server may never answer.
 */
export function stoppable<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  if (!signal) return work();
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const stopListening = onAbort(signal, (reason) => {
      timer = setTimeout(() => reject(aborted(reason)), GRACE_MS);
    });
    work()
      .then(resolve, reject)
      .finally(() => {
        stopListening();
        clearTimeout(timer);
      });
  });
}
