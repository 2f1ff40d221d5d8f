import { OutChannel, type Sink } from "@postwire/channel";
import { coded } from "../errors.ts";
import type { BodyStorage, Store } from "./store.ts";

/** A call's sink, which lasts through all its attempts. */
export class SinkStore implements Store, BodyStorage {
  touched = false;
  readonly #output: OutChannel;
  readonly #borrowed: boolean;
  readonly #end: boolean;
  #interrupt: ((error: Error) => void) | undefined;

  constructor(sink: Sink, end: boolean) {
    this.#output = OutChannel.from(sink);
    this.#borrowed = this.#output !== sink;
    this.#end = end;
  }

  storeFor(): Store {
    return this;
  }

  write(chunk: Buffer): Promise<void> {
    this.touched = true;
    return this.#wait(this.#output.write(chunk));
  }

  async commit(): Promise<undefined> {
    if (this.#end) await this.#wait(this.#output.close());
  }

  discard(): void {}

  release(error: Error | undefined): void {
    if (error) this.#interrupt?.(error);
    if (error && this.#end) void this.#output.abort(error);
    else if (this.#borrowed) this.#output.release();
  }

  /** A sink that has stalled must not outlast an abort or a timeout. */
  #wait(action: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      action.then(resolve, (error) => reject(coded(error, "HTTP_STORAGE_FAILED", "The sink failed", "disk")));
    });
  }
}
