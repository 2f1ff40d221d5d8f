import type { Socket } from "node:net";
import {
  aborted,
  checkOptions,
  is,
  type OptionTable,
  onAbort,
  PostwireError,
  Queue,
  startTimer,
} from "@postwire/channel";
import { dialSocket } from "@postwire/transport";
import { provesAbsent } from "../socket-probe.ts";
import { BATCH_BYTES, type Encoded, encodeMessage, framesOf } from "./encoding.ts";
import { countFrame, FRAME, FrameReader, PROTOCOL_VERSION } from "./frames.ts";
import { JournalWriter } from "./journal.ts";

/** Options of a sender's `send` and `close`. */
export interface SendOptions {
  /** Ends the wait with `ABORTED`. A message whose `send` was aborted is not sent. */
  signal?: AbortSignal | undefined;
}

/** A way into a box. While it has nothing to send, it does not keep the process alive. */
export interface MessageSender<Message = unknown> extends AsyncDisposable {
  /** Copies the message at once, and resolves when the box has room for it and it would outlive this process. */
  send(message: Message, options?: SendOptions): Promise<void>;
  /** Resolves when every message has reached the box, and rejects with `SHM_BOX_CLOSED` if one may not have. */
  close(options?: SendOptions): Promise<void>;
}

interface Waiter {
  /** Absent once the wait was aborted. */
  message: Encoded | undefined;
  /** The message is being written, or never will be, so it is too late to abort. */
  settle(outcome: Promise<void>): void;
}

const OPTIONS: OptionTable<SendOptions> = { signal: is.unchecked };
const MAX_WANTED = 4096;
/** A batch is written before the grant is used up, so that the receiver works while the sender goes on. */
const BATCH_MESSAGES = 64;
const DONE = Promise.resolve();

export async function connectSender<Message>(path: string, timeout: number): Promise<MessageSender<Message>> {
  const socket = await dialSocket({ path, timeout }).catch((cause) => {
    if (!provesAbsent(cause)) throw cause;
    throw new PostwireError("SHM_NOT_FOUND", `Nobody receives from ${path}.`, { kind: "unreachable", cause });
  });
  const sender = new Sender<Message>(path, socket);
  await sender.greeted(timeout);
  return sender;
}

function receiverGone(path: string): PostwireError {
  return new PostwireError("SHM_BOX_CLOSED", `The receiver of ${path} is gone.`, { kind: "unreachable" });
}

class Sender<Message> implements MessageSender<Message> {
  readonly #path: string;
  readonly #socket: Socket;
  readonly #waiters = new Queue<Waiter>();
  #journal: JournalWriter | undefined;
  #maxBytes = 0;
  #batch: Encoded[] = [];
  #batchBytes = 0;
  #credit = 0;
  /** Resolves when the system has the messages that were sent since the last `await`. */
  #written: Promise<void> | undefined;
  /** How much to ask for next. It doubles while grants are used up, so a burst needs few round trips. */
  #appetite = 1;
  #asking = false;
  #unconfirmed = 0;
  #closing = false;
  #failure: Error | undefined;
  /** Those in `greeted` or `close`, who are told of every change. */
  readonly #watchers = new Set<() => void>();

  constructor(path: string, socket: Socket) {
    this.#path = path;
    this.#socket = socket;
    const reader = new FrameReader(8);
    socket.on("data", (chunk) => {
      try {
        for (const [kind, body] of reader.push(chunk)) this.#onFrame(kind, body);
        this.#changed();
      } catch (cause) {
        const message = `${path} is not a box that this version can send to.`;
        this.#fail(new PostwireError("SHM_MISMATCH", message, { kind: "protocol", cause }));
      }
    });
    socket.on("close", () => {
      this.#journal?.close();
      this.#fail(receiverGone(path));
    });
  }

  async greeted(timeout: number): Promise<void> {
    const expire = (): void => {
      const message = `The receiver of ${this.#path} did not answer within ${timeout} ms (timeout).`;
      this.#fail(new PostwireError("TIMEOUT", message, { kind: "temporary" }));
    };
    const timer = startTimer(timeout, expire);
    await this.#until(() => this.#maxBytes > 0).finally(() => clearTimeout(timer));
  }

  send(message: Message, options?: SendOptions): Promise<void> {
    try {
      if (options) checkOptions("send", options, OPTIONS);
      if (this.#closing) throw new PostwireError("SHM_CLOSED", "This sender was closed.", { kind: "usage" });
      if (this.#failure) throw this.#failure;
      if (options?.signal?.aborted) throw aborted(options.signal.reason);
      const encoded = encodeMessage(message, this.#maxBytes);
      if (this.#credit === 0) return this.#waitForRoom(encoded, options?.signal);
      return this.#add([encoded]);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async close(options: SendOptions = {}): Promise<void> {
    checkOptions("close", options, OPTIONS);
    this.#closing = true;
    this.#flush();
    const stopListening = onAbort(options.signal, (reason) => this.#fail(aborted(reason)));
    try {
      await this.#until(() => this.#unconfirmed === 0 && !this.#hasWaiters());
    } finally {
      stopListening();
      this.#socket.destroy();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #waitForRoom(message: Encoded, signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const abort = (): void => {
        waiter.message = undefined;
        reject(aborted(signal?.reason));
        this.#changed();
      };
      const stopListening = onAbort(signal, abort);
      const waiter: Waiter = {
        message,
        settle(outcome) {
          stopListening();
          outcome.then(resolve, reject);
        },
      };
      this.#waiters.push(waiter);
      if (!this.#asking) this.#ask();
      this.#socket.ref();
    });
  }

  /** Asks the box for more room. That cancels the last grant, so the messages that used it are written first. */
  #ask(): void {
    this.#flush();
    this.#asking = true;
    this.#socket.write(countFrame(FRAME.want, Math.max(this.#appetite, this.#waiters.length)));
    this.#appetite = Math.min(this.#appetite * 2, MAX_WANTED);
  }

  #onFrame(kind: number, body: Buffer): void {
    const count = body.readUInt32LE(0);
    if (kind === FRAME.received && count === 0) this.#openJournal();
    else if (kind === FRAME.received) this.#unconfirmed -= count;
    else if (kind === FRAME.grant) this.#onGrant(count);
    else if (kind === FRAME.hello && count === PROTOCOL_VERSION) this.#maxBytes = body.readUInt32LE(4);
    else throw new Error(`unexpected frame ${kind}`);
  }

  #openJournal(): void {
    this.#journal ??= JournalWriter.create(this.#path);
    if (this.#journal) this.#socket.write(countFrame(FRAME.journal, this.#journal.id));
  }

  #onGrant(count: number): void {
    this.#journal?.restart();
    this.#asking = false;
    this.#credit = count;
    setImmediate(this.#endTurn);
    const served: Waiter[] = [];
    while (served.length < count && this.#hasWaiters()) served.push(this.#waiters.shift() as Waiter);
    if (served.length === 0) return;
    const safe = this.#add(served.map(({ message }) => message as Encoded));
    for (const waiter of served) waiter.settle(safe);
    this.#flush();
    if (this.#hasWaiters()) this.#ask();
  }

  /** Resolves once the messages are in the journal, or else in the socket. */
  #add(messages: readonly Encoded[]): Promise<void> {
    const kept = this.#journal?.append(messages);
    for (const message of messages) {
      this.#batch.push(message);
      this.#batchBytes += message.length + 1;
      if (this.#batchBytes >= BATCH_BYTES) this.#flush();
    }
    this.#unconfirmed += messages.length;
    this.#credit -= messages.length;
    if (this.#credit === 0 || this.#batch.length >= BATCH_MESSAGES) this.#flush();
    if (kept) return DONE;
    this.#written ??= DONE.then(this.#write);
    return this.#written;
  }

  /** What the system has taken arrives however this process ends. What still waits in Node would be lost. */
  readonly #write = (): Promise<void> | undefined => {
    this.#written = undefined;
    this.#flush();
    if (this.#socket.writableLength === 0 && this.#socket.writable) return undefined;
    return new Promise((resolve, reject) =>
      this.#socket.write("", (error) =>
        error ? reject(this.#failure ?? receiverGone(this.#path)) : resolve(),
      ),
    );
  };

  readonly #flush = (): void => {
    if (this.#batch.length === 0) return;
    const frames = framesOf(this.#batch);
    this.#batch = [];
    this.#batchBytes = 0;
    this.#socket.write(frames.length === 1 ? (frames[0] as Buffer) : Buffer.concat(frames));
  };

  readonly #endTurn = (): void => {
    this.#flush();
    if (this.#asking) return;
    if (this.#credit > 0) this.#socket.write(countFrame(FRAME.want, 0));
    this.#credit = 0;
    this.#appetite = 1;
    this.#changed();
  };

  #hasWaiters(): boolean {
    while (this.#waiters.length > 0 && this.#waiters.first?.message === undefined) this.#waiters.shift();
    return this.#waiters.length > 0;
  }

  #until(reached: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const look = (): void => {
        if (reached()) resolve();
        else if (this.#failure) reject(this.#failure);
        else return;
        this.#watchers.delete(look);
      };
      this.#watchers.add(look);
      this.#changed();
    });
  }

  #changed(): void {
    for (const look of this.#watchers) look();
    if (this.#unconfirmed > 0 || this.#hasWaiters() || this.#watchers.size > 0) this.#socket.ref();
    else this.#socket.unref();
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#socket.destroy();
    this.#changed();
    for (const waiter of this.#waiters.drain()) waiter.settle(Promise.reject(this.#failure));
  }
}
