import { backoff } from "@postwire/channel";
import type { ServiceStatus } from "../admin/protocol.ts";

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 30_000;
/** Once a new worker has lived this long, earlier failures are forgotten. */
const STABLE_MS = 10_000;

/** Puts off the next start after a failure, twice as long each time. */
export class Backoff {
  readonly #onDue: () => void;
  #failures: ServiceStatus["failures"];
  #delayTimer: NodeJS.Timeout | undefined;
  #stableTimer: NodeJS.Timeout | undefined;

  constructor(onDue: () => void) {
    this.#onDue = onDue;
  }

  get failures(): ServiceStatus["failures"] {
    return this.#failures;
  }

  get waiting(): boolean {
    return this.#delayTimer !== undefined;
  }

  /** Workers that fail together count once. */
  failed(reason: string): void {
    clearTimeout(this.#stableTimer);
    if (this.waiting) return;
    const count = (this.#failures?.count ?? 0) + 1;
    const delay = backoff(count - 1, FIRST_DELAY_MS, MAX_DELAY_MS);
    this.#failures = { count, reason, delay };
    this.#delayTimer = setTimeout(() => {
      this.#delayTimer = undefined;
      this.#onDue();
    }, delay);
  }

  started(): void {
    if (!this.#failures || this.waiting) return;
    clearTimeout(this.#stableTimer);
    this.#stableTimer = setTimeout(() => this.reset(), STABLE_MS);
  }

  reset(): void {
    clearTimeout(this.#delayTimer);
    clearTimeout(this.#stableTimer);
    this.#delayTimer = undefined;
    this.#failures = undefined;
  }
}
