import type { Socket } from "node:net";
import { checkOptions, is, LONGEST_TIMER, type OptionTable, Queue } from "@postwire/channel";
import type { Listener } from "@postwire/transport";
import { FOLDER_OPTIONS, type FolderOptions, pathOf } from "../folder.ts";
import { claimBox, removeBox } from "./claim.ts";
import { Inlet } from "./inlet.ts";
import { connectSender, type MessageSender } from "./sender.ts";

/** Options of `MessageBox.create`. */
export interface MessageBoxOptions extends FolderOptions {
  /** How many messages may wait in the box, from all senders together. Default 1,024. */
  capacity?: number | undefined;
  /** The size of the largest message, once encoded. Default 65,536. */
  maxBytes?: number | undefined;
}

const MAX_MESSAGE_BYTES = 256 * 1024 * 1024;
const CREATE_OPTIONS: OptionTable<MessageBoxOptions> = {
  ...FOLDER_OPTIONS,
  capacity: is.nullOr(is.integer(1, 2 ** 31 - 1)),
  maxBytes: is.nullOr(is.integer(1, MAX_MESSAGE_BYTES)),
};
const CONNECT_OPTIONS: OptionTable<FolderOptions & { timeout?: number }> = {
  ...FOLDER_OPTIONS,
  timeout: is.nullOr(is.integer(0, LONGEST_TIMER)),
};
/** How long `close` waits for messages that were promised room. */
const CLOSE_TIMEOUT_MS = 5000;

/** The receiving end of a queue that any process of this user can send to. Iterate over it to take the messages. */
export class MessageBox<Message = unknown> implements AsyncIterable<Message>, AsyncDisposable {
  readonly #capacity: number;
  readonly #maxBytes: number;
  readonly #messages = new Queue<Message>();
  readonly #readers = new Queue<(result: IteratorResult<Message, undefined>) => void>();
  readonly #inlets = new Set<Inlet>();
  /** Senders that wait for room, in order of arrival. */
  readonly #asking = new Set<Inlet>();
  /** Senders for whom room is set aside. */
  readonly #holding = new Set<Inlet>();
  #listener: Listener | undefined;
  #grantScheduled = false;
  #closing: Promise<void> | undefined;
  #onLastInlet: (() => void) | undefined;
  #ended = false;

  private constructor(capacity: number, maxBytes: number) {
    this.#capacity = capacity;
    this.#maxBytes = maxBytes;
  }

  /** Makes a box and becomes its one receiver. */
  static async create<Message = unknown>(
    name: string,
    options: MessageBoxOptions = {},
  ): Promise<MessageBox<Message>> {
    checkOptions("MessageBox.create", options, CREATE_OPTIONS);
    const box = new MessageBox<Message>(options.capacity ?? 1024, options.maxBytes ?? 65_536);
    const path = await pathOf("box", name, options);
    box.#listener = await claimBox(path, (socket) => box.#accept(socket, path));
    return box;
  }

  /** Opens a way into a box that exists. `timeout` limits the wait for its answer: 10,000 ms by default, 0 for none. */
  static async connect<Message = unknown>(
    name: string,
    options: FolderOptions & { timeout?: number | undefined } = {},
  ): Promise<MessageSender<Message>> {
    checkOptions("MessageBox.connect", options, CONNECT_OPTIONS);
    const timeout = options.timeout ?? 10_000;
    return connectSender(await pathOf("box", name, options), timeout);
  }

  /** Removes the socket that a dead receiver left. Gives false if there was none. */
  static async unlink(name: string, options: FolderOptions = {}): Promise<boolean> {
    checkOptions("MessageBox.unlink", options, FOLDER_OPTIONS);
    return removeBox(await pathOf("box", name, options));
  }

  /** How many messages wait. */
  get length(): number {
    return this.#messages.length;
  }

  /** Takes messages until the box is closed and empty. Leaving the loop does not close it. */
  [Symbol.asyncIterator](): AsyncIterator<Message, undefined> {
    return { next: () => this.#next() };
  }

  /** Turns senders away. Messages whose `send` has resolved still arrive, and can be taken afterwards. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #next(): Promise<IteratorResult<Message, undefined>> {
    if (this.#messages.length === 0) {
      if (this.#ended) return Promise.resolve({ done: true, value: undefined });
      return new Promise((resolve) => this.#readers.push(resolve));
    }
    if (this.#asking.size > 0 && !this.#grantScheduled) {
      // By then the reader may have taken many, and one grant covers them all.
      this.#grantScheduled = true;
      setImmediate(() => {
        this.#grantScheduled = false;
        this.#grant();
      });
    }
    return Promise.resolve({ done: false, value: this.#messages.shift() as Message });
  }

  #accept(socket: Socket, path: string): void {
    const inlet: Inlet = new Inlet(socket, path, this.#maxBytes, {
      messages: (messages) => {
        for (const value of messages as Message[]) {
          const reader = this.#readers.shift();
          if (reader) reader({ done: false, value });
          else this.#messages.push(value);
        }
      },
      changed: () => {
        if (inlet.granted === 0) this.#holding.delete(inlet);
        if (inlet.wanted > 0) this.#asking.add(inlet);
        if (this.#closing && inlet.granted === 0) inlet.end();
        this.#grant();
      },
      closed: () => {
        for (const set of [this.#inlets, this.#asking, this.#holding]) set.delete(inlet);
        if (this.#inlets.size === 0) this.#onLastInlet?.();
        this.#grant();
      },
    });
    this.#inlets.add(inlet);
  }

  #grant(): void {
    if (this.#closing) return;
    let room = this.#capacity - this.#messages.length;
    for (const inlet of this.#holding) room -= inlet.granted;
    for (const inlet of this.#asking) {
      if (room <= 0) return;
      // Half is kept back, so that a sender which stalls with its grant does not stop the others.
      const count = Math.min(inlet.wanted, room, Math.ceil(this.#capacity / 2));
      room -= count;
      this.#asking.delete(inlet);
      this.#holding.add(inlet);
      inlet.grant(count);
    }
  }

  async #close(): Promise<void> {
    await this.#listener?.close();
    const timer = setTimeout(() => {
      for (const inlet of this.#inlets) inlet.destroy();
    }, CLOSE_TIMEOUT_MS);
    await new Promise<void>((resolve) => {
      this.#onLastInlet = resolve;
      if (this.#inlets.size === 0) resolve();
      for (const inlet of this.#inlets) if (inlet.granted === 0) inlet.end();
    });
    clearTimeout(timer);
    this.#ended = true;
    for (const reader of this.#readers.drain()) reader({ done: true, value: undefined });
  }
}
