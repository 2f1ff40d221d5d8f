import { aborted, asBuffer, invalidArgument, is, type OptionTable, onAbort } from "@postwire/channel";
import { encodeProperties, type Properties } from "../codec/properties.ts";
import { outcomeUnknown, tooLarge } from "../errors.ts";
import { checkOptionsObject } from "../options.ts";
import type { Topology } from "../recovery/topology.ts";
import type { Unconfirmed } from "./confirms.ts";
import type { Operation } from "./dispatcher.ts";
import type { Session } from "./session.ts";

/** A message's properties, and how to publish it. A received message's `properties` can be given as they are. */
export interface PublishOptions extends Properties {
  /** Sets `deliveryMode`. Only a persistent message in a durable queue outlives a restart of the broker. */
  persistent?: boolean | undefined;
  /** Reject with `AMQP_RETURNED` if it reaches no queue. Without this, the broker drops and confirms it. */
  mandatory?: boolean | undefined;
  /** Stops the wait. A message that was not sent yet is then never sent. */
  signal?: AbortSignal | undefined;
}

/** What a publish shares with a request. The properties are checked as they are encoded. */
export const MESSAGE_OPTIONS: OptionTable<Omit<PublishOptions, "correlationId" | "replyTo">> = {
  contentType: is.unchecked,
  contentEncoding: is.unchecked,
  headers: is.unchecked,
  deliveryMode: is.unchecked,
  priority: is.unchecked,
  expiration: is.unchecked,
  messageId: is.unchecked,
  timestamp: is.unchecked,
  type: is.unchecked,
  userId: is.unchecked,
  appId: is.unchecked,
  persistent: is.boolean,
  mandatory: is.unchecked,
  signal: is.unchecked,
};
const OPTIONS: OptionTable<PublishOptions> = {
  ...MESSAGE_OPTIONS,
  correlationId: is.unchecked,
  replyTo: is.unchecked,
};
export const NO_OPTIONS: PublishOptions = {};

export interface PublishContext {
  readonly topology: Topology;
  readonly maxBodyBytes: number;
}

/** One publish, from the call to its confirm. Its properties are encoded at once, so the options may be reused. */
export class Publish implements Operation, Unconfirmed {
  readonly kind = "publish";
  readonly exchange: string;
  routingKey: string;
  readonly mandatory: boolean;
  readonly properties: Buffer;
  readonly body: Uint8Array;
  since = 0;
  withdrawn = false;
  onSent: (() => void) | undefined;
  resolve!: () => void;
  reject!: (error: Error) => void;
  readonly outcome: Promise<void>;
  readonly #topology: Topology;
  #sent = false;

  constructor(
    context: PublishContext,
    exchange: string,
    routingKey: string,
    body: string | Uint8Array,
    options: PublishOptions,
  ) {
    if (options !== NO_OPTIONS) checkOptionsObject("publish", options, OPTIONS);
    if (typeof exchange !== "string" || typeof routingKey !== "string")
      throw invalidArgument('The exchange and the routing key must be strings. The default exchange is "".');
    if (typeof body !== "string" && !(body instanceof Uint8Array))
      throw invalidArgument("A body is a string or bytes.\nTo send an object, use JSON.stringify.");
    this.exchange = exchange;
    this.routingKey = routingKey;
    this.mandatory = options.mandatory ?? false;
    this.body = typeof body === "string" ? asBuffer(body) : body;
    if (this.body.length > context.maxBodyBytes)
      throw tooLarge(
        `The message has ${this.body.length} bytes, more than ${context.maxBodyBytes} (maxBodyBytes).`,
      );
    this.#topology = context.topology;
    const { replyTo, signal } = options;
    const renamed = replyTo && context.topology.currentName(replyTo);
    this.properties = encodeProperties(
      renamed === replyTo ? options : { ...options, replyTo: renamed },
      options.persistent,
    );
    if (signal?.aborted) throw aborted(signal.reason);
    const outcome = new Promise<void>((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.outcome = signal ? outcome.finally(this.#heed(signal)) : outcome;
  }

  send(session: Session): void {
    if (this.exchange === "") this.routingKey = this.#topology.currentName(this.routingKey);
    session.publish(this);
    this.#sent = true;
    this.onSent?.();
  }

  /** Gives the function that stops listening. */
  #heed(signal: AbortSignal): () => void {
    return onAbort(signal, (reason) => {
      this.withdrawn = true;
      this.reject(this.#sent ? outcomeUnknown("message", aborted(reason)) : aborted(reason));
    });
  }
}
