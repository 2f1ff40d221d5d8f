import { crc32 } from "node:zlib";
import type { FieldTable } from "../codec/field-value.ts";
import type { Message } from "./message.ts";

const OFFSET = "x-stream-offset";
/** The seconds in each unit of a start such as "12h", as RabbitMQ counts them. */
const UNITS: Record<string, number> = { Y: 365 * 86_400, M: 30 * 86_400, D: 86_400, h: 3600, m: 60, s: 1 };

/** A message that was delivered, by which its stream can be recognised. */
interface Landmark {
  offset: number;
  checksum: number;
}

/**
 * Where a consumer is in a stream queue. The broker does not remember that, so each new subscription must say it.
 * Nor does it say if the stream is another by now. So a subscription starts at a known message, which must come again.
 */
export class StreamPosition {
  readonly #arguments: FieldTable | undefined;
  /** What was delivered and not acknowledged, by offset. */
  readonly #open = new Map<number, Landmark>();
  /** The highest that was delivered. */
  #last: Landmark | undefined;
  #awaited: Landmark | undefined;
  #startedAt: number | undefined;
  /** An offset in a message does not prove a stream, as it may have been published again with its headers. */
  #isStream: boolean | undefined;

  constructor(args: FieldTable | undefined) {
    this.#arguments = args;
    if (args?.[OFFSET] !== undefined) this.#isStream = true;
  }

  /** Whether the queue is known to be a stream. */
  get isStream(): boolean {
    return this.#isStream === true;
  }

  /** Whether the subscription has yet to show that it reads the same stream as the last. */
  get isInDoubt(): boolean {
    return this.#awaited !== undefined;
  }

  /** Gives the arguments of a subscription that is about to be made. `resumes` if the broker accepted an earlier one. */
  subscribing(declaredAsStream: boolean, resumes: boolean): FieldTable | undefined {
    if (declaredAsStream) this.#isStream = true;
    // Offsets are added in rising order, so the first is the lowest.
    const [oldest] = this.#open.values();
    this.#awaited = this.isStream ? (oldest ?? this.#last) : undefined;
    const start = (this.#awaited ?? oldest)?.offset ?? this.#resumption(resumes);
    this.#startedAt ??= Date.now();
    if (start === undefined || this.#isStream === false) return this.#arguments;
    return { ...this.#arguments, [OFFSET]: start };
  }

  /** The broker refused a subscription. True if that was only for an offset which the application never asked for. */
  wasMistaken(replyText = ""): boolean {
    if (this.#isStream !== undefined || !replyText.includes(`'${OFFSET}'`)) return false;
    this.#isStream = false;
    return true;
  }

  /** Notes a delivery. A `repeat` was acknowledged before. After a `break`, messages may have been missed. */
  arrived(message: Message): "wanted" | "repeat" | "break" {
    const offset = offsetOf(message);
    if (offset === undefined || this.#isStream === false) return "wanted";
    const landmark = { offset, checksum: checksumOf(message) };
    if (this.#awaited && offset >= this.#awaited.offset) {
      if (!this.#goesOnFrom(this.#awaited, landmark)) return "break";
      this.#awaited = undefined;
    }
    if (this.#last && offset <= this.#last.offset)
      return !this.isStream || this.#open.has(offset) ? "wanted" : "repeat";
    this.#last = landmark;
    this.#open.set(offset, landmark);
    return "wanted";
  }

  done(message: Message): void {
    if (this.#open.size > 0) this.#open.delete(offsetOf(message) ?? -1);
  }

  #goesOnFrom(awaited: Landmark, first: Landmark): boolean {
    if (first.offset === awaited.offset) return first.checksum === awaited.checksum;
    // A stream drops its oldest messages, which costs nothing if all of them were acknowledged.
    return this.#open.size === 0 && first.offset === awaited.offset + 1;
  }

  #resumption(resumes: boolean): number | Date | undefined {
    if (this.#last) return this.#last.offset + 1;
    if (!this.isStream || !this.#startedAt) return undefined;
    // No message has come yet. A start such as "next" would now mean a later place, so the time stands in for it.
    const asked = this.#arguments?.[OFFSET] ?? "next";
    if (asked === "next" || (asked === "last" && resumes)) return new Date(this.#startedAt);
    const [, count, unit = ""] = /^(\d+)([YMDhms])$/.exec(typeof asked === "string" ? asked : "") ?? [];
    const age = Number(count) * (UNITS[unit] ?? 0) * 1000;
    return count ? new Date(Math.max(this.#startedAt - age, 0)) : undefined;
  }
}

function checksumOf(message: Message): number {
  const { messageId, correlationId, timestamp } = message.properties;
  return crc32(
    message.error ? "" : message.body,
    crc32(`${messageId} ${correlationId} ${Number(timestamp)}`),
  );
}

function offsetOf({ properties }: Message): number | undefined {
  // Headers that could not be read are a getter that throws.
  const offset = Object.getOwnPropertyDescriptor(properties, "headers")?.value?.[OFFSET];
  return typeof offset === "number" ? offset : undefined;
}
