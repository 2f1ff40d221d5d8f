import { Queue } from "./queue.ts";
import type { ChunkReader } from "./readers.ts";

/** How far a stream runs ahead of its reader before the sender is slowed. */
const FULL_BYTES = 256 * 1024;
/** A small piece keeps the whole chunk that it came in alive, so their number is bounded too. */
const FULL_PIECES = 128;

/** What an inbox tells whoever fills it. */
export interface InboxOwner {
  /** It became full, or has room again. */
  onPressure(full: boolean): void;
  /** Its reader begins or ceases to wait for the peer. */
  onWait?(waiting: boolean): void;
  /** Its reader wants no more. */
  onClose?(): void;
}

/** Bytes between a source that pushes them and a reader that pulls them. `new InChannel(inbox)` reads it. */
export class Inbox implements ChunkReader {
  readonly #owner: InboxOwner;
  readonly #pieces = new Queue<Buffer>();
  readonly #fullBytes: number;
  #bytes = 0;
  #full = false;
  #outcome: "end" | Error | undefined;
  #wake: (() => void) | undefined;

  /** It is full from `fullBytes`, by default 256 KiB, or 128 pieces, until all of that has been read. */
  constructor(owner: InboxOwner, fullBytes: number = FULL_BYTES) {
    this.#fullBytes = fullBytes;
    this.#owner = owner;
  }

  /** Whether the source should pause. */
  get full(): boolean {
    return this.#full;
  }

  /** Whether the reader waits for more. */
  get waiting(): boolean {
    return this.#wake !== undefined;
  }

  /** Adds a piece, even when full. After the end it is dropped. */
  push(piece: Buffer): void {
    if (this.#outcome || piece.length === 0) return;
    this.#pieces.push(piece);
    this.#bytes += piece.length;
    this.#changed();
  }

  /** Nothing more comes. With an error, the reader gets that after the pieces that did. */
  end(error?: Error): void {
    this.#outcome ??= error ?? "end";
    this.#changed();
  }

  /** Drops what was not read, and all that follows. A reader that would miss something gets the error. */
  discard(error: Error): void {
    if (this.#pieces.drain().length > 0 && this.#outcome === "end") this.#outcome = error;
    this.end(error);
  }

  /** Whether the stream has ended and was read to that end. */
  get spent(): boolean {
    return this.#outcome !== undefined && this.#pieces.length === 0;
  }

  /** The next piece, or `null` at a clean end. */
  read(): Buffer | null | Promise<Buffer | null> {
    const piece = this.#pieces.shift();
    if (piece) {
      this.#bytes -= piece.length;
      if (this.#full && this.#pieces.length === 0) this.#setFull(false);
      return piece;
    }
    if (this.#outcome === "end") return null;
    if (this.#outcome) throw this.#outcome;
    const changed = new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    this.#owner.onWait?.(true);
    return changed.then(() => this.read());
  }

  /** Drops the rest, and tells the owner. */
  close(): void {
    this.#pieces.drain();
    this.end();
    this.#owner.onClose?.();
  }

  #changed(): void {
    if (this.#outcome) this.#setFull(false);
    else if (this.#bytes >= this.#fullBytes || this.#pieces.length >= FULL_PIECES) this.#setFull(true);
    const wake = this.#wake;
    if (!wake) return;
    this.#wake = undefined;
    this.#owner.onWait?.(false);
    wake();
  }

  #setFull(full: boolean): void {
    if (full === this.#full) return;
    this.#full = full;
    this.#owner.onPressure(full);
  }
}
