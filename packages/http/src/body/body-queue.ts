import type { PostwireError } from "@postwire/channel";

/** How far the connection runs ahead of the reader before it is paused. */
const READ_AHEAD_BYTES = 512 * 1024;
const READ_AHEAD_PIECES = 4096;
const SMALL_PIECE_BYTES = 16 * 1024;

/** The pieces of a body that a connection has received and nobody has read yet. */
export class BodyQueue {
  readonly #resume: () => void;
  #pieces: Buffer[] = [];
  #bytes = 0;
  #paused = false;
  #ended = false;
  #failure: PostwireError | undefined;
  #wake: (() => void) | undefined;

  constructor(resume: () => void) {
    this.#resume = resume;
  }

  /** What is left of the body, if all of it has arrived. */
  get rest(): readonly Buffer[] | undefined {
    return this.#ended && !this.#failure ? this.#pieces : undefined;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** False asks for a pause until `resume` is called. */
  write(chunk: Buffer): boolean {
    this.#pieces.push(chunk);
    this.#bytes += chunk.length;
    this.#wake?.();
    this.#paused = this.#bytes >= READ_AHEAD_BYTES || this.#pieces.length >= READ_AHEAD_PIECES;
    return !this.#paused;
  }

  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  /** The reader gets what has arrived, and then the error. */
  cut(error: PostwireError): void {
    this.#failure ??= error;
    this.#wake?.();
  }

  /** The reader gets the error at once. */
  abort(error: PostwireError): void {
    this.#pieces = [];
    this.cut(error);
  }

  /** The next chunk, or `null` at the end. */
  read(): Buffer | null | Promise<Buffer | null> {
    if (this.#pieces.length > 0) return this.#take();
    if (this.#failure) throw this.#failure;
    if (this.#ended) return null;
    return new Promise<void>((resolve) => {
      this.#wake = resolve;
    }).then(() => this.read());
  }

  /** Small pieces are joined, so that a slow store gets few writes. Copies of large ones would only be garbage. */
  #take(): Buffer {
    const count = this.#bytes < this.#pieces.length * SMALL_PIECE_BYTES ? this.#pieces.length : 1;
    const pieces = this.#pieces.splice(0, count);
    const chunk = pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] as Buffer);
    this.#bytes -= chunk.length;
    if (this.#paused && this.#bytes <= READ_AHEAD_BYTES / 2) {
      this.#paused = false;
      // The reader may be a callback that a parser has called, and a parser cannot be entered twice.
      queueMicrotask(this.#resume);
    }
    return chunk;
  }
}
