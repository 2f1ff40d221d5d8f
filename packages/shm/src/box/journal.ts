// A message whose `send` has resolved must outlive its sender. A write to the socket for each would see to that, but
// costs several times as much as a write to a file in memory. So the sender appends each message to a journal, and still
// fills the socket in batches. The box empties the journal before each grant, and reads it only when the sender is gone.
//
// Each line is a message: its JSON, or "=" and V8's serialisation in Base64.
import { randomInt } from "node:crypto";
import { closeSync, fstatSync, ftruncateSync, openSync, rmSync, writeSync } from "node:fs";
import { readAt } from "@postwire/disk";
import { decodeMessages, type Encoded } from "./encoding.ts";
import { FRAME } from "./frames.ts";

/** Past this much in one grant, messages are large enough to be worth a write to the socket each. */
const MAX_BYTES = 256 * 1024;

function pathOf(box: string, id: number): string {
  return `${box}.${id}`;
}

/** The sender's end of a journal. */
export class JournalWriter {
  readonly id: number = randomInt(2 ** 32);
  readonly #path: string;
  readonly #descriptor: number;
  #room = 0;

  /** Gives nothing where the file cannot be made, since a sender can do without. */
  static create(box: string): JournalWriter | undefined {
    try {
      return new JournalWriter(box);
    } catch {
      return undefined;
    }
  }

  private constructor(box: string) {
    this.#path = pathOf(box, this.id);
    this.#descriptor = openSync(this.#path, "ax", 0o600);
  }

  /** A grant has come, so the file is empty. */
  restart(): void {
    this.#room = MAX_BYTES;
  }

  /** False if the messages were not kept. Then no later one of this grant is, as the box finds them by counting. */
  append(messages: readonly Encoded[]): boolean {
    let lines = "";
    for (const message of messages) {
      this.#room -= message.length;
      if (this.#room < 0) return false;
      lines += typeof message === "string" ? `${message}\n` : `=${message.toString("base64")}\n`;
    }
    try {
      if (writeSync(this.#descriptor, lines) === Buffer.byteLength(lines)) return true;
    } catch {
      // The folder is full.
    }
    this.#room = 0;
    return false;
  }

  /** The box removes the file's name as soon as it has opened it, but may have died before that. */
  close(): void {
    this.#room = 0;
    closeSync(this.#descriptor);
    rmSync(this.#path, { force: true });
  }
}

/** The box's end of a journal. */
export class JournalReader {
  readonly #descriptor: number;

  constructor(box: string, id: number) {
    this.#descriptor = openSync(pathOf(box, id), "r+");
    rmSync(pathOf(box, id), { force: true });
  }

  clear(): void {
    ftruncateSync(this.#descriptor);
  }

  /** The messages of the latest grant. One that the sender's death cut short was never confirmed, and is left out. */
  messages(): unknown[] {
    const { size } = fstatSync(this.#descriptor);
    const lines = readAt(this.#descriptor, 0, size).toString().split("\n").slice(0, -1);
    return lines.map((line) =>
      line.startsWith("=")
        ? decodeMessages(FRAME.clone, Buffer.from(line.slice(1), "base64"))[0]
        : JSON.parse(line),
    );
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
