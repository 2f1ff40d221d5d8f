import type { Duplex } from "node:stream";

/** How far reading runs ahead of the consumer before the peer is slowed. */
const READ_AHEAD_BYTES = 256 * 1024;

/** Pulls from a socket in as few chunks as it can, and can let go of it again. */
export class SocketReader {
  readonly #socket: Duplex;
  readonly #chunks: Buffer[] = [];
  #bytes = 0;
  #outcome: Error | "end" | undefined;
  #wake: (() => void) | undefined;

  constructor(socket: Duplex) {
    this.#socket = socket;
    if (socket.readableEnded) this.#onEnd();
    else if (socket.destroyed) this.#onClose();
    socket.on("data", this.#onData).on("end", this.#onEnd).on("close", this.#onClose).resume();
  }

  get bufferedBytes(): number {
    return this.#bytes + this.#socket.readableLength;
  }

  /** The next chunk, `null` at the end, or `undefined` if there is nothing until `changed()`. */
  take(): Buffer | null | undefined {
    if (this.#bytes > 0) {
      const chunks = this.#chunks.splice(0);
      this.#bytes = 0;
      if (this.#socket.isPaused()) this.#socket.resume();
      return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    }
    if (this.#outcome instanceof Error) throw this.#outcome;
    return this.#outcome === "end" ? null : undefined;
  }

  changed(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  release(): void {
    this.#socket.pause().off("data", this.#onData).off("end", this.#onEnd).off("close", this.#onClose);
    this.#wake?.();
  }

  readonly #onData = (chunk: Buffer): void => {
    // TLS hands over one record at a time. Waking the reader once for all that came together spares every layer above.
    // Only the waking is put off: the bytes count as buffered at once, which the check before a handshake relies on.
    if (this.#bytes === 0) setImmediate(() => this.#wake?.());
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    if (this.#bytes >= READ_AHEAD_BYTES) this.#socket.pause();
  };

  readonly #onEnd = (): void => {
    this.#outcome ??= "end";
    this.#wake?.();
  };

  readonly #onClose = (): void => {
    this.#outcome ??= this.#socket.errored ?? new Error("closed");
    this.#wake?.();
  };
}
