import { within } from "@postwire/channel";
import type { Permit, RateLimiter } from "../pool/rate-limiter.ts";

/** One call's dealings with the rate limits of its pipeline, and of those that it extends. */
export class Pacing {
  readonly #limiters: readonly RateLimiter[];
  readonly #permits: Permit[] = [];
  #over = false;

  constructor(limiters: readonly RateLimiter[]) {
    this.#limiters = limiters;
  }

  /**
   * Waits until a request may go, and runs `lastStep` then, so that a signature is fresh. That step may itself make a
   * call to this origin, as for a token, so it cannot keep its place for ever.
   */
  async turn(origin: string, lastStep: (() => Promise<void>) | undefined): Promise<void> {
    await this.#acquire(origin);
    if (!lastStep) return;
    const step = lastStep();
    const patience = Math.min(...this.#limiters.map(({ limit }) => limit.per));
    if ((await within(step, patience, () => "late")) !== "late") return;
    this.release(false);
    await step;
    await this.#acquire(origin);
  }

  isPaused(origin: string): boolean {
    return this.#limiters.some((limiter) => limiter.gateOf(origin).paused);
  }

  pause(origin: string, milliseconds: number): void {
    for (const limiter of this.#limiters) limiter.gateOf(origin).pause(milliseconds);
  }

  /** The request is being written, or else will not be. */
  release(used: boolean): void {
    for (const permit of this.#permits.splice(0)) permit.end(used);
  }

  close(): void {
    this.#over = true;
    this.release(false);
  }

  async #acquire(origin: string): Promise<void> {
    for (const limiter of this.#limiters) {
      if (this.#over) return;
      const permit = limiter.gateOf(origin).ask();
      this.#permits.push(permit);
      await permit.granted;
    }
  }
}
