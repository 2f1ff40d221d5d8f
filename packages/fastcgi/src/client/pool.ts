import type { Socket } from "node:net";
import { aborted, onAbort, PostwireError } from "@postwire/channel";
import { type FastCgiRecord, RecordParser } from "../protocol/records.ts";

/** How long a new connection may go unanswered before the others give up their workers for it. */
const STARVED_MS = 25;

/** The request that has a connection. */
export interface ConnectionUser {
  onRecord(record: FastCgiRecord): void;
  onLost(cause: unknown): void;
}

/** A connection that carries one request at a time, since php-fpm takes no more. */
export class PooledConnection {
  readonly socket: Socket;
  readonly openedAt: number = performance.now();
  user: ConnectionUser | undefined;
  /** Whether the application has ever answered on it. Until then it may be waiting for a worker. */
  answered = false;
  idleTimer: NodeJS.Timeout | undefined;

  constructor(socket: Socket) {
    this.socket = socket;
    const parser = new RecordParser((record) => (this.user ? this.user.onRecord(record) : socket.destroy()));
    const lose = (cause?: unknown): void => {
      socket.destroy();
      this.user?.onLost(cause);
    };
    socket.on("data", (chunk: Buffer) => {
      this.answered = true;
      try {
        parser.push(chunk);
      } catch (error) {
        lose(error);
      }
    });
    socket.on("end", lose).on("close", () => lose(socket.errored ?? undefined));
    socket.resume();
  }
}

/** The limits of a pool, and how it connects. */
export interface PoolSettings {
  size: number;
  keepAlive: number;
  maxWaiting: number;
  /** How long a request may wait for a connection. */
  wait: number;
  dial(): Promise<Socket>;
}

interface Waiter {
  fresh: boolean;
  settle(outcome: PooledConnection | Promise<PooledConnection>): void;
}

/** A few connections. Each holds one of php-fpm's workers for as long as it is open, so idle ones close soon. */
export class Pool {
  readonly #settings: PoolSettings;
  readonly #open = new Set<PooledConnection>();
  readonly #idle: PooledConnection[] = [];
  readonly #waiters = new Set<Waiter>();
  #dialling = 0;
  #closing: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(settings: PoolSettings) {
    this.#settings = settings;
  }

  /** With `fresh` the connection is a new one, which the application cannot have closed a moment ago. */
  acquire(fresh: boolean, signal: AbortSignal | undefined): PooledConnection | Promise<PooledConnection> {
    if (this.#closing) throw new PostwireError("CHANNEL_CLOSED", "The client was closed.", { kind: "usage" });
    return (this.#waiters.size === 0 ? this.#take(fresh) : undefined) ?? this.#wait(fresh, signal);
  }

  release(connection: PooledConnection, reusable: boolean): void {
    connection.user = undefined;
    const unanswered = this.#oldestUnanswered();
    const starves = unanswered && performance.now() - unanswered.openedAt > STARVED_MS;
    if (
      !reusable ||
      starves ||
      this.#settings.keepAlive === 0 ||
      (this.#closing && this.#waiters.size === 0)
    ) {
      this.#drop(connection);
    } else {
      connection.socket.resume();
      this.#idle.push(connection);
    }
    this.#serveWaiters();
    if (this.#idle.at(-1) !== connection) return;
    connection.socket.unref();
    const keep = unanswered || this.#dialling > 0 ? STARVED_MS : this.#settings.keepAlive;
    connection.idleTimer = setTimeout(() => this.#drop(connection), keep).unref();
  }

  /** Resolves when the requests that were begun have ended. */
  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.#onEmpty = resolve;
      for (const connection of [...this.#idle]) this.#drop(connection);
      this.#serveWaiters();
    });
    return this.#closing;
  }

  #take(fresh: boolean): PooledConnection | Promise<PooledConnection> | undefined {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      if (!fresh && !idle.socket.destroyed) {
        clearTimeout(idle.idleTimer);
        idle.socket.ref();
        return idle;
      }
      // Its worker is free for the new connection.
      this.#drop(idle);
      if (fresh) break;
    }
    return this.#open.size + this.#dialling < this.#settings.size ? this.#dial() : undefined;
  }

  async #dial(): Promise<PooledConnection> {
    this.#dialling++;
    for (const idle of this.#idle) {
      clearTimeout(idle.idleTimer);
      idle.idleTimer = setTimeout(() => this.#drop(idle), STARVED_MS).unref();
    }
    try {
      const connection = new PooledConnection(await this.#settings.dial());
      this.#open.add(connection);
      return connection;
    } finally {
      this.#dialling--;
      this.#serveWaiters();
    }
  }

  #wait(fresh: boolean, signal: AbortSignal | undefined): Promise<PooledConnection> {
    const { maxWaiting, wait, size } = this.#settings;
    if (signal?.aborted) throw aborted(signal.reason);
    if (this.#waiters.size >= maxWaiting) {
      const message = `${maxWaiting} requests are waiting for a connection already (maxWaiting).`;
      throw new PostwireError("FASTCGI_OVERLOADED", message, { kind: "temporary" });
    }
    return new Promise((resolve) => {
      const settle: Waiter["settle"] = (outcome) => {
        this.#waiters.delete(waiter);
        clearTimeout(timer);
        stopListening();
        resolve(outcome);
      };
      const timer = setTimeout(() => {
        const message = `None of the ${size} connections came free within ${wait / 1000} s (timeout.idle).`;
        settle(Promise.reject(new PostwireError("TIMEOUT", message, { kind: "temporary" })));
      }, wait);
      const waiter = { fresh, settle };
      this.#waiters.add(waiter);
      const stopListening = onAbort(signal, (reason) => settle(Promise.reject(aborted(reason))));
    });
  }

  #serveWaiters(): void {
    for (const waiter of this.#waiters) {
      const connection = this.#take(waiter.fresh);
      if (!connection) return;
      waiter.settle(connection);
    }
    if (this.#open.size + this.#dialling === 0) this.#onEmpty?.();
  }

  #oldestUnanswered(): PooledConnection | undefined {
    for (const connection of this.#open) if (!connection.answered) return connection;
    return undefined;
  }

  #drop(connection: PooledConnection): void {
    clearTimeout(connection.idleTimer);
    connection.socket.destroy();
    this.#open.delete(connection);
    const index = this.#idle.indexOf(connection);
    if (index >= 0) this.#idle.splice(index, 1);
  }
}
