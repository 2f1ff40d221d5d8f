/** The most milliseconds that a timer can wait. `setTimeout` fires at once for anything longer. */
export const LONGEST_TIMER: number = 2 ** 31 - 1;

/** Starts the timer of a time limit. 0, `Infinity` and more than a timer can wait mean no limit, and give no timer. */
export function startTimer(limit: number, expire: () => void): ReturnType<typeof setTimeout> | undefined {
  return limit > 0 && limit <= LONGEST_TIMER ? setTimeout(expire, limit) : undefined;
}

/**
 * Settles as `work` does, unless `limit` milliseconds pass first: then it gives what `late` returns or throws.
 * The limit is read as by {@link startTimer}. The work itself is not stopped.
 */
export function within<T, Late = never>(
  work: Promise<T>,
  limit: number,
  late: () => Late,
): Promise<T | Late> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(limit, () => {
      try {
        resolve(late());
      } catch (error) {
        reject(error);
      }
    });
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
