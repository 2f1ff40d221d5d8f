const STATUS_LINE = /HTTP\/(?=(\d\.\d) (\d{3}) ?([^\r\n]*))/g;
const UP_TO_STATUS = "HTTP/1.1 100".length;
/** Enough for a status line that comes byte by byte. */
const MAX_PIECES = 256;
const [H, ZERO, ONE, NINE] = Buffer.from("H019");

/**
 * Sees each chunk just before undici parses it, to make up for three things. undici hides the protocol
 * version, keeps only the end of a status text that is split, and drops the connection on any `100`.
 */
export class StatusLineWatch {
  #latest: Buffer | undefined;
  /** The chunks that hold the head being read. */
  #pieces: Buffer[] = [];
  /** Whether the first piece starts with that head, rather than with the end of another response. */
  #aligned = false;
  #inBody = false;
  #protocol: string | undefined;

  /** The version in the latest status line. */
  get protocol(): string {
    return this.#protocol ?? "HTTP/1.1";
  }

  see(chunk: Buffer): void {
    this.#latest = chunk;
    if (this.#inBody || this.#pieces.length >= MAX_PIECES) return;
    if (this.#pieces.length === 0) this.#aligned = true;
    const whole = this.#pieces.length === 0 && chunk.length >= UP_TO_STATUS;
    if (this.#aligned && (!whole || chunk[9] === ONE)) this.#disguiseContinue(chunk);
    this.#pieces.push(chunk);
  }

  responseBegan(): void {
    if (this.#pieces.length > 0 || !this.#latest) return;
    this.#pieces.push(this.#latest);
    this.#aligned = false;
  }

  /** Gives the whole status text, from the end of it that undici kept. */
  headEnded(status: number, tail: string): string {
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#inBody = status >= 200;
    const [first] = pieces;
    if (!first) return tail;
    if (pieces.length === 1) {
      if (this.#aligned && first[0] === H) this.#protocol = first[7] === ZERO ? "HTTP/1.0" : "HTTP/1.1";
      if (this.#protocol) return tail;
    }
    const lines = [...Buffer.concat(pieces).toString("latin1").matchAll(STATUS_LINE)];
    const line = this.#aligned ? lines[0] : lines.findLast(({ index }) => index < first.length);
    if (!line || Number(line[2]) !== status) return tail;
    this.#protocol = `HTTP/${line[1]}`;
    return Buffer.from(line[3] as string, "latin1").toString();
  }

  responseEnded(): void {
    this.#inBody = false;
  }

  /**
   * Turns 100 into the unassigned 109, which undici skips like any interim response. Going over to
   * another wire instead would lose the answer to a POST, which cannot be sent again.
   */
  #disguiseContinue(chunk: Buffer): void {
    const before = Buffer.concat(this.#pieces);
    if (before.length >= UP_TO_STATUS) return;
    const text = before.toString("latin1") + chunk.toString("latin1");
    for (const { index, 1: digits } of text.matchAll(/HTTP\/1\.\d 1(\d\d)(?:[\s\S]*?\n\r?\n|)/gy)) {
      if (digits === "00") chunk[index + UP_TO_STATUS - 1 - before.length] = NINE as number;
    }
  }
}
