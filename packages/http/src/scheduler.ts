import type { Connection } from "./connection.ts";
import { diagnostics, type Tally } from "./diagnostics.ts";
import type { Exchange } from "./exchange.ts";
import { Origin } from "./origin.ts";
import { Recent } from "./recent.ts";
import type { Route } from "./router.ts";

export interface Limits {
  readonly connections: number;
  readonly maxConnections: number;
  readonly depth: number;
}

const NOW = Promise.resolve();

/** Shares `maxConnections` among the origins, and decides when each sends. */
export class Scheduler {
  readonly limits: Limits;
  readonly #tally: Tally;
  readonly #origins = new Map<string, Origin>();
  /** Origins that are not pipelined to again, even after their last connection has closed. */
  readonly #faulty = new Recent<true>();
  readonly #due = new Set<Origin>();
  /** Origins with connections, of which one may be idle. */
  readonly #connected = new Set<Origin>();
  /** Origins that wait without any connection, the longest first. */
  readonly #starved = new Set<Origin>();
  #open = 0;
  #scheduled = false;

  constructor(limits: Limits, tally: Tally) {
    this.limits = limits;
    this.#tally = tally;
  }

  get starving(): boolean {
    return this.#starved.size > 0;
  }

  enqueue(exchange: Exchange, urgent: boolean): Origin {
    const name = exchange.route.origin;
    let origin = this.#origins.get(name);
    if (!origin) {
      origin = new Origin(this, name, this.#faulty.has(name));
      this.#origins.set(name, origin);
    }
    origin.enqueue(exchange, urgent);
    return origin;
  }

  /**
   * Has an origin send what it can, once the current work is done. By then the parser has seen
   * the rest of its chunk, so a surplus response finds no request to be taken for.
   */
  review(origin: Origin): void {
    this.#due.add(origin);
    if (this.#scheduled) return;
    this.#scheduled = true;
    void NOW.then(this.#run);
  }

  /** Takes a place for a new connection. An origin's second one never goes before another's first. */
  claim(origin: Origin): boolean {
    const first = origin.connections.length === 0;
    if (first && this.starving && firstOf(this.#starved) !== origin) return this.#starve(origin);
    if (!first && this.starving) return false;
    if (this.#open >= this.limits.maxConnections) this.#idleConnection()?.close();
    if (this.#open >= this.limits.maxConnections) return first && this.#starve(origin);
    this.#open++;
    this.#starved.delete(origin);
    this.#connected.add(origin);
    return true;
  }

  opened({ origin }: Route): void {
    this.#tally.connectionsOpened++;
    if (diagnostics.connect.hasSubscribers) diagnostics.connect.publish({ origin });
  }

  closed(origin: Origin, fault: boolean): void {
    this.#open--;
    if (fault) this.#faulty.set(origin.name, true);
    if (origin.connections.length === 0) this.#connected.delete(origin);
    this.review(origin);
  }

  close(): void {
    for (const { connections } of this.#connected)
      for (const connection of [...connections]) connection.close();
  }

  readonly #run = (): void => {
    while (this.#due.size > 0) {
      for (const origin of this.#due) {
        this.#due.delete(origin);
        this.#pump(origin);
      }
      for (const origin of this.#starved) {
        this.#pump(origin);
        if (this.#starved.has(origin)) break;
      }
    }
    this.#scheduled = false;
  };

  #pump(origin: Origin): void {
    if (origin.pump()) return;
    this.#starved.delete(origin);
    if (origin.connections.length === 0 && this.#origins.get(origin.name) === origin)
      this.#origins.delete(origin.name);
  }

  #starve(origin: Origin): false {
    this.#starved.add(origin);
    return false;
  }

  #idleConnection(): Connection | undefined {
    for (const { connections } of this.#connected) {
      const idle = connections.find(({ load }) => load === 0);
      if (idle) return idle;
    }
    return undefined;
  }
}

function firstOf<Item>(set: Set<Item>): Item | undefined {
  return set.values().next().value;
}
