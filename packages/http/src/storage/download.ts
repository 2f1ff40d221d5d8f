import type { InChannel, PostwireError } from "@postwire/channel";
import type { BodyQueue } from "../body/body-queue.ts";
import type { Store } from "./store.ts";

/** A body on its way into a store. */
export class Download {
  /** Settles once the store has committed or discarded the body. */
  readonly done: Promise<Buffer | undefined>;
  readonly store: Store;
  /** Whether the store is past taking the body back. */
  irrevocable = false;
  readonly #queue: BodyQueue;
  #failure: PostwireError | undefined;

  /** `body` reads from the `queue`. The store gets nothing until the head is `accepted`. */
  constructor(queue: BodyQueue, body: InChannel, store: Store, accepted: Promise<unknown> | undefined) {
    this.#queue = queue;
    this.store = store;
    this.done = this.#run(body, accepted);
  }

  /** From now on the store gets nothing, unless it keeps a part: then it gets what has arrived. */
  abort(error: PostwireError): void {
    this.#failure ??= error;
    if (this.store.keepsPart) this.#queue.cut(error);
    else this.#queue.abort(error);
  }

  async #run(body: InChannel, accepted: Promise<unknown> | undefined): Promise<Buffer | undefined> {
    try {
      // A small body comes in the same packet as its head, so after this it is all here.
      await accepted;
      for await (const chunk of body) {
        if (this.#failure && !this.store.keepsPart) throw this.#failure;
        await this.store.write(chunk);
      }
      if (this.#failure) throw this.#failure;
      return await this.store.commit(() => {
        if (this.#failure) throw this.#failure;
        this.irrevocable = true;
      });
    } catch (error) {
      this.irrevocable = false;
      await this.store.discard();
      throw error;
    }
  }
}
