import { Queue } from "../queue.ts";

/** Runs a job when there is a place for it, and gives its result. */
export type JobLimit = <T>(job: () => Promise<T> | T) => Promise<T>;

/** Lets at most `limit` jobs run at a time, first come first served. A job that finds a place starts at once. */
export function jobLimit(limit: number): JobLimit {
  const waiting = new Queue<() => void>();
  let running = 0;
  return async (job) => {
    if (running < limit) running++;
    else await new Promise<void>((start) => waiting.push(start));
    try {
      return await job();
    } finally {
      // The place goes straight to the next in line.
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
}
