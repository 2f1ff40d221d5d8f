import { AmqpError } from "../errors.ts";
import type { ByteReader } from "./byte-reader.ts";
import { ByteWriter, checkedInteger } from "./byte-writer.ts";
import type { FieldTable } from "./field-value.ts";
import { readTable, readTimestamp } from "./table-reader.ts";
import { writeTable, writeTimestamp } from "./table-writer.ts";

/** The thirteen basic properties of a message. Each string holds at most 255 bytes. */
export interface Properties {
  /** A MIME type. Nothing is parsed or converted because of it. */
  contentType?: string | undefined;
  /** Such as `gzip`. */
  contentEncoding?: string | undefined;
  /** The application's own fields. */
  headers?: FieldTable | undefined;
  /** 2 for a message that the broker writes to disk, 1 for one that it need not. */
  deliveryMode?: number | undefined;
  /** From 0 to 255. */
  priority?: number | undefined;
  /** Ties a reply to its request. */
  correlationId?: string | undefined;
  /** The queue for a reply. */
  replyTo?: string | undefined;
  /** How long the message may wait in a queue: milliseconds, in digits. */
  expiration?: string | undefined;
  /** The application's name for the message. */
  messageId?: string | undefined;
  /** In whole seconds. It is a `bigint` of seconds only where that is past the range of `Date`. */
  timestamp?: Date | bigint | undefined;
  /** The application's kind of message. */
  type?: string | undefined;
  /** RabbitMQ refuses any but the user who logged in. */
  userId?: string | undefined;
  /** The application that published it. */
  appId?: string | undefined;
}

/** In wire order. The first has the highest bit of the flags. */
const LAYOUT = Object.entries({
  contentType: "shortstr",
  contentEncoding: "shortstr",
  headers: "table",
  deliveryMode: "octet",
  priority: "octet",
  correlationId: "shortstr",
  replyTo: "shortstr",
  expiration: "shortstr",
  messageId: "shortstr",
  timestamp: "timestamp",
  type: "shortstr",
  userId: "shortstr",
  appId: "shortstr",
} as const).map(([name, type], index) => ({ name: name as keyof Properties, type, flag: 0x8000 >> index }));

const NO_PROPERTIES = Buffer.alloc(2);
const SCRATCH_BYTES = 4096;
let spareWriter: ByteWriter | undefined;

/** Gives the flags and the values. `persistent` stands in for `deliveryMode`. */
export function encodeProperties(properties: Properties, persistent?: boolean): Buffer {
  const writer = spareWriter ?? new ByteWriter(SCRATCH_BYTES);
  spareWriter = undefined;
  writer.length = 2;
  let flags = 0;
  for (const { name, type, flag } of LAYOUT) {
    const value =
      name === "deliveryMode" && persistent !== undefined ? (persistent ? 2 : 1) : properties[name];
    if (value === undefined) continue;
    flags |= flag;
    if (type === "shortstr") writer.shortString(value as string, name);
    else if (type === "octet") writer.octet(checkedInteger(value, name, 0xff));
    else if (type === "table") writeTable(writer, value, name);
    else writeTimestamp(writer, value, name);
  }
  if (writer.buffer.length === SCRATCH_BYTES) spareWriter = writer;
  if (flags === 0) return NO_PROPERTIES;
  writer.buffer.writeUInt16BE(flags);
  const encoded = Buffer.allocUnsafe(writer.length);
  writer.buffer.copy(encoded, 0, 0, writer.length);
  return encoded;
}

/**
 * Fills in `properties`. The broker passes headers on unchecked, so they may be unreadable; that is one
 * message's fault, and its error is given back rather than thrown.
 */
export function readProperties(reader: ByteReader, properties: Properties): AmqpError | undefined {
  const values = properties as Record<string, unknown>;
  const flags = reader.short();
  let failure: AmqpError | undefined;
  try {
    for (const { name, type, flag } of LAYOUT) {
      if ((flags & flag) === 0) continue;
      if (type === "shortstr") values[name] = reader.shortString();
      else if (type === "octet") values[name] = reader.octet();
      else if (type === "timestamp") values[name] = readTimestamp(reader);
      else failure = readHeaders(reader, properties);
    }
  } catch (cause) {
    return unreadable(cause as Error);
  }
  return failure;
}

function readHeaders(reader: ByteReader, properties: Properties): AmqpError | undefined {
  try {
    properties.headers = readTable(reader);
    return undefined;
  } catch (cause) {
    const error = unreadable(cause as Error);
    failOnAccess(properties, "headers", error);
    return error;
  }
}

/** What could not be read must not pass for empty. */
export function failOnAccess(owner: object, name: string, error: Error): void {
  const get = (): never => {
    throw error;
  };
  Object.defineProperty(owner, name, { get, enumerable: false });
}

function unreadable(cause: Error): AmqpError {
  const message = `The message's headers cannot be read. ${cause.message}`;
  return new AmqpError("AMQP_BAD_HEADERS", message, { kind: "data", cause });
}
