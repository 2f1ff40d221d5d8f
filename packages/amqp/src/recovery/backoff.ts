import { backoff, PostwireError } from "@postwire/channel";
import type { ReconnectPolicy } from "../options.ts";

/** A connection that ends sooner than this does not reset the delay, so that a flapping broker is not hammered. */
const STABLE_MS = 1000;
const NOT_TRUSTED = new Set(["AMQP_PLAINTEXT", "TLS_UNTRUSTED", "TLS_WRONG_NAME", "TLS_WRONG_PIN"]);

/** The delays between attempts to reconnect. */
export class Backoff {
  readonly #policy: ReconnectPolicy;
  #retries = 0;
  #connectedAt = -Infinity;

  constructor(policy: ReconnectPolicy) {
    this.#policy = policy;
  }

  connected(): void {
    this.#connectedAt = performance.now();
  }

  lost(): void {
    if (performance.now() - this.#connectedAt >= STABLE_MS) this.#retries = 0;
  }

  /** Up to half is left to chance, so that a broker's clients do not all come back at once. */
  nextDelay(): number {
    const { minDelay, maxDelay } = this.#policy;
    return backoff(this.#retries++, minDelay, maxDelay) * (1 - Math.random() / 2);
  }
}

/** Whether another attempt to connect could go better. A refused login or certificate would be refused again. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof PostwireError)) return true;
  return !["login", "configuration", "usage"].includes(error.kind) && !NOT_TRUSTED.has(error.code);
}
