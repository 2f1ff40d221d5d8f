// The options of each call. A value that is unchecked here is checked as it is encoded.
import { invalidArgument, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import { checkOptionsObject } from "../options.ts";
import type {
  AmqpChannel,
  BindOptions,
  ChannelOptions,
  CloseOptions,
  ExchangeOptions,
  QueueOptions,
  RequestOptions,
} from "./amqp-channel.ts";
import type { ConsumeOptions } from "./consumer.ts";
import { MESSAGE_OPTIONS } from "./publish.ts";
import type { WorkOptions } from "./worker.ts";

interface OptionsByCall {
  channel: ChannelOptions;
  declareExchange: ExchangeOptions;
  deleteExchange: NonNullable<Parameters<AmqpChannel["deleteExchange"]>[1]>;
  declareQueue: QueueOptions;
  deleteQueue: NonNullable<Parameters<AmqpChannel["deleteQueue"]>[1]>;
  bind: BindOptions;
  request: RequestOptions;
  consume: ConsumeOptions;
  work: WorkOptions;
  get: NonNullable<Parameters<AmqpChannel["get"]>[1]>;
  qos: NonNullable<Parameters<AmqpChannel["qos"]>[1]>;
  recover: NonNullable<Parameters<AmqpChannel["recover"]>[0]>;
  close: CloseOptions;
}

const { unchecked, boolean } = is;
const DECLARATION = {
  durable: is.nullOr(boolean),
  autoDelete: boolean,
  passive: boolean,
  arguments: unchecked,
};
const TABLES: { [Call in keyof OptionsByCall]: OptionTable<OptionsByCall[Call]> } = {
  channel: {
    mode: is.oneOf("confirm", "transaction", "plain"),
    maxUnconfirmed: is.integer(1),
    maxWaiting: is.integer(1),
    onReturn: unchecked,
  },
  declareExchange: { ...DECLARATION, internal: boolean },
  deleteExchange: { ifUnused: boolean },
  declareQueue: { ...DECLARATION, exclusive: is.nullOr(boolean) },
  deleteQueue: { ifUnused: boolean, ifEmpty: boolean },
  bind: { arguments: unchecked },
  request: { ...MESSAGE_OPTIONS, timeout: is.integer(0, LONGEST_TIMER) },
  consume: {
    prefetch: is.nullOr(is.integer(0, 0xffff)),
    tag: unchecked,
    noLocal: unchecked,
    noAck: unchecked,
    exclusive: unchecked,
    arguments: unchecked,
    signal: unchecked,
  },
  work: {
    concurrency: is.integer(1, 0xffff),
    attempts: is.infinityOr(is.integer(1)),
    minDelay: is.integer(1, LONGEST_TIMER),
    maxDelay: is.integer(1, LONGEST_TIMER),
    onError: is.function,
    prefetch: is.integer(1, 0xffff),
    exclusive: boolean,
    arguments: unchecked,
  },
  get: { noAck: boolean },
  qos: { global: unchecked },
  recover: { requeue: boolean },
  close: { timeout: is.integer(0, LONGEST_TIMER) },
};

/** Checks a call's options, and the name of the queue or exchange that it acts on, if it has one. */
export function checkCall(call: keyof OptionsByCall, options: object, ...names: string[]): void {
  checkOptionsObject(call, options, TABLES[call]);
  for (const name of names) checkName(call, name);
}

/** To a broker, an empty name means the queue that was declared last, which `purge(undefined)` must not empty. */
export function checkName(call: string, name: string): void {
  if (typeof name !== "string" || name === "") throw invalidArgument(`${call} needs a name.`);
}
