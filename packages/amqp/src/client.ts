import { EventEmitter } from "node:events";
import { aborted, excerpt, onAbort, pauseOrThrow, startTimer } from "@postwire/channel";
import type { AmqpChannel, ChannelOptions, CloseOptions } from "./channel/amqp-channel.ts";
import { Clock } from "./channel/clock.ts";
import { closeChannels, closeTimeoutOf } from "./channel/closing.ts";
import { type ChannelHost, RecoveringChannel } from "./channel/recovering-channel.ts";
import { Backlog } from "./connection/backlog.ts";
import type { Connection, ConnectionObserver } from "./connection/connection.ts";
import { DEFAULT_HEARTBEAT_SECONDS, openConnection } from "./connection/handshake.ts";
import { type AmqpError, closedByUser, timedOut } from "./errors.ts";
import { type ConnectOptions, type Settings, settingsOf } from "./options.ts";
import { Backoff, isTransient } from "./recovery/backoff.ts";
import { type RestoreHost, restoreTopology } from "./recovery/restore.ts";
import { Rotation } from "./recovery/rotation.ts";
import { Topology } from "./recovery/topology.ts";

/** What an {@link AmqpClient} emits. No event needs a listener, and one that throws only causes a warning. */
export interface AmqpClientEvents {
  /** The broker is short of memory or disk, and has stopped reading from this connection. */
  blocked: [reason: string];
  /** It reads again. */
  unblocked: [];
  /** The connection was lost, and the client will reconnect. */
  disconnected: [error: Error];
  /** An attempt failed, and another will follow. */
  reconnectFailed: [error: Error, attempt: number];
  /** The declarations are restored, and waiting calls and consumers go on. */
  reconnected: [];
  /** A queue that the broker had named was declared again under another name. */
  queueRenamed: [firstName: string, name: string];
  /** The broker closed a channel, or refused a declaration during recovery. */
  refused: [error: AmqpError];
  /** The client has ended. There is no error after `close`. */
  close: [error: Error | undefined];
}

/** After this many heartbeats, a broker has dropped a dead connection and freed what was exclusive to it. */
const RELEASE_HEARTBEATS = 4;

/** A connection to an AMQP 0-9-1 broker that restores itself, with its declarations and consumers. */
export class AmqpClient extends EventEmitter<AmqpClientEvents> implements AsyncDisposable {
  readonly #settings: Settings;
  readonly #host: ChannelHost & RestoreHost;
  readonly #backoff: Backoff;
  readonly #rotation: Rotation;
  /** Fires when the client ends, and ends its connection or the attempt at one. */
  readonly #life = new AbortController();
  readonly #stopListening: () => void;
  readonly #totalTimer: NodeJS.Timeout | undefined;
  #connection: Connection | undefined;
  #blocked: string | undefined;
  /** Why the latest connection, or attempt at one, failed. */
  #lastLoss: Error | undefined;
  /** When the broker was first reached again after that. */
  #returnedAt = -Infinity;
  #closing: Promise<void> | undefined;

  /** Connects and logs in. Each URL is tried once, unless `reconnect.initial` is set. */
  static async connect(options: ConnectOptions): Promise<AmqpClient> {
    const settings = settingsOf(options);
    if (options.signal?.aborted) throw aborted(options.signal.reason);
    const client = new AmqpClient(settings, options.signal);
    try {
      await client.#connect();
      return client;
    } catch (error) {
      client.#end(error as Error);
      throw client.#life.signal.reason;
    }
  }

  private constructor(settings: Settings, signal: AbortSignal | undefined) {
    super({ captureRejections: true });
    Object.defineProperty(this, EventEmitter.captureRejectionSymbol, { value: warn });
    this.#settings = settings;
    this.#backoff = new Backoff(settings.reconnect);
    this.#rotation = new Rotation(settings.brokers);
    const { idle, total } = settings.timeouts;
    const heartbeats = settings.brokers.map(({ heartbeat }) => heartbeat || DEFAULT_HEARTBEAT_SECONDS * 1000);
    const releaseMs = RELEASE_HEARTBEATS * Math.max(...heartbeats);
    this.#host = {
      settings,
      maxBodyBytes: settings.maxBodyBytes,
      topology: new Topology(),
      backlog: new Backlog(settings.maxBufferedBytes),
      channels: new Set(),
      dispatchers: new Set(),
      clock: new Clock(idle, () => {
        for (const dispatcher of this.#host.dispatchers) dispatcher.expire();
      }),
      connection: () => this.#connection,
      obstacle: () => this.#obstacle(),
      justReconnected: () => performance.now() - this.#returnedAt < releaseMs,
      refused: (error) => this.#announce(() => this.emit("refused", error)),
      renamed: (firstName, name) => this.#announce(() => this.emit("queueRenamed", firstName, name)),
      guard: (listener) => this.#announce(listener),
    };
    this.#stopListening = onAbort(signal, (reason) => this.#end(aborted(reason)));
    const expire = (): void =>
      this.#end(timedOut(`The client was not done within ${total / 1000} s (timeout.total).`));
    this.#totalTimer = startTimer(total, expire)?.unref();
  }

  /** False while it reconnects, and after its end. */
  get connected(): boolean {
    return this.#connection !== undefined;
  }

  /** The broker's reason, for as long as it blocks this connection. */
  get blocked(): string | undefined {
    return this.#blocked;
  }

  /** Opens a channel, with publisher confirms unless `mode` says otherwise. */
  async channel(options: ChannelOptions = {}): Promise<AmqpChannel> {
    if (this.#life.signal.aborted) throw this.#life.signal.reason;
    if (this.#closing) throw closedByUser("client");
    return RecoveringChannel.open(this.#host, options);
  }

  /** Closes every channel, which waits for jobs and confirms and sends acknowledgements, and then the connection. */
  async close(options: CloseOptions = {}): Promise<void> {
    this.#closing ??= this.#close(closeTimeoutOf(options, this.#settings));
    await this.#closing;
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(timeout: number): Promise<void> {
    const deadline = performance.now() + timeout;
    await closeChannels(this.#host.channels, timeout);
    const connection = this.#connection;
    const timer = setTimeout(() => this.#end(closedByUser("client")), deadline - performance.now());
    connection?.close();
    await connection?.ended;
    clearTimeout(timer);
    this.#end(closedByUser("client"));
  }

  async #connect(): Promise<void> {
    const { initial, attempts } = this.#settings.reconnect;
    for (let retries = 0; ; retries++) {
      try {
        return this.#use(await this.#open());
      } catch (error) {
        if (!initial || retries >= attempts || !isTransient(error)) throw error;
      }
      await pauseOrThrow(this.#backoff.nextDelay(), this.#life.signal);
    }
  }

  #open(): Promise<Connection> {
    const observer: ConnectionObserver = {
      blocked: (reason) => this.#setBlocked(reason),
      ended: (connection, error) => connection === this.#connection && this.#lost(error),
    };
    const { signal } = this.#life;
    return this.#rotation.first(
      (broker) => openConnection({ ...this.#settings, ...broker }, this.#host.backlog, observer, signal),
      signal,
    );
  }

  #use(connection: Connection): void {
    if (connection.failure) throw connection.failure;
    this.#life.signal.throwIfAborted();
    this.#connection = connection;
    this.#backoff.connected();
    for (const dispatcher of this.#host.dispatchers) dispatcher.proceed();
  }

  #lost(error: Error): void {
    this.#connection = undefined;
    this.#lastLoss = error;
    this.#backoff.lost();
    this.#setBlocked(undefined);
    if (this.#closing || this.#settings.reconnect.attempts === 0) {
      this.#end(error);
    } else {
      this.#announce(() => this.emit("disconnected", error));
      void this.#reconnect();
    }
  }

  async #reconnect(): Promise<void> {
    const { signal } = this.#life;
    let reached = false;
    for (let attempt = 1; ; attempt++) {
      let connection: Connection | undefined;
      try {
        await pauseOrThrow(this.#backoff.nextDelay(), signal);
        connection = await this.#open();
        if (!reached) this.#returnedAt = performance.now();
        reached = true;
        await restoreTopology(this.#host, connection);
        this.#use(connection);
        return this.#announce(() => this.emit("reconnected"));
      } catch (cause) {
        const error = cause as Error;
        connection?.destroy(error);
        if (signal.aborted) return;
        this.#lastLoss = error;
        if (attempt >= this.#settings.reconnect.attempts || (!connection && !isTransient(error)))
          return this.#end(error);
        this.#announce(() => this.emit("reconnectFailed", error, attempt));
      }
    }
  }

  #setBlocked(reason: string | undefined): void {
    if (reason === this.#blocked) return;
    this.#blocked = reason;
    this.#announce(() => (reason === undefined ? this.emit("unblocked") : this.emit("blocked", reason)));
  }

  #obstacle(): string {
    if (this.#blocked !== undefined)
      return ` The broker has blocked this connection: ${excerpt(this.#blocked)}.`;
    if (!this.#connection) return ` The client is reconnecting: ${this.#lastLoss?.message}`;
    return this.#host.backlog.isFull(true)
      ? " A noAck consumer holds up the connection (maxBufferedBytes)."
      : "";
  }

  #end(error: Error): void {
    if (this.#life.signal.aborted) return;
    this.#connection = undefined;
    this.#life.abort(error);
    this.#host.clock.stop();
    clearTimeout(this.#totalTimer);
    this.#stopListening();
    for (const dispatcher of this.#host.dispatchers) dispatcher.fail(error);
    this.#announce(() => this.emit("close", this.#closing ? undefined : error));
  }

  /** Listeners run after the step at hand, so that neither a call nor a failure of theirs can disturb it. */
  #announce(listeners: () => unknown): void {
    Promise.resolve().then(listeners).catch(warn);
  }
}

function warn(error: unknown): void {
  process.emitWarning(`A listener of an AmqpClient threw: ${error}`, { code: "POSTWIRE_LISTENER_FAILED" });
}
