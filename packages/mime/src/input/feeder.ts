import { aborted, InChannel, onAbort, type Source } from "@postwire/channel";

/** Takes input a chunk at a time, and reports what it finds as it goes. */
export interface PushParser {
  push(chunk: Buffer): void;
  end(): void;
}

/** Moves a source into a parser, one step at a time, until a signal stops it. */
export class Feeder {
  readonly #input: InChannel;
  readonly #parser: PushParser;
  readonly #stepBytes: number;
  readonly #signal: AbortSignal | undefined;
  readonly #stopListening: () => void;

  constructor(source: Source, parser: PushParser, stepBytes: number, signal: AbortSignal | undefined) {
    this.#input = InChannel.from(source);
    this.#parser = parser;
    this.#stepBytes = stepBytes;
    this.#signal = signal;
    this.#stopListening = onAbort(signal, () => void this.#input.close());
  }

  /** Gives false once the parser has been told of the end. */
  async step(): Promise<boolean> {
    let chunk: Buffer | null;
    try {
      this.#signal?.throwIfAborted();
      chunk = this.#input.poll() ?? (await this.#input.read());
    } catch (error) {
      if (!this.#signal?.aborted) throw error;
      throw aborted(this.#signal.reason, "Reading the message was aborted.");
    }
    if (chunk === null) {
      this.#parser.end();
      return false;
    }
    if (chunk.length > this.#stepBytes) {
      this.#input.unread(chunk.subarray(this.#stepBytes));
      chunk = chunk.subarray(0, this.#stepBytes);
    }
    this.#parser.push(chunk);
    return true;
  }

  close(): Promise<void> {
    this.#stopListening();
    return this.#input.close();
  }
}
