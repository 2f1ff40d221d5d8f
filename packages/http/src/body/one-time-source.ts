import { InChannel, type Source } from "@postwire/channel";
import type { Spool } from "@postwire/disk";
import { bodyUsed } from "../errors.ts";

/** A challenge comes within the first few megabytes, unless the server reads the whole request before it looks at it. */
const MAX_COPY_BYTES = 256 * 1024 * 1024;

/**
 * A source that gives its bytes once. While a challenge is to be expected, what is read from it is copied, so that it
 * can be sent again with the login. `Expect` alone would not do: Node's servers say `100 Continue` and then challenge.
 */
export class OneTimeSource {
  /** Whether the next reading is to be copied. */
  copying = false;
  readonly #take: () => Source;
  #channel: InChannel | undefined;
  #copy: Spool | undefined;
  /** A read that one attempt has begun, and that the next takes over. */
  #next: Promise<Buffer | null> | undefined;
  #spent = false;

  constructor(take: () => Source) {
    this.#take = take;
  }

  /** Whether it has given bytes that it cannot give again. */
  get spent(): boolean {
    return this.#spent;
  }

  /** Whether it has been read from, or is waiting for its first bytes. */
  get begun(): boolean {
    return this.#channel !== undefined;
  }

  open(): Source | Promise<Source> {
    if (this.#spent) throw bodyUsed();
    this.#spent = !this.copying;
    if (!this.copying && !this.#channel) return this.#take();
    this.#channel ??= InChannel.from(this.#take());
    return this.#reader(this.#channel, this.copying);
  }

  /** The call has ended. */
  close(): void {
    this.#dropCopy();
    void this.#channel?.close();
  }

  async #reader(channel: InChannel, copying: boolean): Promise<InChannel> {
    const { Spool } = await import("@postwire/disk");
    this.#copy ??= new Spool();
    const again = this.#copy.open();
    let closed = false;
    const read = async (): Promise<Buffer | null> => {
      const copied = await again.read();
      if (copied) return copied;
      this.#next ??= channel.read();
      const chunk = await this.#next;
      if (closed) return null;
      this.#next = undefined;
      if (chunk && copying && !this.#spent) this.#keep(chunk);
      return chunk;
    };
    const close = (): void => {
      closed = true;
    };
    return new InChannel({ read, close });
  }

  /** An upload that needs no login must not fail for want of room for its copy. */
  #keep(chunk: Buffer): void {
    const copy = this.#copy as Spool;
    if (copy.size + chunk.length > MAX_COPY_BYTES) return void this.#dropCopy();
    try {
      copy.write(chunk);
    } catch {
      this.#dropCopy();
    }
  }

  #dropCopy(): void {
    this.#spent = true;
    this.#copy?.close();
  }
}
