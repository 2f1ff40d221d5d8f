import type { Socket } from "node:net";
import { createServer, type TLSSocket } from "node:tls";
import type { InChannel } from "@postwire/channel";
import { type ChannelBinding, Connection, tlsInfoOf } from "@postwire/transport";
import type { Settings } from "./options.ts";

const BATCH_BYTES = 64 * 1024;
const LINGER_MS = 1000;

/** One client's connection: lines in, replies out, and the server's side of TLS. */
export class Wire {
  /** Set once TLS is on. `identity` is the common name of a trusted client certificate. */
  tls: { channelBinding: ChannelBinding; identity: string | undefined } | undefined;
  readonly #socket: Socket;
  readonly #settings: Settings;
  readonly #startedAt = performance.now();
  #connection: Connection | undefined;

  constructor(socket: Socket, settings: Settings) {
    this.#socket = socket;
    this.#settings = settings;
  }

  /** Made late, so that it takes no bytes from a handshake that comes first. */
  get #channel(): Connection {
    this.#connection ??= this.#connectionOver(this.#socket);
    return this.#connection;
  }

  get hasUnreadInput(): boolean {
    return this.#channel.input.bufferedBytes > 0;
  }

  /** `undefined` once the client has stopped sending. */
  async readLine(): Promise<string | undefined> {
    return (await this.#channel.input.readLine({ maxBytes: this.#settings.maxLineBytes }))?.toString();
  }

  reply(lines: string | string[]): Promise<void> {
    return this.#channel.output.write(`${[lines].flat().join("\r\n")}\r\n`);
  }

  /** A small reply goes in one write; a large one at the pace at which the client reads. */
  async stream(status: string, body: InChannel): Promise<void> {
    let batch: Buffer[] = [Buffer.from(`${status}\r\n`)];
    let length = 0;
    for await (const chunk of body) {
      batch.push(chunk);
      length += chunk.length;
      if (length < BATCH_BYTES) continue;
      await this.#channel.output.write(Buffer.concat(batch));
      batch = [];
      length = 0;
    }
    await this.#channel.output.write(Buffer.concat(batch));
  }

  /** Whatever was sent in the clear stays behind in the old connection, and is never read. */
  async startTls(): Promise<void> {
    const { tls, timeout } = this.#settings;
    const secure = await new Promise<TLSSocket>((resolve, reject) => {
      this.#socket.once("close", () => reject(new Error("The client left during the TLS handshake.")));
      // Only a tls.Server checks a client's certificate; this one never listens.
      createServer({ ...tls, handshakeTimeout: timeout.connect || 2 ** 31 - 1 }, resolve)
        .on("tlsClientError", (error: Error & { reason?: string }) => {
          reject(new Error(`TLS failed: ${error.reason ?? error.message}.`));
        })
        .emit("connection", this.#socket);
    });
    const name = secure.authorized ? secure.getPeerCertificate().subject?.CN : undefined;
    const { channelBinding } = tlsInfoOf(secure, "server");
    this.tls = { channelBinding, identity: typeof name === "string" ? name : undefined };
    this.#connection = this.#connectionOver(secure);
  }

  /** Closing with input unread would reset the connection, and the client might lose the last reply. */
  async close(): Promise<void> {
    const connection = this.#connection;
    const timer = setTimeout(() => connection?.close(), LINGER_MS);
    try {
      await connection?.output.close();
      while (await connection?.input.read());
    } catch {
      // The client has gone already.
    }
    clearTimeout(timer);
    await connection?.close();
    this.#socket.destroy();
  }

  #connectionOver(socket: Socket): Connection {
    return new Connection(socket, {
      peer: "The client",
      timeout: this.#settings.timeout,
      startedAt: this.#startedAt,
    });
  }
}
