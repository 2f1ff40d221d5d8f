import { invalidArgument } from "@postwire/channel";
import { checkedInteger } from "../codec/byte-writer.ts";
import type { Content } from "../codec/decoder.ts";
import type { Backlog } from "../connection/backlog.ts";
import { AmqpError } from "../errors.ts";
import type { Settings } from "../options.ts";
import type { Binding, Topology } from "../recovery/topology.ts";
import type {
  AmqpChannel,
  BindOptions,
  ChannelOptions,
  CloseOptions,
  ExchangeOptions,
  QueueInfo,
  QueueOptions,
  RequestOptions,
} from "./amqp-channel.ts";
import { checkCall, checkName } from "./call-options.ts";
import { type Closable, closeChannels, closeTimeoutOf } from "./closing.ts";
import { type ConsumeOptions, QueueConsumer } from "./consumer.ts";
import { Dispatcher, type DispatcherHost } from "./dispatcher.ts";
import type { Message } from "./message.ts";
import { NO_OPTIONS, Publish, type PublishContext, type PublishOptions } from "./publish.ts";
import { Requests } from "./requests.ts";
import type { ChannelMode } from "./session.ts";
import { Transaction } from "./transaction.ts";
import { QueueWorker, type Worker, type WorkOptions } from "./worker.ts";

export interface ChannelHost extends DispatcherHost, PublishContext {
  readonly settings: Settings;
  readonly backlog: Backlog;
  readonly channels: Set<Closable>;
  justReconnected(): boolean;
  /** Runs a function of the application's, whose failure must not disturb the client. */
  guard(listener: () => void): void;
}

/** Checks the arguments of each call, and turns it into operations. {@link AmqpChannel} has the documentation. */
export class RecoveringChannel implements AmqpChannel, Closable {
  readonly mode: ChannelMode;
  readonly #host: ChannelHost;
  readonly #topology: Topology;
  readonly #dispatcher: Dispatcher;
  readonly #requests: Requests;
  readonly #consumers = new Map<string, QueueConsumer>();
  readonly #workers = new Set<Worker>();
  /** For each cancelled consumer, the promise that the messages which it gave out are settled. */
  readonly #jobs = new Set<Promise<void>>();
  readonly #hearsReturns: boolean;
  /** The one that new calls join. Absent in the other modes. */
  #transaction: Transaction | undefined;
  #prefetch = 100;
  #channelPrefetch = 0;
  #consumersMade = 0;

  static async open(host: ChannelHost, options: ChannelOptions): Promise<AmqpChannel> {
    const channel = new RecoveringChannel(host, options);
    try {
      await channel.#dispatcher.ready();
      return channel;
    } catch (error) {
      void channel.close();
      throw error;
    }
  }

  private constructor(host: ChannelHost, options: ChannelOptions) {
    checkCall("channel", options);
    const { mode = "confirm", maxUnconfirmed = 1000, maxWaiting = 1_000_000, onReturn } = options;
    this.mode = mode;
    this.#host = host;
    this.#topology = host.topology;
    this.#hearsReturns = mode === "confirm" || onReturn !== undefined;
    this.#dispatcher = new Dispatcher(host, {
      mode,
      maxUnconfirmed,
      maxWaiting,
      onReturn: onReturn && ((message) => host.guard(() => onReturn(message))),
    });
    this.#requests = new Requests(this.#dispatcher);
    if (mode === "transaction") this.#transaction = new Transaction(this.#dispatcher);
    host.channels.add(this);
  }

  async declareExchange(name: string, type = "direct", options: ExchangeOptions = {}): Promise<void> {
    checkCall("declareExchange", options, name);
    const fields = { ...options, exchange: name, type, durable: options.durable ?? true };
    await this.#dispatcher.call(
      () => ({ name: "exchange.declare", ...fields }),
      () => fields.passive || this.#topology.addExchange(fields),
    );
  }

  async deleteExchange(name: string, options: { ifUnused?: boolean | undefined } = {}): Promise<void> {
    checkCall("deleteExchange", options, name);
    await this.#dispatcher.call(
      () => ({ name: "exchange.delete", exchange: name, ...options }),
      () => this.#topology.removeExchange(name),
    );
  }

  async declareQueue(name = "", options: QueueOptions = {}): Promise<QueueInfo> {
    checkCall("declareQueue", options);
    const exclusive = options.exclusive ?? name === "";
    const fields = { ...options, exclusive, durable: options.durable ?? !exclusive };
    return this.#dispatcher.call(
      () => ({ name: "queue.declare", ...fields, queue: this.#topology.currentName(name) }),
      ({ queue, messages, consumers }) => {
        if (!fields.passive) this.#topology.addQueue(queue, fields, name === "");
        return { name: queue, messages, consumers };
      },
    );
  }

  async deleteQueue(
    name: string,
    options: { ifUnused?: boolean | undefined; ifEmpty?: boolean | undefined } = {},
  ): Promise<number> {
    checkCall("deleteQueue", options, name);
    return this.#dispatcher.call(
      () => ({ name: "queue.delete", queue: this.#topology.currentName(name), ...options }),
      ({ messages }) => {
        this.#topology.removeQueue(name);
        return messages;
      },
    );
  }

  async purge(queue: string): Promise<number> {
    checkName("purge", queue);
    return this.#dispatcher.call(
      () => ({ name: "queue.purge", queue: this.#topology.currentName(queue) }),
      ({ messages }) => messages,
    );
  }

  bind(queue: string, exchange: string, routingKey = "", options: BindOptions = {}): Promise<void> {
    return this.#binding("bind", { to: "queue", destination: queue, source: exchange, routingKey }, options);
  }

  unbind(queue: string, exchange: string, routingKey = "", options: BindOptions = {}): Promise<void> {
    return this.#binding(
      "unbind",
      { to: "queue", destination: queue, source: exchange, routingKey },
      options,
    );
  }

  bindExchange(
    destination: string,
    source: string,
    routingKey = "",
    options: BindOptions = {},
  ): Promise<void> {
    return this.#binding("bind", { to: "exchange", destination, source, routingKey }, options);
  }

  unbindExchange(
    destination: string,
    source: string,
    routingKey = "",
    options: BindOptions = {},
  ): Promise<void> {
    return this.#binding("unbind", { to: "exchange", destination, source, routingKey }, options);
  }

  publish(
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options: PublishOptions = NO_OPTIONS,
  ): Promise<void> {
    const onSent = this.#transaction?.expectPublish();
    try {
      const publish = this.#prepare(exchange, routingKey, body, options);
      publish.onSent = onSent;
      this.#dispatcher.submit(publish);
      return publish.outcome;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  consume(queue: string, options: ConsumeOptions = {}): QueueConsumer {
    checkCall("consume", options, queue);
    const tag = options.tag || `postwire-${++this.#consumersMade}`;
    // RabbitMQ would end the whole connection for it.
    if (this.#consumers.has(tag)) throw invalidArgument(`This channel already has a consumer "${tag}".`);
    const prefetch = options.prefetch ?? this.#prefetch;
    const { backlog, justReconnected } = this.#host;
    const finished = (): void => void this.#consumers.delete(tag);
    const context = {
      dispatcher: this.#dispatcher,
      topology: this.#topology,
      backlog,
      timeout: this.#host.settings.timeouts.idle,
      justReconnected,
      channelPrefetch: () => this.#channelPrefetch,
      finished,
      awaitAtClose: (settled: Promise<void>) => {
        this.#jobs.add(settled);
        void settled.then(() => this.#jobs.delete(settled));
      },
    };
    const consumer = new QueueConsumer(context, queue, { ...options, tag, prefetch });
    this.#consumers.set(tag, consumer);
    consumer.start();
    return consumer;
  }

  work(queue: string, handler: (message: Message) => unknown, options: WorkOptions = {}): Worker {
    checkCall("work", options, queue);
    if (typeof handler !== "function") throw invalidArgument("work needs a function to handle each message.");
    if (this.mode === "transaction") throw invalidArgument("work cannot be part of a transaction.");
    const { concurrency = 1, prefetch = concurrency, exclusive, arguments: args } = options;
    const consumer = this.consume(queue, { prefetch, exclusive, arguments: args });
    const worker = new QueueWorker(consumer, handler, { ...options, concurrency }, this.#host.guard);
    const forget = (): void => void this.#workers.delete(worker);
    this.#workers.add(worker);
    worker.done.then(forget, forget);
    return worker;
  }

  async get(queue: string, options: { noAck?: boolean | undefined } = {}): Promise<Message | undefined> {
    checkCall("get", options, queue);
    const { noAck = false } = options;
    return this.#dispatcher.call(
      () => ({ name: "basic.get", queue: this.#topology.currentName(queue), noAck }),
      (reply, { session, content, late }) => {
        if (reply.name === "basic.get-empty") return undefined;
        const message = session.accept(reply, content as Content, noAck);
        if (late) message.giveBack();
        else message.handOver();
        return message;
      },
    );
  }

  async qos(prefetch: number, options: { global?: boolean | undefined } = {}): Promise<void> {
    checkCall("qos", options);
    checkedInteger(prefetch, "prefetch", 0xffff);
    if (!options.global) {
      // Each consumer sends its prefetch as it starts.
      this.#prefetch = prefetch;
      return this.#dispatcher.ready();
    }
    await this.#dispatcher.call(
      () => ({ name: "basic.qos", prefetch, global: true }),
      () => {
        this.#channelPrefetch = prefetch;
      },
    );
  }

  async recover(options: { requeue?: boolean | undefined } = {}): Promise<void> {
    checkCall("recover", options);
    const { requeue = true } = options;
    await this.#dispatcher.call(({ deliveries }) => {
      deliveries.flush();
      deliveries.forgetAll();
      return { name: "basic.recover", requeue };
    });
  }

  async commit(): Promise<void> {
    await this.#takeTransaction("commit").commit();
  }

  async rollback(): Promise<void> {
    await this.#takeTransaction("rollback").rollback();
  }

  async request(
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options: RequestOptions = {},
  ): Promise<Message> {
    checkCall("request", options);
    if (this.mode === "transaction") throw invalidArgument("A request cannot be part of a transaction.");
    const {
      timeout = this.#host.settings.timeouts.idle,
      signal,
      mandatory = this.mode === "confirm",
      ...rest
    } = options;
    return this.#requests.send(
      (addition) => this.#prepare(exchange, routingKey, body, { ...rest, mandatory, ...addition }),
      timeout,
      signal,
    );
  }

  async reply(request: Message, body: string | Uint8Array, options: PublishOptions = {}): Promise<void> {
    const { replyTo, correlationId } = request.properties;
    if (!replyTo) throw new AmqpError("AMQP_NO_REPLY_TO", "The message asks for no reply.", { kind: "data" });
    await this.publish("", replyTo, body, { correlationId, ...options });
  }

  async close(options: CloseOptions = {}): Promise<void> {
    await closeChannels([this], closeTimeoutOf(options, this.#host.settings));
  }

  windDown(): Promise<unknown>[] {
    const stopping = Array.from(this.#workers, (worker) => worker.stop());
    for (const consumer of this.#consumers.values()) consumer.stop();
    return [...stopping, ...this.#jobs];
  }

  async shut(timeout: number): Promise<void> {
    // A job may have started another consumer meanwhile.
    this.windDown();
    await this.#dispatcher.close(timeout);
    this.#host.channels.delete(this);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #prepare(
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options: PublishOptions,
  ): Publish {
    if (options?.mandatory && !this.#hearsReturns)
      throw invalidArgument("Without confirms, mandatory needs the channel's onReturn option.");
    return new Publish(this.#host, exchange, routingKey, body, options);
  }

  async #binding(
    verb: "bind" | "unbind",
    ends: Omit<Binding, "arguments">,
    options: BindOptions,
  ): Promise<void> {
    checkCall("bind", options, ends.destination);
    const binding = { ...ends, arguments: options.arguments };
    await this.#dispatcher.call(
      () => this.#topology.commandFor(verb, binding),
      () => (verb === "bind" ? this.#topology.addBinding(binding) : this.#topology.removeBinding(binding)),
    );
  }

  /** Gives the current transaction, and starts the next. */
  #takeTransaction(call: string): Transaction {
    const transaction = this.#transaction;
    if (!transaction) throw invalidArgument(`${call} needs a channel with mode: "transaction".`);
    this.#transaction = new Transaction(this.#dispatcher);
    return transaction;
  }
}
