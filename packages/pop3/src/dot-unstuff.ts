const CR = 0x0d;
const LF = 0x0a;
const DOT = 0x2e;
const LINE_END_AND_DOT = Buffer.from("\r\n.");

/** How much of CRLF . CRLF was just seen. From `AFTER_DOT` on, the bytes are held back. */
const IN_LINE = 0;
const AFTER_CR = 1;
const LINE_START = 2;
const AFTER_DOT = 3;
const AFTER_DOT_CR = 4;

/**
 * Undoes the dot-stuffing of one multi-line reply and finds its end (RFC 1939 §3).
 * Only CRLF ends a line: a server that passes on bare LFs has not stuffed what follows them.
 */
export class DotUnstuffer {
  /** Once the reply has ended, the bytes that followed it. */
  rest: Buffer | undefined;
  #state = LINE_START;

  /** Gives the content in a chunk: a view of it, unless dots had to be taken out. */
  push(chunk: Buffer): Buffer {
    const content = new Excerpts(chunk);
    let from = 0;
    let at = 0;
    while (at < chunk.length) {
      const byte = chunk[at];
      if (this.#state === AFTER_DOT_CR && byte === LF) {
        this.rest = chunk.subarray(at + 1);
        return content.join();
      }
      if (this.#state === AFTER_DOT_CR) {
        if (at === 0) content.addHeldCr();
        else from--;
        this.#state = IN_LINE;
      } else if (this.#state === AFTER_DOT && byte === CR) {
        this.#state = AFTER_DOT_CR;
        from = ++at;
      } else if (this.#state === LINE_START && byte === DOT) {
        content.add(from, at);
        this.#state = AFTER_DOT;
        from = ++at;
      } else if (this.#state === AFTER_CR && byte === LF) {
        this.#state = LINE_START;
        at++;
      } else {
        at = this.#skipToDot(chunk, at);
      }
    }
    content.add(from, at);
    return content.join();
  }

  #skipToDot(chunk: Buffer, at: number): number {
    const found = chunk.indexOf(LINE_END_AND_DOT, at);
    const last = chunk.length - 1;
    if (found >= 0 || (last > at && chunk[last] === LF && chunk[last - 1] === CR)) this.#state = LINE_START;
    else this.#state = chunk[last] === CR ? AFTER_CR : IN_LINE;
    return found >= 0 ? found + 2 : chunk.length;
  }
}

/** Ranges of one chunk, joined. Nothing is copied until there is a second. */
class Excerpts {
  readonly #chunk: Buffer;
  #start = 0;
  #length = 0;
  #copy: Buffer | undefined;

  constructor(chunk: Buffer) {
    this.#chunk = chunk;
  }

  add(start: number, end: number): void {
    if (start === end) return;
    if (this.#length === 0) this.#start = start;
    else this.#chunk.copy(this.#copied(), this.#length, start, end);
    this.#length += end - start;
  }

  /** The CR that ended the chunk before, and turned out not to end the reply. */
  addHeldCr(): void {
    this.#copied()[this.#length++] = CR;
  }

  join(): Buffer {
    return (
      this.#copy?.subarray(0, this.#length) ?? this.#chunk.subarray(this.#start, this.#start + this.#length)
    );
  }

  #copied(): Buffer {
    if (!this.#copy) {
      this.#copy = Buffer.allocUnsafe(this.#chunk.length + 1);
      this.#chunk.copy(this.#copy, 0, this.#start, this.#start + this.#length);
    }
    return this.#copy;
  }
}
