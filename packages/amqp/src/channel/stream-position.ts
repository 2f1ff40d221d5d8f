import type { FieldTable } from "../codec/field-value.ts";
import type { Message } from "./message.ts";

const OFFSET = "x-stream-offset";
/** The seconds in each unit of a start such as "12h", as RabbitMQ counts them. */
const UNITS: Record<string, number> = { Y: 365 * 86_400, M: 30 * 86_400, D: 86_400, h: 3600, m: 60, s: 1 };

/** Where a consumer is in a stream queue. The broker does not remember that, so each new subscription must say it. */
export class StreamPosition {
  readonly #arguments: FieldTable | undefined;
  /** Offsets that were delivered and not acknowledged. */
  readonly #open = new Set<number>();
  /** One past the highest offset that was delivered. */
  #next: number | undefined;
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

  /** Gives the arguments of a subscription that is about to be made. `resumes` if the broker accepted an earlier one. */
  subscribing(declaredAsStream: boolean, resumes: boolean): FieldTable | undefined {
    if (declaredAsStream) this.#isStream = true;
    const start = this.#resumption(resumes);
    this.#startedAt ??= Date.now();
    return start === undefined ? this.#arguments : { ...this.#arguments, [OFFSET]: start };
  }

  /** The broker refused a subscription. True if that was only for an offset which the application never asked for. */
  wasMistaken(replyText = ""): boolean {
    if (this.#isStream !== undefined || !replyText.includes(`'${OFFSET}'`)) return false;
    this.#isStream = false;
    return true;
  }

  /** Notes a delivery. False if it was acknowledged before, and comes again only because an earlier one was not. */
  arrived(message: Message): boolean {
    const offset = offsetOf(message);
    if (offset === undefined || this.#isStream === false) return true;
    if (this.#next !== undefined && offset < this.#next) return !this.isStream || this.#open.has(offset);
    this.#next = offset + 1;
    this.#open.add(offset);
    return true;
  }

  done(message: Message): void {
    if (this.#open.size > 0) this.#open.delete(offsetOf(message) ?? -1);
  }

  #resumption(resumes: boolean): number | Date | undefined {
    if (this.#isStream === false) return undefined;
    // Offsets are added in rising order, so the first is the lowest.
    const [offset = this.#next] = this.#open;
    if (offset !== undefined || !this.isStream || !this.#startedAt) return offset;
    // No message has come yet. A start such as "next" would now mean a later place, so the time stands in for it.
    const asked = this.#arguments?.[OFFSET] ?? "next";
    if (asked === "next" || (asked === "last" && resumes)) return new Date(this.#startedAt);
    const [, count, unit = ""] = /^(\d+)([YMDhms])$/.exec(typeof asked === "string" ? asked : "") ?? [];
    const age = Number(count) * (UNITS[unit] ?? 0) * 1000;
    return count ? new Date(Math.max(this.#startedAt - age, 0)) : undefined;
  }
}

function offsetOf({ properties }: Message): number | undefined {
  // Headers that could not be read are a getter that throws.
  const offset = Object.getOwnPropertyDescriptor(properties, "headers")?.value?.[OFFSET];
  return typeof offset === "number" ? offset : undefined;
}
