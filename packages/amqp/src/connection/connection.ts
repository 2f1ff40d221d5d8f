import type { Socket } from "node:net";
import { type Content, Decoder } from "../codec/decoder.ts";
import { type EncodedContent, Encoder } from "../codec/encoder.ts";
import { closeReasonOf } from "../codec/method-codec.ts";
import type { Command, Method } from "../codec/methods.ts";
import {
  AmqpError,
  closedByUser,
  connectionClosed,
  connectionLost,
  protocolError,
  REPLY,
  timedOut,
} from "../errors.ts";
import type { Broker, Settings } from "../options.ts";
import type { Backlog } from "./backlog.ts";
import { Heartbeat } from "./heartbeat.ts";
import { traceLine } from "./trace.ts";

/** What a connection needs of each of its channels. */
export interface Receiver {
  readonly awaitsAnswer: boolean;
  receive(method: Method, content: Content | undefined): void;
  /** A write is about to start. What was held back for merging goes into it now. */
  beforeWrite(): void;
  /** The system has taken all that was sent up to `beforeWrite`. */
  afterWrite(): void;
  /** The connection is gone. */
  end(error: Error): void;
}

export interface ConnectionObserver {
  /** The reason, or `undefined` once the broker reads again. */
  blocked(reason: string | undefined): void;
  /** Called before the channels learn of it. */
  ended(connection: Connection, error: Error): void;
}

export interface Tuning {
  channelMax: number;
  frameMax: number;
  /** In seconds. */
  heartbeat: number;
}

/** Publishing waits while this much is gathered for the next write. */
const WRITE_BYTES = 512 * 1024;
const FAREWELL_MS = 1000;

/**
 * One connection to a broker, from its first byte to its end. All that one turn of the event loop sends is one write.
 * It takes the bare socket, since a channel joins chunks, and that second copy doubled the cost of a large message.
 */
export class Connection {
  readonly peer: string;
  /** Settles with the reason when the connection ends. */
  readonly ended: Promise<Error>;
  readonly #socket: Socket;
  readonly #trace: Settings["trace"];
  readonly #observer: ConnectionObserver;
  readonly #backlog: Backlog;
  readonly #encoder = new Encoder();
  readonly #heartbeat = new Heartbeat();
  readonly #receivers = new Map<number, Receiver>();
  /** The channels that take part in the next write. */
  #writers = new Set<Receiver>();
  #writing: "idle" | "scheduled" | "busy" = "idle";
  #channelMax = 0;
  #lastChannel = 0;
  #onControl: ((method: Method) => void) | undefined;
  #paused = false;
  #onEnded: (error: Error) => void = () => {};
  #closing = false;
  #failure: Error | undefined;

  constructor(socket: Socket, settings: Settings & Broker, backlog: Backlog, observer: ConnectionObserver) {
    this.peer = `${settings.host.includes(":") ? `[${settings.host}]` : settings.host}:${settings.port}`;
    this.#socket = socket;
    this.#trace = settings.trace;
    this.#backlog = backlog;
    this.#observer = observer;
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve;
    });
    this.#encoder.protocolHeader();
    this.scheduleWrite();
    const decoder = new Decoder(settings, (channel, method, content) =>
      this.#route(channel, method, content),
    );
    const lost = (): void => this.destroy(connectionLost(this.peer, socket.errored));
    socket.on("data", (chunk) => this.#read(decoder, chunk));
    socket.on("error", lost).on("end", lost).on("close", lost).resume();
  }

  get failure(): Error | undefined {
    return this.#failure;
  }

  get isCongested(): boolean {
    return this.#encoder.length >= WRITE_BYTES;
  }

  /** The broker's next step of the handshake. */
  nextControl(): Promise<Method> {
    return new Promise((resolve, reject) => {
      this.#onControl = resolve;
      this.ended.then(reject);
    });
  }

  tune({ channelMax, frameMax, heartbeat }: Tuning): void {
    this.#channelMax = channelMax;
    this.#encoder.frameMax = frameMax;
    if (heartbeat === 0 || this.#failure) return;
    this.#heartbeat.start(heartbeat, {
      beat: () => {
        this.#encoder.heartbeat();
        this.scheduleWrite();
      },
      isListening: () => !this.#paused,
      expire: () => this.destroy(timedOut(`${this.peer} was silent for ${heartbeat * 2} s (heartbeat).`)),
    });
  }

  /** Gives a free channel number. */
  attach(receiver: Receiver): number {
    if (this.#failure) throw this.#failure;
    if (this.#receivers.size >= this.#channelMax) {
      const message = `${this.peer} allows ${this.#channelMax} channels on a connection, and all are open.`;
      throw new AmqpError("AMQP_TOO_MANY_CHANNELS", message, { kind: "usage" });
    }
    do this.#lastChannel = (this.#lastChannel % this.#channelMax) + 1;
    while (this.#receivers.has(this.#lastChannel));
    this.#receivers.set(this.#lastChannel, receiver);
    return this.#lastChannel;
  }

  detach(channel: number): void {
    this.#receivers.delete(channel);
  }

  /** Throws, having sent nothing, if a value cannot be encoded. */
  send(channel: number, command: Command, content?: EncodedContent): void {
    if (this.#failure || this.#closing) return;
    this.#encoder.method(channel, command, content);
    this.#traced("C", channel, command);
    this.scheduleWrite();
  }

  /** Sees to it that a write follows, and that `receiver` hears of it. */
  scheduleWrite(receiver?: Receiver): void {
    if (receiver) this.#writers.add(receiver);
    if (this.#writing !== "idle") return;
    this.#writing = "scheduled";
    setImmediate(this.#write);
  }

  /** Starts the closing handshake. `ended` settles after it. */
  close(): void {
    this.send(0, { name: "connection.close", replyCode: REPLY.success });
    this.#closing = true;
  }

  destroy(error: Error): void {
    this.#end(error);
    this.#socket.destroy();
  }

  readonly #write = (): void => {
    if (this.#failure) return;
    const writers = this.#writers;
    for (const writer of writers) writer.beforeWrite();
    this.#writers = new Set();
    this.#writing = "busy";
    this.#heartbeat.spoke();
    if (this.#paused) this.#pace();
    this.#socket.write(this.#encoder.take(), (error) => {
      if (error || this.#socket.destroyed) return;
      this.#writing = "idle";
      for (const writer of writers) writer.afterWrite();
      if (this.#encoder.length > 0 || this.#writers.size > 0) this.scheduleWrite();
    });
  };

  #read(decoder: Decoder, chunk: Buffer): void {
    this.#heartbeat.heard();
    try {
      decoder.push(chunk);
    } catch (error) {
      this.destroy(error as Error);
    }
    if (this.#backlog.isFull(false)) this.#pace();
  }

  /** Stops reading while `noAck` consumers are behind, and goes on when they catch up or an answer is awaited. */
  readonly #pace = (): void => {
    const receivers = this.#closing ? [] : [...this.#receivers.values()];
    const awaited = receivers.some((receiver) => receiver.awaitsAnswer);
    this.#paused = receivers.length > 0 && this.#backlog.isFull(awaited);
    this.#backlog.onRoom = this.#paused ? this.#pace : undefined;
    if (this.#paused) this.#socket.pause();
    else this.#socket.resume();
  };

  #route(channel: number, method: Method, content: Content | undefined): void {
    if (this.#failure) return;
    this.#traced("S", channel, method);
    if (channel === 0) {
      this.#control(method);
    } else if (!this.#closing) {
      const receiver = this.#receivers.get(channel);
      if (!receiver) throw protocolError(`${method.name} on channel ${channel}, which is not open`);
      receiver.receive(method, content);
    }
  }

  #control(method: Method): void {
    if (method.name === "connection.close") this.#closedByBroker(method);
    else if (method.name === "connection.close-ok" && this.#closing) this.destroy(closedByUser("client"));
    else if (method.name === "connection.blocked") this.#observer.blocked(method.reason);
    else if (method.name === "connection.unblocked") this.#observer.blocked(undefined);
    else if (!this.#onControl) throw protocolError(`${method.name} unasked`);
    else {
      this.#onControl(method);
      this.#onControl = undefined;
    }
  }

  #closedByBroker(close: Method<"connection.close">): void {
    // The usual encoder cannot be used: it may be in the middle of a write, and holds frames that must now be dropped.
    const farewell = new Encoder();
    farewell.method(0, { name: "connection.close-ok" });
    this.#traced("C", 0, { name: "connection.close-ok" });
    this.#socket.end(farewell.take());
    setTimeout(() => this.#socket.destroy(), FAREWELL_MS).unref();
    this.#end(connectionClosed(this.peer, closeReasonOf(close)));
  }

  #end(error: Error): void {
    if (this.#failure) return;
    this.#failure = error;
    this.#heartbeat.stop();
    this.#observer.ended(this, error);
    for (const receiver of this.#receivers.values()) receiver.end(error);
    this.#receivers.clear();
    this.#onEnded(error);
  }

  #traced(side: "C" | "S", channel: number, method: Command): void {
    try {
      this.#trace?.(traceLine(side, channel, method));
    } catch (error) {
      // The method is on its way, so its call must not fail, or confirms would be counted wrongly.
      process.emitWarning(`The trace function threw: ${error}`);
    }
  }
}
