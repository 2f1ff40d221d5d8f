import { inspect } from "node:util";
import type { DrainListener } from "./link.ts";

/** The application's listeners for the leaving of its worker. Each is called once, however late it is added. */
export class DrainListeners {
  readonly #logError: (text: string) => void;
  readonly #waiting = new Set<() => unknown>();
  readonly #running = new Set<Promise<unknown>>();
  /** Set once the worker is leaving. */
  #finished: Promise<void> | undefined;

  constructor(logError: (text: string) => void) {
    this.#logError = logError;
  }

  get running(): number {
    return this.#running.size;
  }

  add(listener: DrainListener): () => void {
    const call = (): unknown => listener({ finished: this.#finished as Promise<void> });
    this.#waiting.add(call);
    if (this.#finished) this.#start(call);
    return () => void this.#waiting.delete(call);
  }

  /** Calls the listeners, and resolves once `finished` has and none of them is running. */
  async run(finished: Promise<void>): Promise<void> {
    this.#finished = finished;
    for (const call of this.#waiting) this.#start(call);
    await finished;
    while (this.#running.size > 0) await Promise.all(this.#running);
  }

  #start(call: () => unknown): void {
    const running = Promise.resolve()
      .then(() => this.#waiting.delete(call) && call())
      .catch((error) => this.#logError(`A listener of onDrain threw: ${inspect(error)}`))
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
  }
}
