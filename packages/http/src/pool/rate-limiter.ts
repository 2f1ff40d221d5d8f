import { LONGEST_TIMER, Queue } from "@postwire/channel";
import { BoundedMap } from "../collections/bounded-map.ts";

/** At most `calls` requests go to one origin in any `per` milliseconds. */
export interface RateLimit {
  /** Redirects and retries count too. */
  calls: number;
  /** In milliseconds. */
  per: number;
}

/** Leave to send one request. Whoever asks for one must end it, whether it was granted or not. */
export interface Permit {
  /** Never settles if the permit is ended first. */
  readonly granted: Promise<void>;
  /** With `used`, the request is being written now, and counts from now. */
  end(used: boolean): void;
}

/** Keeps a {@link RateLimit} for each origin. */
export class RateLimiter {
  readonly limit: RateLimit;
  readonly #gates = new BoundedMap<Gate>();

  constructor({ calls, per }: RateLimit) {
    this.limit = { calls, per };
  }

  gateOf(origin: string): Gate {
    const gate = this.#gates.get(origin) ?? new Gate(this.limit);
    // The origin that was used last is the last to be forgotten.
    this.#gates.delete(origin);
    this.#gates.set(origin, gate);
    return gate;
  }
}

interface Waiter {
  state: "waiting" | "granted" | "ended";
  grant(): void;
}

/**
 * One origin's limit. A request counts from when it is written, not from when it is let through: those that wait for a
 * connection would else leave in a burst.
 */
class Gate {
  readonly #limit: RateLimit;
  readonly #sentAt = new Queue<number>();
  readonly #waiters = new Queue<Waiter>();
  /** Permits that are granted and not yet ended. */
  #out = 0;
  #pausedUntil = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(limit: RateLimit) {
    this.#limit = limit;
  }

  get paused(): boolean {
    return performance.now() < this.#pausedUntil;
  }

  pause(milliseconds: number): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + milliseconds);
  }

  ask(): Permit {
    let waiter!: Waiter;
    const granted = new Promise<void>((grant) => (waiter = { state: "waiting", grant }));
    const end = (used: boolean): void => {
      if (waiter.state === "granted") this.#out--;
      if (waiter.state === "granted" && used) this.#sentAt.push(performance.now());
      waiter.state = "ended";
      this.#admit();
    };
    this.#waiters.push(waiter);
    this.#admit();
    return { granted, end };
  }

  /** The timer runs only while someone waits, so that it never keeps the process alive by itself. */
  #admit(): void {
    const { calls, per } = this.#limit;
    const now = performance.now();
    clearTimeout(this.#timer);
    while ((this.#sentAt.first ?? Infinity) + per <= now) this.#sentAt.shift();
    for (let next = this.#waiters.first; next; next = this.#waiters.first) {
      if (next.state === "waiting") {
        if (now < this.#pausedUntil) return void this.#wakeIn(this.#pausedUntil - now);
        if (this.#out + this.#sentAt.length >= calls)
          return void this.#wakeIn((this.#sentAt.first ?? now) + per - now);
        this.#out++;
        next.state = "granted";
        next.grant();
      }
      this.#waiters.shift();
    }
  }

  #wakeIn(milliseconds: number): void {
    this.#timer = setTimeout(() => this.#admit(), Math.min(Math.ceil(milliseconds), LONGEST_TIMER));
  }
}
