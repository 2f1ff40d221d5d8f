import type { Socket } from "node:net";
import { BATCH_BYTES, decodeMessages } from "./encoding.ts";
import { countFrame, FRAME, FrameReader, PROTOCOL_VERSION } from "./frames.ts";
import { JournalReader } from "./journal.ts";

export interface InletEvents {
  messages(messages: unknown[]): void;
  /** What this sender wants or holds has changed. */
  changed(): void;
  closed(): void;
}

/** The box's end of one sender's connection. */
export class Inlet {
  readonly #socket: Socket;
  readonly #path: string;
  #journal: JournalReader | undefined;
  #wanted = 0;
  #granted = 0;
  /** How many messages of the latest grant have arrived. */
  #arrived = 0;

  constructor(socket: Socket, path: string, maxBytes: number, events: InletEvents) {
    this.#path = path;
    this.#socket = socket;
    ignoreWriteErrors(socket);
    // A batch is measured in UTF-16 units, each of which takes at most three bytes.
    const reader = new FrameReader(4 * BATCH_BYTES + maxBytes);
    socket.on("data", (chunk) => {
      try {
        this.#take(reader.push(chunk), events);
      } catch {
        socket.destroy();
      }
    });
    socket.on("end", () => this.end());
    socket.on("close", () => {
      this.#recover(events);
      events.closed();
    });
    const greeting = [countFrame(FRAME.hello, PROTOCOL_VERSION, maxBytes), countFrame(FRAME.received, 0)];
    socket.resume().write(Buffer.concat(greeting));
  }

  get wanted(): number {
    return this.#wanted;
  }

  /** The room that is set aside for this sender. */
  get granted(): number {
    return this.#granted;
  }

  grant(count: number): void {
    this.#wanted = 0;
    this.#granted = count;
    this.#arrived = 0;
    this.#journal?.clear();
    this.#socket.write(countFrame(FRAME.grant, count));
  }

  end(): void {
    this.#socket.destroySoon();
  }

  destroy(): void {
    this.#socket.destroy();
  }

  /** Takes the messages that the sender had confirmed to its caller, and not yet written to the socket. */
  #recover(events: InletEvents): void {
    try {
      if (this.#journal)
        events.messages(this.#journal.messages().slice(this.#arrived, this.#arrived + this.#granted));
    } catch {
      // A message that cannot be decoded ends a sender's messages, here as on the socket.
    } finally {
      this.#journal?.close();
    }
  }

  #take(frames: Iterable<[number, Buffer]>, events: InletEvents): void {
    let received = 0;
    this.#socket.cork();
    for (const [kind, body] of frames) {
      if (kind === FRAME.journal) {
        this.#journal ??= new JournalReader(this.#path, body.readUInt32LE(0));
        continue;
      }
      if (kind === FRAME.want) {
        this.#granted = 0;
        this.#wanted = body.readUInt32LE(0);
        continue;
      }
      const messages = decodeMessages(kind, body);
      if (messages.length > this.#granted) throw new Error("more messages than were granted");
      this.#granted -= messages.length;
      this.#arrived += messages.length;
      received += messages.length;
      events.messages(messages);
    }
    if (received > 0) this.#socket.write(countFrame(FRAME.received, received));
    events.changed();
    this.#socket.uncork();
  }
}

/** Answering a sender that has exited fails, and Node would then close the socket with its last messages unread. */
function ignoreWriteErrors(socket: Socket): void {
  const { _write, _writev } = socket;
  socket._write = (chunk, encoding, done) => _write.call(socket, chunk, encoding, () => done());
  socket._writev = (chunks, done) => _writev?.call(socket, chunks, () => done());
}
