import { is, type OptionTable } from "@postwire/channel";
import type { Content } from "../codec/decoder.ts";
import type { Method } from "../codec/methods.ts";
import { failOnAccess, type Properties } from "../codec/properties.ts";
import { AmqpError } from "../errors.ts";
import { checkOptionsObject } from "../options.ts";
import type { Deliveries, OnRelease } from "./deliveries.ts";

/** A message from a queue. It stays the broker's until it is acknowledged. */
export interface Message {
  /** Always bytes, whatever `contentType` says. */
  readonly body: Buffer;
  /** Only those that the publisher set are present. */
  readonly properties: Properties;
  /** Where it was published. */
  readonly exchange: string;
  /** What it was published with. */
  readonly routingKey: string;
  /** Whether it may have been delivered before. */
  readonly redelivered: boolean;
  /** Its number on the channel. Numbers start again after a reconnection. */
  readonly deliveryTag: number;
  /** Absent after `get`. */
  readonly consumerTag: string | undefined;
  /** After `get`, how many messages the queue still had. */
  readonly remaining: number | undefined;
  /** Set if the body is too large or the headers are unreadable. Touching that part then throws this. */
  readonly error: AmqpError | undefined;
  /** The body as UTF-8. */
  text(): string;
  /** The body, parsed. It throws `AMQP_BAD_JSON` if that fails. */
  json(): unknown;
  /**
   * Takes the message off its queue. False means that nothing was sent: it is settled already, needs no
   * acknowledgement, or its channel was lost and the broker will deliver it again.
   */
  ack(options?: AckOptions): boolean;
  /** Gives the message back, or discards it. The result is as for `ack`. */
  reject(options?: RejectOptions): boolean;
}

/** Options of {@link Message.ack}. */
export interface AckOptions {
  /** Also settle every earlier message that this channel has handed over. */
  multiple?: boolean | undefined;
}

/** Options of {@link Message.reject}. */
export interface RejectOptions extends AckOptions {
  /** Default true. False discards the message, or sends it to the queue's dead-letter exchange. */
  requeue?: boolean | undefined;
}

const ACK_OPTIONS: OptionTable<AckOptions> = { multiple: is.boolean };
const REJECT_OPTIONS: OptionTable<RejectOptions> = { multiple: is.boolean, requeue: is.boolean };

export class ReceivedMessage implements Message {
  readonly body: Buffer;
  readonly properties: Properties;
  readonly exchange: string;
  readonly routingKey: string;
  readonly redelivered: boolean;
  readonly deliveryTag: number;
  readonly consumerTag: string | undefined;
  readonly remaining: number | undefined;
  readonly error: AmqpError | undefined;
  /** Absent if the message needs no acknowledgement. */
  readonly #deliveries: Deliveries | undefined;
  readonly #size: number;

  constructor(method: Method<"basic.deliver" | "basic.get-ok">, content: Content, deliveries?: Deliveries) {
    this.body = content.body as Buffer;
    this.properties = content.properties;
    this.exchange = method.exchange;
    this.routingKey = method.routingKey;
    this.redelivered = method.redelivered;
    this.deliveryTag = method.deliveryTag;
    if (method.name === "basic.deliver") this.consumerTag = method.tag;
    else this.remaining = method.messages;
    this.error = content.error;
    this.#deliveries = deliveries;
    this.#size = content.size;
    if (!content.body) failOnAccess(this, "body", content.error as AmqpError);
  }

  /** The bytes of the body and the properties. */
  get size(): number {
    return this.#size;
  }

  /** False if the broker has taken the message back, so that nobody should see it. */
  handOver(onRelease?: OnRelease): boolean {
    return this.#deliveries?.handOver(this.deliveryTag, onRelease) ?? true;
  }

  giveBack(): void {
    this.#deliveries?.giveBack(this.deliveryTag);
  }

  text(): string {
    return this.body.toString();
  }

  json(): unknown {
    const { body } = this;
    try {
      return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
    } catch (cause) {
      throw new AmqpError("AMQP_BAD_JSON", "The message's body is not JSON.", { kind: "data", cause });
    }
  }

  ack(options?: AckOptions): boolean {
    if (options !== undefined) checkOptionsObject("ack", options, ACK_OPTIONS);
    return this.#deliveries?.settle(this.deliveryTag, "ack", options?.multiple === true) ?? false;
  }

  reject(options: RejectOptions = {}): boolean {
    checkOptionsObject("reject", options, REJECT_OPTIONS);
    const verdict = options.requeue === false ? "discard" : "requeue";
    return this.#deliveries?.settle(this.deliveryTag, verdict, options.multiple === true) ?? false;
  }
}
