export type {
  AmqpChannel,
  BindOptions,
  ChannelOptions,
  CloseOptions,
  ExchangeOptions,
  QueueInfo,
  QueueOptions,
  RequestOptions,
} from "./channel/amqp-channel.ts";
export type { ReturnedMessage } from "./channel/confirms.ts";
export type { ConsumeOptions, Consumer } from "./channel/consumer.ts";
export type { AckOptions, Message, RejectOptions } from "./channel/message.ts";
export type { PublishOptions } from "./channel/publish.ts";
export type { ChannelMode } from "./channel/session.ts";
export type { Worker, WorkOptions } from "./channel/worker.ts";
export { AmqpClient, type AmqpClientEvents } from "./client.ts";
export { Decimal, type FieldTable, type FieldValue } from "./codec/field-value.ts";
export type { Properties } from "./codec/properties.ts";
export { AmqpError, type AmqpErrorOptions } from "./errors.ts";
export type { BrokerUrls, ConnectOptions, ReconnectOptions } from "./options.ts";
export { type BrokerAddress, parseBrokerUrl } from "./url.ts";
