import { Queue } from "@postwire/channel";
import type { ConnectionBudget } from "./budget.ts";
import type {
  Connection,
  ConnectionOwner,
  Connector,
  Exchange,
  FlowControl,
  OriginTraits,
} from "./connection.ts";
import { sendOn } from "./connection.ts";
import { PendingConnection } from "./pending-connection.ts";

/** How many responses a connection serves before it gives way to an origin that has none. */
const TURN = 64;
/** Bodies that have arrived and are not yet stored each hold memory, and perhaps an open file. */
const MAX_STORING = 64;

export interface Limits {
  readonly connections: number;
  readonly maxConnections: number;
  readonly depth: number;
  readonly streams: number;
}

/** What the pools of one pipeline share. */
export interface PoolContext {
  readonly limits: Limits;
  readonly budget: ConnectionBudget<OriginPool>;
  readonly connect: Connector;
}

/** Keeps a connection for the next round of a handshake. Either method ends it. */
export interface Reservation {
  /** Sends an exchange on that connection and says whether that was still possible. */
  use(exchange: Exchange): boolean;
  release(): void;
}

/** The exchanges that wait for one origin, and the connections that serve them. */
export class OriginPool implements ConnectionOwner {
  readonly name: string;
  readonly depth: number;
  readonly streams: number;
  readonly traits: OriginTraits;
  readonly connections: Connection[] = [];
  /** Asks for `dispatch` to be called soon. */
  readonly changed: () => void;
  /** Whether the scheduler has it in line for that. */
  due = false;
  readonly #context: PoolContext;
  readonly #queue = new Queue<Exchange>();
  /** Calls that have been sent before go first. */
  readonly #urgent = new Queue<Exchange>();
  readonly #reserved = new Set<Connection>();
  #storing = 0;

  constructor(name: string, traits: OriginTraits, context: PoolContext, changed: () => void) {
    this.name = name;
    this.depth = context.limits.depth;
    this.streams = context.limits.streams;
    this.traits = traits;
    this.changed = changed;
    this.#context = context;
  }

  enqueue(exchange: Exchange, urgent: boolean): void {
    const queue = urgent ? this.#urgent : this.#queue;
    // Behind one that is waiting, it can go no sooner than that, which some other change will bring about.
    if (queue.first?.cancelled ?? true) this.changed();
    queue.push(exchange);
  }

  get idleConnection(): Connection | undefined {
    return this.connections.find((connection) => this.#isIdle(connection));
  }

  reserve(carrier: FlowControl | undefined): Reservation | undefined {
    const connection = this.connections.find((candidate) => candidate === carrier);
    if (!connection) return undefined;
    if (!connection.multiplexes) this.#reserved.add(connection);
    let released = false;
    const release = (): void => {
      if (!released) this.#reserved.delete(connection);
      released = true;
      this.changed();
    };
    const use = (exchange: Exchange): boolean => {
      release();
      if (connection.availabilityFor(exchange) !== "now") return false;
      sendOn(connection, exchange);
      return true;
    };
    return { use, release };
  }

  /** Holds back further requests while too many bodies wait for their stores. */
  awaitStore(stored: Promise<unknown>): void {
    const done = (): void => {
      this.#storing--;
      this.changed();
    };
    this.#storing++;
    stored.then(done, done);
  }

  /** Sends what can be sent, in order. Says whether exchanges are left waiting. */
  dispatch(): boolean {
    if (this.#context.budget.longestStarved) {
      for (const connection of this.connections.filter(({ served }) => served >= TURN))
        if (!this.#reserved.has(connection)) connection.retire();
    }
    for (;;) {
      const queue = this.#urgent.first ? this.#urgent : this.#queue;
      const exchange = queue.first;
      if (!exchange) return false;
      if (!exchange.cancelled && (this.#storing >= MAX_STORING || !this.#place(exchange))) return true;
      queue.shift();
    }
  }

  closed(connection: Connection): void {
    const index = this.connections.indexOf(connection);
    // It opened just after its dialling was given up.
    if (index < 0) return;
    this.connections.splice(index, 1);
    this.#context.budget.release(this);
    this.changed();
  }

  /** A connection that is free, else a new one, else a place behind others. */
  #place(exchange: Exchange): boolean {
    const full = this.#busyConnections() >= this.#context.limits.connections;
    let shortest: Connection | undefined;
    let worthWaiting = false;
    for (const connection of this.connections) {
      if (this.#reserved.size > 0 && this.#reserved.has(connection)) continue;
      const availability = connection.availabilityFor(exchange);
      // Streamed bodies may have left more idle connections behind than may be used at once.
      if (availability === "now" && !(full && connection.load === 0)) {
        sendOn(connection, exchange);
        return true;
      }
      worthWaiting ||= availability === "soon";
      if (availability === "behind" && connection.load < (shortest?.load ?? Infinity)) shortest = connection;
    }
    if (!full && !worthWaiting && this.#makeRoom()) this.#open(exchange);
    else if (shortest) sendOn(shortest, exchange);
    else return false;
    return true;
  }

  #open(first: Exchange): void {
    const pending: Connection = new PendingConnection(this, first, this.#context.connect, (connection) => {
      this.connections[this.connections.indexOf(pending)] = connection;
    });
    this.connections.push(pending);
  }

  #isIdle(connection: Connection): boolean {
    return connection.load === 0 && !this.#reserved.has(connection);
  }

  #busyConnections(): number {
    let count = 0;
    for (const connection of this.connections) if (!this.#isIdle(connection) && !connection.setAside) count++;
    return count;
  }

  /** An idle connection that did not suit, such as one with other TLS options, gives way. */
  #makeRoom(): boolean {
    const { limits, budget } = this.#context;
    const counted = this.connections.filter(({ setAside }) => !setAside);
    if (counted.length >= limits.connections) this.idleConnection?.close();
    return budget.claim(this);
  }
}
