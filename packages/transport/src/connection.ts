import { Socket } from "node:net";
import { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import {
  aborted,
  type Channel,
  checkOptions,
  InChannel,
  is,
  type OptionTable,
  OutChannel,
  onAbort,
  PostwireError,
  startTimer,
} from "@postwire/channel";
import { channelStream } from "./channel-stream.ts";
import { connectionLost, ignore, tlsError } from "./errors.ts";
import { SocketReader } from "./socket-reader.ts";
import { type Timeout, type Timeouts, timedOut, timeoutsOf } from "./timeouts.ts";
import { tlsClient } from "./tls/client.ts";
import { type TlsInfo, tlsInfoOf } from "./tls/info.ts";
import { overlay, type TlsOptions } from "./tls/options.ts";
import { type ServerTlsOptions, TlsAcceptor } from "./tls/server.ts";

/** What a {@link Connection} needs to know about a stream that is already open. */
export interface ConnectionOptions {
  /** The name that a certificate must carry after `startTls()`. Default `localhost`. */
  host?: string | undefined;
  /** How errors name the other side. Default: the host. */
  peer?: string | undefined;
  /** Defaults for `startTls()`. */
  tls?: TlsOptions | undefined;
  /** Makes this the server's side: `startTls()` answers a handshake with these. */
  serverTls?: ServerTlsOptions | undefined;
  /** Limits on waiting. `connect` covers `startTls()`. */
  timeout?: Timeout | undefined;
  /** Ends the connection with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** The `performance.now()` from which `timeout.total` counts. Default: now. */
  startedAt?: number | undefined;
}

const OPTIONS: OptionTable<ConnectionOptions> = {
  host: is.unchecked,
  peer: is.unchecked,
  tls: is.unchecked,
  serverTls: is.unchecked,
  timeout: is.unchecked,
  signal: is.unchecked,
  startedAt: is.unchecked,
};

/** One end of a TCP connection. */
export interface Endpoint {
  /** An IP address, without brackets. */
  readonly host: string;
  /** From 1 to 65535. */
  readonly port: number;
}

/** A channel over a socket or over another channel, with timeouts and an upgrade to TLS. */
export class Connection implements Channel, AsyncDisposable {
  /** What the peer sends. Closing it closes the connection. */
  readonly input: InChannel;
  /** What goes to the peer. Closing it ends this direction only. */
  readonly output: OutChannel;
  /** How errors name the other side, such as `pop.example.com:995`. */
  readonly peer: string;
  /** The other end, if this is TCP. Through a proxy it is the proxy. */
  readonly remote: Endpoint | undefined;
  /** This end, if this is TCP. */
  readonly local: Endpoint | undefined;
  readonly #options: ConnectionOptions;
  readonly #timeouts: Timeouts;
  readonly #totalTimer: NodeJS.Timeout | undefined;
  readonly #stopListening: (() => void) | undefined;
  #socket: Duplex;
  #reader: SocketReader;
  #tls: TlsInfo | undefined;
  #handshake: Promise<unknown> | undefined;
  #failure: Error | undefined;
  /** Reads and writes that wait for the peer, each as the way to fail it. Only while there are some is silence timed. */
  readonly #waits = new Set<(error: Error) => void>();
  #idleTimer: NodeJS.Timeout | undefined;

  /** Takes over a stream or a channel that is open. */
  constructor(stream: Duplex | Channel, options: ConnectionOptions = {}) {
    checkOptions("Connection", options, OPTIONS, { unknown: "warn" });
    this.#options = options;
    this.#timeouts = timeoutsOf(options.timeout);
    this.peer = options.peer ?? options.host ?? "the server";
    const socket = stream instanceof Socket ? stream : undefined;
    this.remote = endpointOf(socket?.remoteAddress, socket?.remotePort);
    this.local = endpointOf(socket?.localAddress, socket?.localPort);
    this.#socket = (stream instanceof Duplex ? stream : channelStream(stream)).on("error", ignore);
    this.#reader = new SocketReader(this.#socket);
    this.#tls = stream instanceof TLSSocket ? this.#describe(stream) : (stream as { tls?: TlsInfo }).tls;
    this.input = new InChannel({ read: () => this.#read(), close: () => this.close() });
    this.output = new OutChannel({
      write: (bytes) => this.#send((done) => this.#socket.write(bytes, done)),
      close: () => this.#send((done) => (this.#socket.writableEnded ? done() : this.#socket.end(done))),
      abort: (reason) => this.#fail(reason instanceof Error ? reason : new Error(String(reason))),
    });
    if (this.#timeouts.total) {
      const left = this.#timeouts.total - (performance.now() - (options.startedAt ?? performance.now()));
      this.#totalTimer = setTimeout(() => this.#expire("total"), Math.max(left, 0)).unref();
    }
    this.#stopListening = onAbort(options.signal, (reason) => this.#fail(aborted(reason)));
  }

  /** What the handshake settled, or `undefined` in plain text. */
  get tls(): TlsInfo | undefined {
    return this.#tls;
  }

  /**
   * Upgrades this connection in place; `input` and `output` carry on. Bytes that arrived and were
   * not read fail it with `TLS_INJECTION`, since anyone on the path could have written them.
   * A server calls it as soon as its go-ahead is written.
   */
  async startTls(options: TlsOptions = {}): Promise<this> {
    if (this.#failure) throw this.#failure;
    const timer = startTimer(this.#timeouts.connect, () => this.#expire("connect"));
    try {
      const secure = this.#handshakeWith(options);
      if (this.input.bufferedBytes + this.#reader.bufferedBytes > 0) {
        throw tlsError("TLS_INJECTION", `${this.peer} sent data before the TLS handshake; it may be forged.`);
      }
      this.#reader.release();
      const handshake = this.#wait(secure(this.#socket)).then((socket) => {
        this.#socket = socket;
        this.#reader = new SocketReader(socket);
        this.#tls = this.#describe(socket);
        this.#handshake = undefined;
      });
      this.#handshake = handshake;
      await handshake;
      return this;
    } catch (error) {
      this.#fail(error as Error);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Closes both directions at once. Writes that have resolved were handed to the system. */
  async close(): Promise<void> {
    this.#fail(
      new PostwireError("CHANNEL_CLOSED", `The connection to ${this.peer} was closed.`, { kind: "usage" }),
    );
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #handshakeWith(options: TlsOptions): (stream: Duplex) => Promise<TLSSocket> {
    const { serverTls, tls, host = "localhost" } = this.#options;
    if (!serverTls) return tlsClient(overlay(tls, options), host, this.peer).handshake;
    const acceptor = TlsAcceptor.of(serverTls);
    return (stream) => acceptor.accept(stream, this.peer);
  }

  #describe(socket: TLSSocket): TlsInfo {
    if (!this.#options.serverTls) return tlsInfoOf(socket);
    // A client without a good certificate may still log in another way, so it is let in as one without any.
    return { ...tlsInfoOf(socket, "server"), ...(!socket.authorized && { peerCertificate: undefined }) };
  }

  async #read(): Promise<Buffer | null> {
    for (;;) {
      if (this.#handshake) await this.#handshake;
      if (this.#failure) throw this.#failure;
      try {
        const chunk = this.#reader.take();
        if (chunk !== undefined) return chunk;
      } catch (error) {
        throw connectionLost(error as Error, this.peer);
      }
      await this.#wait(this.#reader.changed());
    }
  }

  async #send(start: (done: (error?: Error | null) => void) => void): Promise<void> {
    if (this.#handshake) await this.#handshake;
    if (this.#failure) throw this.#failure;
    await this.#wait(
      new Promise<void>((resolve, reject) => {
        start((error) =>
          error ? reject(connectionLost(this.#socket.errored ?? error, this.peer)) : resolve(),
        );
      }),
    );
  }

  #wait<T>(event: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#waits.size === 0) this.#restartIdleTimer();
      this.#waits.add(reject);
      const settled = (): void => {
        this.#waits.delete(reject);
        if (this.#waits.size > 0) this.#restartIdleTimer();
        else this.#idleTimer?.unref();
      };
      event.then(settled, settled);
      event.then(resolve, reject);
    });
  }

  #restartIdleTimer(): void {
    if (!this.#timeouts.idle || this.#failure) return;
    this.#idleTimer ??= setTimeout(() => this.#waits.size > 0 && this.#expire("idle"), this.#timeouts.idle);
    this.#idleTimer.refresh().ref();
  }

  #expire(name: keyof Timeouts): void {
    this.#fail(timedOut(name, this.#timeouts, this.peer));
  }

  #fail(error: Error): void {
    if (this.#failure) return;
    this.#failure = error;
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#totalTimer);
    this.#stopListening?.();
    for (const reject of this.#waits) reject(error);
    this.#socket.destroy();
  }
}

function endpointOf(host: string | undefined, port: number | undefined): Endpoint | undefined {
  return host === undefined || port === undefined ? undefined : { host, port };
}
