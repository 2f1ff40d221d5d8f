import { randomUUID } from "node:crypto";
import { aborted, onAbort, startTimer } from "@postwire/channel";
import { AmqpError, outcomeUnknown, timedOut } from "../errors.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Message, ReceivedMessage } from "./message.ts";
import type { Publish, PublishOptions } from "./publish.ts";
import type { Session, Subscriber } from "./session.ts";

/** RabbitMQ's direct reply-to, which needs no queue. */
const REPLY_QUEUE = "amq.rabbitmq.reply-to";
const TAG = "postwire.replies";

interface Request {
  /** Absent until it is sent. */
  session?: Session;
  resolve(reply: Message): void;
  reject(error: Error): void;
}

/** Matches replies to the requests of one channel. */
export class Requests {
  readonly #dispatcher: Dispatcher;
  /** By correlation id. */
  readonly #pending = new Map<string, Request>();

  constructor(dispatcher: Dispatcher) {
    this.#dispatcher = dispatcher;
  }

  /** `prepare` makes the publish, with the properties that lead the reply back. */
  async send(
    prepare: (addition: PublishOptions) => Publish,
    timeout: number,
    signal: AbortSignal | undefined,
  ): Promise<Message> {
    if (signal?.aborted) throw aborted(signal.reason);
    const correlationId = randomUUID();
    const publish = prepare({ correlationId, replyTo: REPLY_QUEUE });
    const reply = new Promise<Message>((resolve, reject) => {
      const request: Request = { resolve, reject };
      this.#pending.set(correlationId, request);
      publish.outcome.catch(reject);
      this.#dispatcher.submit({
        kind: "request",
        since: 0,
        send: (session) => {
          if (!this.#pending.has(correlationId)) return;
          // The broker reads a channel in order, so the publish need not wait for `consume-ok`.
          if (!session.subscribers.has(TAG)) this.#listen(session);
          publish.send(session);
          request.session = session;
        },
        reject,
      });
    });
    const fail = (error: Error): void => this.#pending.get(correlationId)?.reject(error);
    const timer = startTimer(timeout, () =>
      fail(timedOut(`No reply came within ${timeout / 1000} s (timeout).`)),
    );
    const stopListening = onAbort(signal, (reason) => fail(aborted(reason)));
    try {
      return await reply;
    } finally {
      this.#pending.delete(correlationId);
      clearTimeout(timer);
      stopListening();
    }
  }

  /** Replies come only to the channel that published, and only if it was consuming them by then. */
  #listen(session: Session): void {
    const interrupted = (error: Error): void => {
      // An unconfirmed publish rejects with a more exact error, so it gets the chance to do that first.
      queueMicrotask(() => {
        for (const request of this.#pending.values())
          if (request.session === session) request.reject(outcomeUnknown("request", error));
      });
    };
    const subscriber: Subscriber = {
      noAck: true,
      deliver: (reply: ReceivedMessage) =>
        this.#pending.get(reply.properties.correlationId ?? "")?.resolve(reply),
      cancelledByBroker: () =>
        interrupted(new AmqpError("AMQP_CONSUMER_CANCELLED", "The broker stopped the replies.")),
      interrupted,
    };
    const consume = { name: "basic.consume", queue: REPLY_QUEUE, tag: TAG, noAck: true } as const;
    session.call(consume, { answered() {}, reject() {} });
    session.subscribers.set(TAG, subscriber);
  }
}
