import type { FieldTable } from "../codec/field-value.ts";
import type { ReturnedMessage } from "./confirms.ts";
import type { ConsumeOptions, Consumer } from "./consumer.ts";
import type { Message } from "./message.ts";
import type { PublishOptions } from "./publish.ts";
import type { ChannelMode } from "./session.ts";
import type { Worker, WorkOptions } from "./worker.ts";

/** Options of `client.channel`. */
export interface ChannelOptions {
  /** Default `"confirm"`. */
  mode?: ChannelMode | undefined;
  /** How many publishes may be on their way. Later ones wait their turn. Default 1,000. */
  maxUnconfirmed?: number | undefined;
  /** How many calls may wait their turn. Later ones reject with `TOO_LARGE`. Default 1,000,000. */
  maxWaiting?: number | undefined;
  /** Gets each mandatory message that reached no queue. Without confirms, `mandatory` needs it. */
  onReturn?: ((message: ReturnedMessage) => void) | undefined;
}

/** Options of {@link AmqpChannel.declareExchange}. */
export interface ExchangeOptions {
  /** It outlives a restart of the broker. Default true. */
  durable?: boolean | undefined;
  /** It is deleted with its last binding. */
  autoDelete?: boolean | undefined;
  /** Only other exchanges can publish to it. */
  internal?: boolean | undefined;
  /** Only check that it exists. */
  passive?: boolean | undefined;
  /** Such as `alternate-exchange`. */
  arguments?: FieldTable | undefined;
}

/** Options of {@link AmqpChannel.declareQueue}. */
export interface QueueOptions {
  /** It outlives a restart of the broker. Default true, unless it is exclusive. */
  durable?: boolean | undefined;
  /** It belongs to this connection, and ends with it. Default: true for a queue that the broker names. */
  exclusive?: boolean | undefined;
  /** It is deleted with its last consumer. */
  autoDelete?: boolean | undefined;
  /** Only check that it exists, and count its messages. */
  passive?: boolean | undefined;
  /** Such as `x-queue-type` or `x-dead-letter-exchange`. */
  arguments?: FieldTable | undefined;
}

/** A queue as the broker reports it. */
export interface QueueInfo {
  /** Use this one: the broker may have chosen or changed it. */
  name: string;
  /** Those that are ready, without those that await an acknowledgement. */
  messages: number;
  /** How many it has. */
  consumers: number;
}

/** Options of a binding. */
export interface BindOptions {
  /** What a `headers` exchange matches. */
  arguments?: FieldTable | undefined;
}

/** Options of {@link AmqpChannel.request}. */
export interface RequestOptions extends Omit<PublishOptions, "replyTo" | "correlationId"> {
  /** How long to wait for the reply, in milliseconds; 0 is no limit. Default: the client's `timeout.idle`. */
  timeout?: number | undefined;
}

/** Options of `close`. */
export interface CloseOptions {
  /** How long jobs, earlier calls and the broker are waited for. Default 10,000 ms, or `timeout.idle` if less. */
  timeout?: number | undefined;
}

/**
 * A channel that outlives its connections. Calls go out in the order in which they were made, and wait while the
 * client reconnects. After the broker has refused a call, the next one opens the channel again.
 */
export interface AmqpChannel extends AsyncDisposable {
  /** As chosen when it was opened. */
  readonly mode: ChannelMode;
  /** `type` is `direct` (the default), `topic`, `fanout`, `headers`, or that of a plugin. */
  declareExchange(name: string, type?: string, options?: ExchangeOptions): Promise<void>;
  /** Its bindings go with it. */
  deleteExchange(name: string, options?: { ifUnused?: boolean | undefined }): Promise<void>;
  /** Without a name the broker chooses one, which keeps working on this client after a reconnection. */
  declareQueue(name?: string, options?: QueueOptions): Promise<QueueInfo>;
  /** Gives the number of messages that went with it. */
  deleteQueue(
    name: string,
    options?: { ifUnused?: boolean | undefined; ifEmpty?: boolean | undefined },
  ): Promise<number>;
  /** Drops the messages that are ready, and gives their number. */
  purge(queue: string): Promise<number>;
  /** Routes an exchange's messages to a queue. */
  bind(queue: string, exchange: string, routingKey?: string, options?: BindOptions): Promise<void>;
  /** Takes the same arguments as the `bind` that it undoes. */
  unbind(queue: string, exchange: string, routingKey?: string, options?: BindOptions): Promise<void>;
  /** Routes the messages of `source` to another exchange. */
  bindExchange(
    destination: string,
    source: string,
    routingKey?: string,
    options?: BindOptions,
  ): Promise<void>;
  /** Takes the same arguments as the `bindExchange` that it undoes. */
  unbindExchange(
    destination: string,
    source: string,
    routingKey?: string,
    options?: BindOptions,
  ): Promise<void>;
  /**
   * Resolves when the broker has confirmed the message, or without confirms when it is written. It is sent at
   * most once. A string goes as UTF-8; bytes must stay unchanged until the promise settles.
   */
  publish(
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options?: PublishOptions,
  ): Promise<void>;
  /** Starts a consumer at once. Leaving its loop cancels it. */
  consume(queue: string, options?: ConsumeOptions): Consumer;
  /** Runs `handler` on each message. It is acknowledged when the handler resolves, and tried again when it throws. */
  work(queue: string, handler: (message: Message) => unknown, options?: WorkOptions): Worker;
  /** One message, or `undefined` if the queue is empty. */
  get(queue: string, options?: { noAck?: boolean | undefined }): Promise<Message | undefined>;
  /** Sets the default prefetch of later consumers, or with `global` one limit for all of the channel's. */
  qos(prefetch: number, options?: { global?: boolean | undefined }): Promise<void>;
  /** Requeues every unacknowledged message of the channel. RabbitMQ ends the connection for `requeue: false`. */
  recover(options?: { requeue?: boolean | undefined }): Promise<void>;
  /** Makes the publishes and acknowledgements since the last commit or rollback take effect. */
  commit(): Promise<void>;
  /** Drops those publishes. The messages that were acknowledged can be settled again. */
  rollback(): Promise<void>;
  /** Publishes, and gives the reply. With confirms it is mandatory, so it fails at once where no queue is bound. */
  request(
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options?: RequestOptions,
  ): Promise<Message>;
  /** Publishes to a request's `replyTo`, with its `correlationId`. It does not acknowledge the request. */
  reply(request: Message, body: string | Uint8Array, options?: PublishOptions): Promise<void>;
  /** Waits for workers, for what cancelled consumers gave out, and for earlier calls. The rest is requeued. */
  close(options?: CloseOptions): Promise<void>;
}
