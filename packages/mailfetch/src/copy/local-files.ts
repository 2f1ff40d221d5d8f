import { closeSync, openSync } from "node:fs";
import { InChannel, PostwireError, reasonOf } from "@postwire/channel";
import { readAt } from "@postwire/disk";
import { DeliveryRefused } from "../destinations/destination.ts";

/** With larger chunks, changing their line ends leaves 25 MB more garbage in the copy of a large message. */
const CHUNK_BYTES = 16 * 1024;

/** Runs file operations on a source, and turns a failed system call into an error that names the place. */
export async function reading<T>(path: string, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (!(cause instanceof Error && "syscall" in cause)) throw cause;
    const message = `Cannot read ${(cause as NodeJS.ErrnoException).path ?? path}: ${reasonOf(cause)}.`;
    throw new PostwireError("NO_INPUT", message, { kind: "missing-input", cause });
  }
}

/** Bytes of a file that hold a message. If they cannot be read, only that message is refused. */
export function fileChannel(path: string, start = 0, end: number = Number.POSITIVE_INFINITY): InChannel {
  let descriptor: number | undefined;
  let position = start;
  return new InChannel({
    read() {
      try {
        descriptor ??= openSync(path, "r");
        const chunk = readAt(descriptor, position, Math.min(CHUNK_BYTES, end - position));
        position += chunk.length;
        // A small message must not keep a whole chunk's memory while it waits for its batch.
        return chunk.length === 0 ? null : chunk.length < CHUNK_BYTES / 2 ? Buffer.from(chunk) : chunk;
      } catch (cause) {
        throw new DeliveryRefused(`Cannot read ${path}: ${reasonOf(cause)}.`, { cause });
      }
    },
    close() {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  });
}
