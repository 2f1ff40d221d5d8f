import { Queue } from "@postwire/channel";
import { BoundedMap } from "../collections/bounded-map.ts";
import { ConnectionBudget } from "./budget.ts";
import type { Connector, OriginTraits } from "./connection.ts";
import { type Limits, OriginPool, type PoolContext } from "./origin-pool.ts";

const NOW = Promise.resolve();

/** Keeps a pool for each origin that is in use, and decides when each sends. */
export class Scheduler {
  readonly #context: PoolContext;
  readonly #budget: ConnectionBudget<OriginPool>;
  readonly #pools = new Map<string, OriginPool>();
  /** These outlast an origin's last connection. */
  readonly #traits = new BoundedMap<OriginTraits>();
  readonly #due = new Queue<OriginPool>();
  #scheduled = false;

  constructor(limits: Limits, connect: Connector) {
    this.#budget = new ConnectionBudget(limits.maxConnections);
    this.#context = { limits, connect, budget: this.#budget };
  }

  poolFor(origin: string): OriginPool {
    const known = this.#pools.get(origin);
    if (known) return known;
    const traits = {
      breaksPipelining: false,
      choseHttp1: false,
      needsHttp1: false,
      ...this.#traits.get(origin),
      persistent: false,
    };
    const pool: OriginPool = new OriginPool(origin, traits, this.#context, () => this.#schedule(pool));
    this.#traits.set(origin, traits);
    this.#pools.set(origin, pool);
    return pool;
  }

  close(): void {
    for (const { connections } of this.#pools.values())
      for (const connection of [...connections]) connection.close();
  }

  /**
   * Has a pool send what it can, once the current work is done. By then the parser has seen
   * the rest of its chunk, so a surplus response finds no request to be taken for.
   */
  #schedule(pool: OriginPool): void {
    if (pool.due) return;
    pool.due = true;
    this.#due.push(pool);
    if (this.#scheduled) return;
    this.#scheduled = true;
    void NOW.then(this.#run);
  }

  readonly #run = (): void => {
    const budget = this.#budget;
    while (this.#due.length > 0) {
      for (let pool = this.#due.shift(); pool; pool = this.#due.shift()) {
        pool.due = false;
        this.#dispatch(pool);
      }
      for (let pool = budget.longestStarved; pool; pool = budget.longestStarved) {
        this.#dispatch(pool);
        if (budget.longestStarved === pool) break;
      }
    }
    this.#scheduled = false;
  };

  #dispatch(pool: OriginPool): void {
    if (pool.dispatch()) return;
    this.#budget.withdraw(pool);
    if (pool.connections.length === 0 && this.#pools.get(pool.name) === pool) this.#pools.delete(pool.name);
  }
}
