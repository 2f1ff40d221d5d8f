import { InChannel, type Source } from "@postwire/channel";
import { Feeder } from "./feeder.ts";
import type { Limits } from "./limits.ts";
import type { Node, PartInfo } from "./part-info.ts";
import type { TreeListener } from "./part-tree.ts";
import { Splitter } from "./splitter.ts";
import { transferDecoder } from "./transfer-encodings.ts";
import type { Warning } from "./warnings.ts";

/** The options of {@link parts}. */
export interface PartsOptions extends Limits {
  /** Hears of damage as it is found. */
  onWarning?: ((warning: Warning) => void) | undefined;
  /** Stops the reading, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** A part that holds content, as {@link parts} yields it. */
export interface Leaf extends PartInfo {
  /** With its transfer encoding undone. Asking for the next leaf skips what is left, and closes this. */
  body: InChannel;
}

const STEP_BYTES = 256 * 1024;

/**
 * Yields the leaves of a message in order, in constant memory: the source is read only as fast as
 * their bodies are. Leaving the loop closes the source.
 */
export async function* parts(
  source: Source,
  options: PartsOptions = {},
): AsyncGenerator<Leaf, void, undefined> {
  const events = new EventQueue(source, options);
  let body: InChannel | undefined;
  try {
    for (let node = await events.nextLeaf(); node; node = await events.nextLeaf()) {
      const encoded = new InChannel({ read: () => events.nextContent(node) });
      body = encoded.through(transferDecoder(node));
      yield { ...node.info, body };
      await body.close();
    }
  } finally {
    await body?.close();
    await events.close();
  }
}

/** Turns what the splitter pushes into something to pull from. It holds one step's worth. */
class EventQueue implements TreeListener {
  readonly #feeder: Feeder;
  readonly #onWarning: PartsOptions["onWarning"];
  /** Each leaf, then its content, then `null`. */
  #events: (Node | Buffer | null)[] = [];
  #next = 0;
  #current: Node | undefined;
  #step: Promise<void> | undefined;
  #ended = false;
  #failure: { error: unknown } | undefined;

  constructor(source: Source, options: PartsOptions) {
    this.#onWarning = options.onWarning;
    this.#feeder = new Feeder(source, new Splitter(this, options), STEP_BYTES, options.signal);
  }

  multipart(): void {}

  leaf(node: Node): void {
    this.#events.push(node);
  }

  content(bytes: Buffer): void {
    this.#events.push(bytes);
  }

  leafEnd(): void {
    this.#events.push(null);
  }

  warning(warning: Warning): void {
    this.#onWarning?.(warning);
  }

  async nextLeaf(): Promise<Node | undefined> {
    this.#current = undefined;
    while (!this.#current && (await this.#fill())) {
      const event = this.#events[this.#next++];
      if (event && !Buffer.isBuffer(event)) this.#current = event;
    }
    return this.#current;
  }

  async nextContent(node: Node): Promise<Buffer | null> {
    await this.#fill();
    // A read that was waiting when its body was closed must not take what belongs to the next leaf.
    return this.#current === node ? (this.#events[this.#next++] as Buffer | null) : null;
  }

  close(): Promise<void> {
    return this.#feeder.close();
  }

  /** Waits for an event, and gives false at the end. A failure comes after the events that preceded it. */
  async #fill(): Promise<boolean> {
    while (this.#next === this.#events.length) {
      if (this.#failure) throw this.#failure.error;
      if (this.#ended) return false;
      this.#step ??= this.#takeStep();
      await this.#step;
    }
    return true;
  }

  async #takeStep(): Promise<void> {
    this.#events = [];
    this.#next = 0;
    try {
      this.#ended = !(await this.#feeder.step());
    } catch (error) {
      this.#failure = { error };
    }
    this.#step = undefined;
  }
}
