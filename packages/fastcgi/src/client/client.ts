import { checkOptions, invalidArgument, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import { dialSocket, type Timeout, timeoutsOf } from "@postwire/transport";
import { logToStderr } from "../server-core/log.ts";
import { Call, type CallSettings, type FastCgiResponse } from "./call.ts";
import { Pool } from "./pool.ts";
import { type FastCgiRequest, prepare } from "./prepare.ts";

/** Where a FastCGI application listens, and how to call it. Give `path`, or `port`. */
export interface FastCgiClientOptions {
  /** A Unix socket. */
  path?: string | undefined;
  /** Default `127.0.0.1`. */
  host?: string | undefined;
  /** A TCP port. */
  port?: number | undefined;
  /** The most that are open, and so the most requests under way. Default 8. */
  connections?: number | undefined;
  /** How many milliseconds an idle connection stays open; 0 closes it at once. Default 1,000. */
  keepAlive?: number | undefined;
  /** `idle` covers the application's silence, and the wait for a free connection. `total` counts from the sending. */
  timeout?: Timeout | undefined;
  /** How many requests may wait for a connection. Default 10,000. */
  maxWaiting?: number | undefined;
  /** The most that is spooled of a body whose length is not given. Default 1 GiB. */
  maxBodyBytes?: number | undefined;
  /** The longest head of a response. Default 64 KiB. */
  maxHeadBytes?: number | undefined;
  /** How much of one request's `STDERR` is logged. Default 64 KiB. */
  maxStderrBytes?: number | undefined;
  /** Takes what the application writes to `STDERR`, which is no failure. Default: standard error. */
  log?: ((text: string) => void) | undefined;
}

/** The rules of {@link FastCgiClientOptions}, for code that passes them on. */
export const FASTCGI_CLIENT_OPTIONS: OptionTable<FastCgiClientOptions> = {
  path: is.unchecked,
  host: is.unchecked,
  port: is.unchecked,
  timeout: is.unchecked,
  log: is.unchecked,
  connections: is.number(1),
  keepAlive: is.number(0),
  maxWaiting: is.number(0),
  maxBodyBytes: is.number(0),
  maxHeadBytes: is.number(1),
  maxStderrBytes: is.number(0),
};

/** Calls php-fpm or any other FastCGI application, over a small pool of connections that open as they are needed. */
export class FastCgiClient implements AsyncDisposable {
  readonly #pool: Pool;
  readonly #settings: CallSettings & { maxBodyBytes: number; log(text: string): void };

  /** Connects nothing yet. Idle connections do not keep the process alive. */
  constructor(options: FastCgiClientOptions) {
    checkOptions("FastCgiClient", options, FASTCGI_CLIENT_OPTIONS);
    const { path, host = "127.0.0.1", port, log = logToStderr } = options;
    if (path === undefined ? port === undefined : (port ?? options.host) !== undefined)
      throw invalidArgument("A FastCGI application is at a path, or at a host and a port.");
    const { connect, idle, total } = timeoutsOf(options.timeout);
    const address = path === undefined ? { host, port: port as number } : { path };
    this.#settings = {
      peer: path ?? `${host}:${port}`,
      idle: idle || LONGEST_TIMER,
      total,
      maxBodyBytes: options.maxBodyBytes ?? 2 ** 30,
      maxHeadBytes: options.maxHeadBytes ?? 64 * 1024,
      maxStderrBytes: options.maxStderrBytes ?? 64 * 1024,
      log,
    };
    this.#pool = new Pool({
      size: options.connections ?? 8,
      keepAlive: Math.min(options.keepAlive ?? 1000, LONGEST_TIMER),
      maxWaiting: options.maxWaiting ?? 10_000,
      wait: this.#settings.idle,
      dial: () => dialSocket({ ...address, timeout: { connect } }),
    });
  }

  /**
   * Resolves once the head of the response is in, whatever its status. The application may close a kept connection
   * at any moment, so only a request that is safe to send again goes on one.
   */
  async request(request: FastCgiRequest): Promise<FastCgiResponse> {
    const prepared = await prepare(request, this.#settings);
    for (let fresh = !prepared.repeatable; ; fresh = true) {
      let call: Call | undefined;
      try {
        const connection = await this.#pool.acquire(fresh, prepared.signal);
        call = new Call(connection, prepared, this.#settings, (reusable) =>
          this.#pool.release(connection, reusable),
        );
        return await call.response;
      } catch (error) {
        prepared.close();
        if (!call?.unheard) throw error;
      }
    }
  }

  /** Refuses new requests, and resolves when those under way have ended. */
  close(): Promise<void> {
    return this.#pool.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
