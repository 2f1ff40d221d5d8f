import { fdatasyncSync, fstatSync } from "node:fs";
import type { Message } from "@postwire/amqp";
import { OutChannel, PostwireError, reasonOf } from "@postwire/channel";
import { writeAll } from "@postwire/disk";
import { jsonLine, printable } from "../terminal.ts";

export type Format = "lines" | "raw" | "json";

const STDOUT = 1;
const LF = Buffer.from("\n");

/** Writes messages to standard output, and acknowledges each once it is out. In a file, that is once it is on disk. */
export class Printer {
  readonly #format: Format;
  /** Absent where standard output is a file. */
  readonly #stream = fstatSync(STDOUT).isFile() ? undefined : OutChannel.from(process.stdout);
  #unsynced: Message[] = [];
  readonly #onFailure: (error: unknown) => void;

  constructor(format: Format, onFailure: (error: unknown) => void) {
    this.#format = format;
    this.#onFailure = onFailure;
  }

  async print(message: Message): Promise<void> {
    const bytes = render(message, this.#format);
    if (this.#stream) {
      await this.#stream.write(bytes);
      message.ack();
      return;
    }
    onDisk(() => writeAll(STDOUT, bytes));
    // Messages that came together share one sync.
    if (this.#unsynced.push(message) === 1) setImmediate(() => this.sync());
  }

  sync(): void {
    const messages = this.#unsynced;
    this.#unsynced = [];
    try {
      if (messages.length > 0) onDisk(() => fdatasyncSync(STDOUT));
      for (const message of messages) message.ack();
    } catch (error) {
      this.#onFailure(error);
      for (const message of messages) message.reject();
    }
  }
}

function render(message: Message, format: Format): Buffer {
  if (format === "json") return Buffer.from(jsonLine(toJson(message)));
  const body = process.stdout.isTTY
    ? Buffer.from(message.text().split(/\r?\n/).map(printable).join("\n"))
    : message.body;
  return format === "raw" || body.at(-1) === LF[0] ? body : Buffer.concat([body, LF]);
}

function toJson(message: Message): object {
  if (message.error) throw message.error;
  const { exchange, routingKey, redelivered, properties, body } = message;
  const text = message.text();
  const content = Buffer.from(text).equals(body) ? { body: text } : { bodyBase64: body.toString("base64") };
  return { exchange, routingKey, redelivered, properties: jsonValue(properties), ...content };
}

/** What JSON has no exact form for becomes a string, and bytes become Base64. */
function jsonValue(value: unknown): unknown {
  if (value instanceof Buffer) return { base64: value.toString("base64") };
  if (Array.isArray(value)) return value.map(jsonValue);
  if (value === null || value instanceof Date || typeof value === "boolean" || Number.isFinite(value))
    return value;
  if (Object.getPrototypeOf(value) !== Object.prototype) return String(value);
  return Object.fromEntries(Object.entries(value as object).map(([name, item]) => [name, jsonValue(item)]));
}

function onDisk(action: () => void): void {
  try {
    action();
  } catch (cause) {
    throw new PostwireError("DISK", `Cannot write to standard output: ${reasonOf(cause)}.`, {
      kind: "disk",
      cause,
    });
  }
}
