import { aborted, excerpt, onAbort, Queue } from "@postwire/channel";
import type { FieldTable } from "../codec/field-value.ts";
import type { Backlog } from "../connection/backlog.ts";
import { AmqpError, isHeldByAnother } from "../errors.ts";
import type { Topology } from "../recovery/topology.ts";
import type { Dispatcher, Operation } from "./dispatcher.ts";
import { HeldMessages } from "./held-messages.ts";
import type { Message, ReceivedMessage } from "./message.ts";
import type { Session, Subscriber } from "./session.ts";
import { StreamPosition } from "./stream-position.ts";

/** Options of `consume`. */
export interface ConsumeOptions {
  /** How many unacknowledged messages the broker sends ahead; 0 is no limit. Default: that of `qos`, or 100. */
  prefetch?: number | undefined;
  /** Unique on the channel. Default: one that is made up. */
  tag?: string | undefined;
  /** Asks not to get what this connection published. RabbitMQ ignores it. */
  noLocal?: boolean | undefined;
  /** The broker forgets each message as it sends it, so those that the loop has not reached can be lost. */
  noAck?: boolean | undefined;
  /** Be the queue's only consumer. */
  exclusive?: boolean | undefined;
  /** Such as `x-priority`, or `x-stream-offset` for a stream queue. */
  arguments?: FieldTable | undefined;
  /** Cancels the consumer; its loop throws `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** A queue's messages, across reconnections. The loop ends cleanly only through `cancel` or `close`. */
export interface Consumer extends AsyncIterableIterator<Message, undefined, undefined>, AsyncDisposable {
  /** Its name on the channel. */
  readonly tag: string;
  /** Resolves once the broker has first accepted it. The loop reports a failure too, so awaiting is optional. */
  readonly ready: Promise<void>;
  /** Ends the loop, and requeues what it has not reached. `close` then waits until what it gave out is settled. */
  cancel(): Promise<void>;
}

export interface ConsumerContext {
  readonly dispatcher: Dispatcher;
  readonly topology: Topology;
  readonly backlog: Backlog;
  /** How long the broker may take to answer, or 0. */
  readonly timeout: number;
  /** Whether the broker may not yet have noticed the end of our last connection. */
  justReconnected(): boolean;
  /** The limit for all of the channel's consumers together, or 0. */
  channelPrefetch(): number;
  finished(): void;
  awaitAtClose(settled: Promise<void>): void;
}

type Result = IteratorResult<Message, undefined>;

const DONE: Result = { done: true, value: undefined };
const RETRY_MS = 1000;
/** The longest wait for the message at which a stream is resumed. */
const LANDMARK_MS = 60_000;

export class QueueConsumer implements Consumer, Subscriber {
  readonly tag: string;
  readonly noAck: boolean;
  readonly ready: Promise<void>;
  readonly #context: ConsumerContext;
  readonly #queue: string;
  readonly #options: ConsumeOptions;
  readonly #buffer = new Queue<ReceivedMessage>();
  readonly #readers = new Queue<{ resolve(result: Result): void; reject(error: Error): void }>();
  readonly #held = new HeldMessages();
  readonly #position: StreamPosition;
  /** The message that the body of the loop is at. */
  #atHand: Message | undefined;
  #settleReady: (error?: Error) => void = () => {};
  #hasStarted = false;
  /** The latest attempt to subscribe. */
  #attempt: Operation | undefined;
  /** For the next attempt, or for the message at which a stream was resumed. */
  #timer: NodeJS.Timeout | undefined;
  /** The session on which it is subscribed, or is subscribing. */
  #session: Session | undefined;
  #finished = false;
  /** What the loop has yet to throw. */
  #failure: Error | undefined;
  /** Whether the loop is over, so that nothing more is kept for it. */
  #abandoned = false;
  /** Whether nothing more can come. What is left no longer holds up the connection. */
  #isOver = false;
  #cancelling: Promise<void> | undefined;
  #stopListening: (() => void) | undefined;
  #onCancelled: (() => void) | undefined;

  constructor(context: ConsumerContext, queue: string, options: ConsumeOptions & { tag: string }) {
    this.tag = options.tag;
    this.noAck = options.noAck === true;
    this.#context = context;
    this.#queue = queue;
    this.#options = options;
    this.#position = new StreamPosition(options.arguments);
    this.ready = new Promise((resolve, reject) => {
      this.#settleReady = (error) => (error ? reject(error) : resolve());
    });
    this.ready.catch(() => {});
  }

  /** A stream keeps every message, and RabbitMQ ends the connection if one is rejected. */
  get readsStream(): boolean {
    return this.#position.isStream;
  }

  /** Whether a message that the loop gave out can still be settled. */
  holds(message: Message): boolean {
    return this.#held.has(message);
  }

  /** Gives up a message that the loop gave out, for another consumer to take. */
  giveBack(message: Message): void {
    if (this.readsStream) this.#held.delete(message);
    else message.reject();
  }

  /** After `cancel`, resolves once the broker has read the acknowledgements so far, or cannot any more. */
  async flush(): Promise<void> {
    const { dispatcher } = this.#context;
    // An acknowledgement has no answer. A second cancel has one, and changes nothing.
    if (dispatcher.hasSession)
      await dispatcher.call(() => ({ name: "basic.cancel", tag: this.tag })).catch(() => {});
  }

  start(): void {
    const { signal } = this.#options;
    this.#stopListening = onAbort(signal, this.#onAbort);
    if (!signal?.aborted) this.#subscribe();
  }

  next(): Promise<Result> {
    this.#atHand = undefined;
    const message = this.#take();
    if (message) return Promise.resolve({ done: false, value: message });
    return new Promise((resolve, reject) => {
      this.#readers.push({ resolve, reject });
      this.#releaseReaders();
    });
  }

  async return(): Promise<Result> {
    // A loop that is left by `break` or an error has seldom started work on its last message.
    if (this.#atHand && !this.#cancelling) this.#held.delete(this.#atHand);
    this.#abandon();
    await this.cancel();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  cancel(): Promise<void> {
    this.#finish();
    if (this.#cancelling) return this.#cancelling;
    const settled = this.#held.emptied();
    if (settled) this.#context.awaitAtClose(settled);
    this.#cancelling = this.#unsubscribe();
    return this.#cancelling;
  }

  /** The channel is closing, which cancels the consumer and requeues its messages. */
  stop(): void {
    // Closing can take a while, and until then the broker would go on sending messages that it has forgotten.
    if (this.noAck) void this.cancel();
    this.#finish();
    this.#session = undefined;
    this.#abandon();
    this.#onCancelled?.();
    this.#releaseReaders();
  }

  deliver(message: ReceivedMessage): void {
    if (this.noAck && this.#abandoned) return;
    const arrival = this.#position.arrived(message);
    if (arrival === "break") this.#streamChanged();
    if (arrival !== "wanted") {
      // The acknowledgement makes room under the prefetch.
      if (message.handOver()) message.ack();
      return;
    }
    if (this.noAck) this.#context.backlog.add(message.size);
    this.#buffer.push(message);
    const next = this.#readers.length > 0 && this.#take();
    if (next) this.#readers.shift()?.resolve({ done: false, value: next });
  }

  cancelledByBroker(): void {
    const message = `The broker cancelled the consumer of "${excerpt(this.#queue)}": the queue was deleted, or its node is down.`;
    this.#fail(new AmqpError("AMQP_CONSUMER_CANCELLED", message, { kind: "temporary" }));
    this.#unsubscribed();
  }

  interrupted(error: Error): void {
    const { code, method } = error as AmqpError;
    // Subscribing again after the channel's own mistake would bring the same message, and the same mistake.
    if (code === "AMQP_REFUSED" && method !== "basic.consume") this.#fail(error);
    this.#unsubscribed();
    if (!this.#finished) this.#subscribe();
  }

  #take(): ReceivedMessage | undefined {
    // Messages of a cancelled consumer go back to the queue. Those without acknowledgement cannot.
    if (this.#finished && !this.noAck) return undefined;
    for (let message = this.#buffer.shift(); message; message = this.#buffer.shift()) {
      if (this.noAck && !this.#isOver) this.#context.backlog.remove(message.size);
      if (this.#handOver(message)) return message;
    }
    return undefined;
  }

  #handOver(message: ReceivedMessage): boolean {
    const onRelease = (done: boolean): void => {
      this.#held.delete(message);
      if (done) this.#position.done(message);
    };
    if (!message.handOver(onRelease)) return false;
    if (this.noAck) onRelease(true);
    else this.#held.add(message);
    this.#atHand = message;
    return true;
  }

  #subscribe(): void {
    const { prefetch, noLocal, exclusive } = this.#options;
    const { tag, noAck } = this;
    // One that is resumed waits for as long as the client tries to reconnect.
    const patient = this.#hasStarted;
    const reject = (error: Error): void => this.#refused(error);
    const consume = (session: Session): void => {
      const { topology } = this.#context;
      const queue = topology.currentName(this.#queue);
      const args = this.#position.subscribing(topology.isStream(queue), this.#hasStarted);
      const answered = (): void => this.#subscribed(session);
      const fields = { queue, tag, noLocal, noAck, exclusive, arguments: args };
      try {
        session.call({ name: "basic.consume", ...fields }, { answered, reject, patient });
      } catch (error) {
        this.#fail(error as Error);
        this.#unsubscribed();
      }
    };
    // RabbitMQ drops the channel's limit whenever a consumer's is set.
    const limitChannel = (session: Session): void => {
      const command = { name: "basic.qos", prefetch: this.#context.channelPrefetch(), global: true } as const;
      if (command.prefetch) session.call(command, { answered: () => consume(session), reject, patient });
      else consume(session);
    };
    this.#attempt = {
      kind: "call",
      since: patient ? Infinity : 0,
      send: (session) => {
        // RabbitMQ gives a consumer the prefetch that was set last before it started.
        session.call(
          { name: "basic.qos", prefetch },
          { answered: () => limitChannel(session), reject, patient },
        );
        this.#session = session;
      },
      reject: (error) => this.#fail(error),
    };
    this.#context.dispatcher.submit(this.#attempt);
  }

  #subscribed(session: Session): void {
    session.subscribers.set(this.tag, this);
    if (this.#finished) return;
    if (!this.#hasStarted) this.#context.topology.consumerStarted(this.#queue);
    this.#hasStarted = true;
    this.#settleReady();
    if (this.#position.isInDoubt) this.#awaitLandmark(session);
  }

  /** A new stream that is shorter than the old one sends nothing. An answer to a call shows that the line is not at fault. */
  #awaitLandmark(session: Session): void {
    const { dispatcher, topology, backlog, timeout } = this.#context;
    const isInDoubt = (): boolean => this.#position.isInDoubt && this.#session === session && !this.#finished;
    const look = async (): Promise<void> => {
      if (!isInDoubt()) return;
      const queue = topology.currentName(this.#queue);
      const asked = dispatcher.call(() => ({ name: "queue.declare", queue, passive: true }));
      const wasHeard = await asked.then(() => !backlog.isFull(false)).catch(() => false);
      if (!isInDoubt()) return;
      if (wasHeard) this.#streamChanged();
      else this.#awaitLandmark(session);
    };
    clearTimeout(this.#timer);
    this.#timer = setTimeout(look, Math.min(timeout || LANDMARK_MS, LANDMARK_MS)).unref();
  }

  #streamChanged(): void {
    const message =
      `The stream "${excerpt(this.#queue)}" no longer has the message at which its consumer was: ` +
      "during the outage it was made anew, or dropped messages that were not read.\n" +
      'To get all that it has now, consume it again with the x-stream-offset "first".';
    this.#fail(new AmqpError("AMQP_STREAM_CHANGED", message, { kind: "data" }));
    void this.cancel();
  }

  /** An attempt that was sent has failed. */
  #refused(error: Error): void {
    const { method, replyText } = error as AmqpError;
    if (this.#session && !this.#session.hasEnded) {
      // It timed out. If the broker accepts it after all, it is cancelled then.
      this.#fail(error);
      void this.cancel();
    } else if (
      (method !== "basic.consume" && method !== "basic.qos") ||
      this.#position.wasMistaken(replyText)
    ) {
      this.interrupted(error);
    } else {
      const waitsForItself =
        this.#hasStarted && isHeldByAnother(error as AmqpError) && this.#context.justReconnected();
      if (waitsForItself && !this.#finished) this.#timer = setTimeout(() => this.#subscribe(), RETRY_MS);
      else this.#fail(error);
      this.#unsubscribed();
    }
  }

  #unsubscribe(): Promise<void> {
    const subscribed = this.#session;
    if (!subscribed) return Promise.resolve();
    return new Promise((resolve) => {
      this.#onCancelled = resolve;
      const { dispatcher } = this.#context;
      const giveUp = (): void => {
        this.#onCancelled?.();
        this.#abandon();
        this.#releaseReaders();
      };
      const answered = (): void => {
        subscribed.subscribers.delete(this.tag);
        this.#unsubscribed();
      };
      const send = (session: Session): void => {
        if (session === subscribed)
          session.call({ name: "basic.cancel", tag: this.tag }, { answered, reject: giveUp });
      };
      // The cancel stays in line until the broker gets it. Only the caller's wait has a timeout.
      dispatcher.submit({ kind: "call", since: Infinity, send, reject: giveUp });
      dispatcher.ready().catch(giveUp);
    });
  }

  /** No more will be delivered, unless it subscribes again. */
  #unsubscribed(): void {
    this.#session = undefined;
    // Not before now, or the broker would deliver them to this consumer again.
    const unseen = this.noAck ? [] : this.#buffer.drain();
    if (!this.readsStream) for (const message of unseen) message.giveBack();
    this.#onCancelled?.();
    this.#releaseReaders();
  }

  #abandon(): void {
    this.#abandoned = true;
    this.#leaveBacklog();
    if (this.noAck) this.#buffer.drain();
  }

  #leaveBacklog(): void {
    if (this.noAck && !this.#isOver)
      for (const message of this.#buffer) this.#context.backlog.remove(message.size);
    this.#isOver = true;
  }

  readonly #onAbort = (): void => {
    this.#abandon();
    this.#fail(aborted(this.#options.signal?.reason));
    void this.cancel();
  };

  #fail(error: Error): void {
    if (this.#finished) return;
    this.#failure = error;
    this.#finish();
  }

  #finish(): void {
    if (this.#finished) return;
    this.#finished = true;
    clearTimeout(this.#timer);
    if (this.#attempt) this.#attempt.withdrawn = true;
    this.#stopListening?.();
    if (this.#hasStarted) this.#context.topology.consumerEnded(this.#queue);
    this.#settleReady(this.#failure);
    this.#context.finished();
    this.#releaseReaders();
  }

  /** Ends the loop, once nothing more can come for it. */
  #releaseReaders(): void {
    if (!this.#finished || (this.noAck && this.#session && !this.#abandoned)) return;
    this.#leaveBacklog();
    for (const reader of this.#readers.drain()) {
      if (this.#failure) reader.reject(this.#failure);
      else reader.resolve(DONE);
      this.#failure = undefined;
    }
  }
}
