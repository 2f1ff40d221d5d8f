import type { Socket } from "node:net";
import { checkOptions, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import { type ListenAddress, listenSockets } from "@postwire/transport";

/** How long a server that stops waits for its connections, in milliseconds. */
export interface DrainOptions {
  /** For an idle connection, whose next request may be on its way. Default 1,000 for `drain` and 0 for `close`. */
  linger?: number | undefined;
  /** For requests under way, which are then cut off. Default 30,000; 0 does not wait. */
  timeout?: number | undefined;
}

/** Where a server listens: on `port`, `path` or `fd`. */
export interface ListenOptions {
  /** 0 lets the system pick. */
  port?: number | undefined;
  /** Default `127.0.0.1`. */
  host?: string | undefined;
  /** A Unix socket. */
  path?: string | undefined;
  /** The permissions of `path`. Default `0o600`, which lets in only the same user. */
  mode?: number | undefined;
  /** A socket that listens already, as systemd or spawn-fcgi passes it. */
  fd?: number | undefined;
}

/** A server that listens. */
export interface Server extends AsyncDisposable {
  /** The address that was bound, unless it is a Unix socket. */
  readonly host: string | undefined;
  /** The port that was bound, or 0 for a Unix socket. */
  readonly port: number;
  /** Stops listening, lets the requests under way finish, and resolves when no connection is left. */
  close(options?: DrainOptions): Promise<void>;
}

const DRAIN_OPTIONS: OptionTable<DrainOptions> = { linger: is.number(0), timeout: is.number(0) };

/** Serves connections, wherever they were accepted, and can wind them down. */
export class Acceptor {
  readonly #serve: (socket: Socket) => (linger: number) => void;
  readonly #log: (text: string) => void;
  /** Each open connection, and how to tell it to drain. */
  readonly #connections = new Map<Socket, (linger: number) => void>();
  readonly #whenEmpty: (() => void)[] = [];
  #linger: number | undefined;

  /**
   * For a new kind of server. `serve` takes over a connection, and gives a function that makes it close after its
   * requests, or after `linger` milliseconds without one.
   */
  constructor(serve: (socket: Socket) => (linger: number) => void, log: (text: string) => void) {
    this.#serve = serve;
    this.#log = log;
  }

  /** Serves a connection from which nothing has been read. */
  accept(socket: Socket): void {
    if (socket.destroyed) return;
    socket.on("error", () => {});
    socket.once("close", () => {
      this.#connections.delete(socket);
      if (this.#connections.size === 0) for (const resolve of this.#whenEmpty.splice(0)) resolve();
    });
    const drain = this.#serve(socket);
    this.#connections.set(socket, drain);
    if (this.#linger !== undefined) drain(this.#linger);
  }

  /** From now on a connection closes after its requests. Resolves when none is left. */
  async drain(options: DrainOptions = {}): Promise<void> {
    checkOptions("drain", options, DRAIN_OPTIONS);
    const timeout = Math.min(options.timeout ?? 30_000, LONGEST_TIMER);
    this.#linger = options.linger ?? 1000;
    if (this.#connections.size === 0) return;
    for (const drain of this.#connections.values()) drain(this.#linger);
    const timer = setTimeout(() => {
      for (const socket of this.#connections.keys()) socket.destroy();
    }, timeout);
    await new Promise<void>((resolve) => this.#whenEmpty.push(resolve));
    clearTimeout(timer);
  }

  /** Listens, and accepts up to `maxConnections` at a time. */
  async listen(address: ListenOptions, maxConnections?: number): Promise<Server> {
    const onError = (error: Error): void => this.#log(error.message);
    const listener = await listenSockets(address as ListenAddress, { maxConnections, onError }, (socket) =>
      this.accept(socket),
    );
    const close = async (options: DrainOptions = {}): Promise<void> => {
      await listener.close();
      await this.drain({ ...options, linger: options.linger ?? 0 });
    };
    return { host: listener.host, port: listener.port ?? 0, close, [Symbol.asyncDispose]: () => close() };
  }
}
