import { backoff, pause } from "@postwire/channel";
import type { FieldTable } from "../codec/field-value.ts";
import type { QueueConsumer } from "./consumer.ts";
import type { Message } from "./message.ts";

/** Options of `work`. Times are milliseconds. */
export interface WorkOptions {
  /** How many messages are handled, or wait for another try, at a time. Default 1. */
  concurrency?: number | undefined;
  /** After this many failures a message is dead-lettered, or discarded if the queue has no such exchange. Default: no limit. */
  attempts?: number | undefined;
  /** The wait before the second try, which then doubles. Default 1,000. */
  minDelay?: number | undefined;
  /** The longest wait. Default 30,000. */
  maxDelay?: number | undefined;
  /** Hears of each failure of the handler, and with no message of the worker's own. Default: a process warning. */
  onError?: ((error: unknown, message: Message | undefined) => void) | undefined;
  /** How many unacknowledged messages the broker sends ahead. Default: `concurrency`. */
  prefetch?: number | undefined;
  /** Be the queue's only consumer. */
  exclusive?: boolean | undefined;
  /** Such as `x-priority`. */
  arguments?: FieldTable | undefined;
}

/** Runs a handler on a queue's messages, across reconnections. */
export interface Worker extends AsyncDisposable {
  /** Resolves once the broker has first accepted its consumer. */
  readonly ready: Promise<void>;
  /** Resolves when it has stopped, and rejects if the queue is deleted or the client gives up. */
  readonly done: Promise<void>;
  /** Takes no more, waits for the running handlers, and sends their acknowledgements. It never rejects. */
  stop(): Promise<void>;
}

/** RabbitMQ closes a channel that holds a message for 30 minutes, so endless tries are made in rounds. */
const TRIES_IN_A_ROUND = 10;

export class QueueWorker implements Worker {
  readonly ready: Promise<void>;
  readonly done: Promise<void>;
  readonly #consumer: QueueConsumer;
  readonly #handler: (message: Message) => unknown;
  readonly #options: WorkOptions;
  readonly #report: NonNullable<WorkOptions["onError"]>;
  readonly #stopping = new AbortController();

  /** `guard` runs a function of the application's, whose failure must not disturb the worker. */
  constructor(
    consumer: QueueConsumer,
    handler: (message: Message) => unknown,
    options: WorkOptions & { concurrency: number },
    guard: (listener: () => void) => void,
  ) {
    const { concurrency, onError = warn } = options;
    this.#consumer = consumer;
    this.#handler = handler;
    this.#options = options;
    this.#report = (error, message) => guard(() => onError(error, message));
    this.ready = consumer.ready;
    this.done = this.#run(concurrency);
    this.done.catch((error) => this.#report(error, undefined));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    void this.#consumer.cancel();
    await this.done.catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** The loops share one consumer, so the limit also holds while a new connection delivers running jobs again. */
  async #run(concurrency: number): Promise<void> {
    const loop = async (): Promise<void> => {
      for await (const message of this.#consumer) await this.#handle(message);
    };
    const loops = Array.from({ length: concurrency }, () => loop().finally(() => this.#stopping.abort()));
    await Promise.allSettled(loops);
    await this.#consumer.cancel();
    await this.#consumer.flush();
    await Promise.all(loops);
  }

  async #handle(message: Message): Promise<void> {
    const { attempts = Infinity, minDelay = 1000, maxDelay = Math.max(minDelay, 30_000) } = this.#options;
    const consumer = this.#consumer;
    const { signal } = this.#stopping;
    const tries = attempts === Infinity && !consumer.readsStream ? TRIES_IN_A_ROUND : attempts;
    // The handler may have settled it, or its channel may be lost, so that the broker delivers it afresh.
    for (let attempt = 1; attempt <= tries && consumer.holds(message); attempt++) {
      if (await this.#succeeds(message)) return void message.ack();
      if (attempt === attempts)
        return void (consumer.readsStream ? message.ack() : message.reject({ requeue: false }));
      if (consumer.holds(message)) await pause(backoff(attempt - 1, minDelay, maxDelay), signal);
      if (signal.aborted) {
        // Until the broker has the cancel, it would deliver the message to this worker again.
        await consumer.cancel();
        break;
      }
    }
    consumer.giveBack(message);
  }

  async #succeeds(message: Message): Promise<boolean> {
    const handler = this.#handler;
    try {
      await handler(message);
      return true;
    } catch (error) {
      this.#report(error, message);
      return false;
    }
  }
}

function warn(error: unknown, message: Message | undefined): void {
  const what = message ? "An AMQP worker's handler threw" : "An AMQP worker has ended";
  process.emitWarning(`${what}: ${error}`, { code: "POSTWIRE_WORK_FAILED" });
}
