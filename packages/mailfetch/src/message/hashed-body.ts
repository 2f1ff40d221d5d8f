import { createHash, type Hash } from "node:crypto";
import { InChannel } from "@postwire/channel";
import { fingerprintOf, messageIdHashOf } from "./fingerprint.ts";
import { HeaderCollector } from "./header.ts";
import { withoutServerFields } from "./server-fields.ts";

/** What a message is recognised by, once it has arrived whole. */
export interface Digest {
  hash: string;
  /** The hash without the fields that servers keep for themselves, if it has any. */
  content: string | undefined;
  fingerprint: string;
  /** Hashed. */
  messageId: string | undefined;
  bytes: number;
}

/** A body from the server, hashed and counted as it is read. */
export class HashedBody {
  /** Closing it does not close the source, since the hash needs the rest. */
  readonly channel: InChannel = new InChannel({ read: () => this.#next() });
  /** Set once the message has arrived whole. */
  digest: Digest | undefined;
  /** Set if the source failed, whatever its reader made of that. */
  failure: unknown;
  readonly #source: InChannel;
  readonly #onBytes: (count: number, ended: boolean) => void;
  readonly #hash = createHash("sha256");
  readonly #header = new HeaderCollector();
  #content: Hash | undefined;
  #bytes = 0;

  constructor(source: InChannel, onBytes: (count: number, ended: boolean) => void) {
    this.#source = source;
    this.#onBytes = onBytes;
  }

  /** As far as it has been read, with one character for each byte. */
  get header(): string {
    return this.#header.text;
  }

  /** Reads what is left. It rejects unless the message arrived whole. */
  async finish(): Promise<Digest> {
    if (!this.digest) void this.channel.close();
    while (!this.digest) await this.#next();
    return this.digest;
  }

  #next(): Buffer | null | Promise<Buffer | null> {
    try {
      const chunk = this.#source.poll();
      if (chunk !== undefined) return this.#count(chunk);
    } catch (error) {
      return this.#fail(error);
    }
    return this.#source.read().then(
      (chunk) => this.#count(chunk),
      (error) => this.#fail(error),
    );
  }

  #count(chunk: Buffer | null): Buffer | null {
    if (this.digest) return null;
    if (chunk) this.#add(chunk);
    else this.#end();
    this.#onBytes(chunk?.length ?? 0, chunk === null);
    return chunk;
  }

  #add(chunk: Buffer): void {
    this.#hash.update(chunk);
    if (this.#header.complete) this.#content?.update(chunk);
    else {
      this.#header.push(chunk);
      const bodyAt = this.header.length - this.#bytes;
      // The CR of the blank line may have ended the chunk before.
      if (this.#header.complete) this.#startContent()?.update(bodyAt < 0 ? "\r" : "");
      this.#content?.update(chunk.subarray(Math.max(bodyAt, 0)));
    }
    this.#bytes += chunk.length;
  }

  #startContent(): Hash | undefined {
    const lasting = withoutServerFields(this.header);
    if (lasting.length < this.header.length) this.#content = createHash("sha256").update(lasting, "latin1");
    return this.#content;
  }

  #end(): void {
    if (!this.#header.complete) this.#startContent();
    this.digest = {
      hash: this.#hash.digest("base64url"),
      content: this.#content?.digest("base64url"),
      fingerprint: fingerprintOf(this.header),
      messageId: messageIdHashOf(this.header),
      bytes: this.#bytes,
    };
  }

  #fail(error: unknown): never {
    this.failure = error;
    throw error;
  }
}

/** The hash by which a message is known: that of its bytes, without the fields that servers keep for themselves. */
export function contentOf({
  content,
  hash,
}: {
  content?: string | undefined;
  hash?: string | undefined;
}): string {
  return content ?? hash ?? "";
}

export function digestOf(body: InChannel): Promise<Digest> {
  return new HashedBody(body, () => {}).finish();
}
