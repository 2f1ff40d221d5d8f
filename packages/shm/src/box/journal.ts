// A message whose `send` has resolved must outlive its sender. A write to the socket for each would see to that, but
// costs several times as much as a write to a file in memory. So the sender appends each message to a journal, and still
// fills the socket in batches. The box empties the journal before each grant, and reads it only when the sender is gone.
//
// Each line is a message: its JSON, or "=" and V8's serialisation in Base64. Zeros may follow the last.
import { randomInt } from "node:crypto";
import { closeSync, fstatSync, ftruncateSync, openSync, rmSync, writeSync } from "node:fs";
import { readAt } from "@postwire/disk";
import { loadMapper } from "../array/mapping.ts";
import { decodeMessages, type Encoded } from "./encoding.ts";
import { FRAME } from "./frames.ts";

/** Past this much in one grant, messages are large enough to be worth a write to the socket each. */
const MAX_BYTES = 256 * 1024;
/** The most that those make as lines: three bytes for a UTF-16 unit, and a line end for each message. */
const MAPPED_BYTES = 4 * MAX_BYTES;
/** From this many messages on, loading koffi to map the file costs less than the system calls that it saves. */
const MAP_AFTER = 10_000;
/** Larger messages fill pages so fast that mapping those costs more than a write for each message. */
const SMALL_BYTES = 512;
const PAGE_BYTES = 4096;
const NEWLINE = 0x0a;

function pathOf(box: string, id: number): string {
  return `${box}.${id}`;
}

/** The sender's end of a journal. */
export class JournalWriter {
  readonly id: number = randomInt(2 ** 32);
  readonly #path: string;
  readonly #descriptor: number;
  #room = 0;
  /** How many messages were sent in this grant, and in the earlier ones. */
  #count = 0;
  #earlier = 0;
  #isClosed = false;
  #mapping: Promise<void> | undefined;
  #mapped: { buffer: ArrayBuffer; unmap(): void } | undefined;
  /** Absent if this grant's lines are written by system calls. */
  #lines: MappedLines | undefined;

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
    this.#descriptor = openSync(this.#path, "ax+", 0o600);
  }

  /** A grant has come, so the file is empty. */
  restart(): void {
    const wereSmall = MAX_BYTES - this.#room < SMALL_BYTES * this.#count;
    this.#earlier += this.#count;
    this.#count = 0;
    this.#room = MAX_BYTES;
    // A sender that cannot map goes on as it did.
    if (wereSmall && this.#earlier >= MAP_AFTER) this.#mapping ??= this.#map().catch(() => {});
    this.#lines =
      wereSmall && this.#mapped ? new MappedLines(this.#descriptor, this.#mapped.buffer) : undefined;
  }

  /** False if the messages were not kept. Then no later one of this grant is, as the box finds them by counting. */
  append(messages: readonly Encoded[]): boolean {
    this.#count += messages.length;
    for (const message of messages) this.#room -= message.length;
    if (this.#room < 0) return false;
    try {
      if (this.#lines) for (const message of messages) this.#lines.add(lineOf(message));
      else
        appendAll(
          this.#descriptor,
          messages.reduce<string>((text, each) => `${text}${lineOf(each)}\n`, ""),
        );
      return true;
    } catch {
      // The folder is full.
      this.#room = 0;
      return false;
    }
  }

  /** The box removes the file's name as soon as it has opened it, but may have died before that. */
  close(): void {
    this.#room = 0;
    this.#isClosed = true;
    this.#mapped?.unmap();
    closeSync(this.#descriptor);
    rmSync(this.#path, { force: true });
  }

  async #map(): Promise<void> {
    const mapper = await loadMapper();
    if (!(mapper instanceof Error || this.#isClosed))
      this.#mapped = mapper.map(this.#descriptor, MAPPED_BYTES);
  }
}

/** Adds lines to an empty file through its mapping, without a system call for each. */
class MappedLines {
  readonly #descriptor: number;
  readonly #bytes: Buffer;
  #size = 0;
  #end = 0;

  constructor(descriptor: number, mapping: ArrayBuffer) {
    this.#descriptor = descriptor;
    this.#bytes = Buffer.from(mapping);
  }

  add(line: string): void {
    const needed = this.#end + 3 * line.length + 1;
    if (needed > this.#size) {
      // Touching a page that the file lacks would end the process. A write claims it, and can fail without harm.
      const size = Math.max(needed, 2 * this.#size, PAGE_BYTES);
      appendAll(this.#descriptor, "\0".repeat(size - this.#size));
      this.#size = size;
    }
    this.#end += this.#bytes.write(line, this.#end);
    // Last, since it is what makes the line count.
    this.#bytes[this.#end++] = NEWLINE;
  }
}

function lineOf(message: Encoded): string {
  return typeof message === "string" ? message : `=${message.toString("base64")}`;
}

function appendAll(descriptor: number, text: string): void {
  if (writeSync(descriptor, text) !== Buffer.byteLength(text)) throw new Error("a short write");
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
