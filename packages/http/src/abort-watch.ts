import { aborted } from "./errors.ts";

interface Abortable {
  fail(error: ReturnType<typeof aborted>): void;
}

/** One listener for each signal, however many calls share it: a signal's own list is slow to search, and warns. */
export class AbortWatch {
  readonly #watched = new Map<AbortSignal, Set<Abortable>>();

  add(signal: AbortSignal, job: Abortable): void {
    if (signal.aborted) throw aborted(signal.reason);
    let jobs = this.#watched.get(signal);
    if (!jobs) {
      signal.addEventListener("abort", this.#onAbort);
      jobs = new Set();
      this.#watched.set(signal, jobs);
    }
    jobs.add(job);
  }

  delete(signal: AbortSignal, job: Abortable): void {
    const jobs = this.#watched.get(signal);
    if (!jobs?.delete(job) || jobs.size > 0) return;
    this.#watched.delete(signal);
    signal.removeEventListener("abort", this.#onAbort);
  }

  readonly #onAbort = ({ target }: Event): void => {
    const signal = target as AbortSignal;
    const error = aborted(signal.reason);
    for (const job of this.#watched.get(signal) ?? []) job.fail(error);
  };
}
