import type { Message } from "./message.ts";

/** The messages that a consumer's loop gave out, and that the application has yet to settle. */
export class HeldMessages {
  readonly #messages = new Set<Message>();
  #onEmpty: (() => void) | undefined;

  has(message: Message): boolean {
    return this.#messages.has(message);
  }

  add(message: Message): void {
    this.#messages.add(message);
  }

  delete(message: Message): void {
    this.#messages.delete(message);
    if (this.#messages.size === 0) this.#onEmpty?.();
  }

  /** Gives nothing if there is nothing to wait for. It serves one caller. */
  emptied(): Promise<void> | undefined {
    if (this.#messages.size === 0) return undefined;
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
    });
  }
}
