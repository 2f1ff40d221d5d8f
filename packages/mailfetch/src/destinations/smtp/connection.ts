import { hostname } from "node:os";
import { PostwireError, reasonOf, startTimer } from "@postwire/channel";
import { type Connection, dial } from "@postwire/transport";
import type { Server } from "./server.ts";

export interface Reply {
  code: number;
  lines: string[];
}

/** Runs between the greeting and the first message. */
export type Prepare = (connection: SmtpConnection) => Promise<void>;

const MAX_LINE_BYTES = 4096;
const MAX_REPLY_LINES = 100;

const PROTOCOLS = {
  SMTP: { hello: "EHLO", unreachable: "SMTP_UNREACHABLE", failed: "SMTP_FAILED" },
  LMTP: { hello: "LHLO", unreachable: "LMTP_UNREACHABLE", failed: "LMTP_FAILED" },
} as const;

export function textOf({ code, lines }: Reply): string {
  return `${code} ${lines.join(" ")}`;
}

/** The lines and replies of one SMTP or LMTP session. */
export class SmtpConnection {
  /** By name in upper case, with their parameters. */
  readonly extensions: Map<string, string[]> = new Map();
  readonly #connection: Connection;
  readonly #server: Server;

  private constructor(connection: Connection, server: Server) {
    this.#connection = connection;
    this.#server = server;
  }

  /** Gives a connection that is ready for a message. */
  static async open(
    server: Server,
    signal: AbortSignal | undefined,
    prepare?: Prepare,
  ): Promise<SmtpConnection> {
    const { protocol, address } = server;
    const dialled = await dial({ ...server.dial, signal }).catch((cause: PostwireError) => {
      if (cause.code === "ABORTED" || cause.code.startsWith("TLS_")) throw cause;
      const message = `The ${protocol} server ${address} cannot be reached: ${wordsOf(cause.cause ?? cause)}.`;
      throw new PostwireError(PROTOCOLS[protocol].unreachable, message, { kind: "unreachable", cause });
    });
    const connection = new SmtpConnection(dialled, server);
    try {
      connection.expectService(await connection.reply());
      await connection.#sayHello();
      await prepare?.(connection);
      return connection;
    } catch (error) {
      await connection.quit();
      throw error;
    }
  }

  get address(): string {
    return this.#server.address;
  }

  get tls(): Connection["tls"] {
    return this.#connection.tls;
  }

  /** What the server offered before the handshake may have been forged, so it is asked again. */
  async startTls(): Promise<void> {
    await this.#connection.startTls();
    await this.#sayHello();
  }

  expectService(reply: Reply): void {
    if (reply.code < 300) return;
    const message = `The ${this.#server.protocol} server is not taking mail: ${textOf(reply)}`;
    throw this.#failure(message, reply.code < 500 ? "temporary" : "protocol");
  }

  async ask(line: string): Promise<Reply> {
    await this.write(`${line}\r\n`);
    return this.reply();
  }

  write(bytes: string | Buffer): Promise<void> {
    return this.#connection.output.write(bytes).catch(this.#broken);
  }

  /** Before the final dot, this makes the server discard the message. */
  async quit(): Promise<void> {
    await this.write("QUIT\r\n").catch(() => {});
    void this.#connection.close();
  }

  /** A server that drips bytes is never silent for long, so a whole reply gets no longer than silence does. */
  reply(): Promise<Reply> {
    const { timeout } = this.#server;
    const deadline = startTimer(timeout, () => {
      void this.#connection.output.abort(new Error(`no answer within ${timeout / 1000} s (timeout)`));
    });
    return this.#readReply().finally(() => clearTimeout(deadline));
  }

  async #readReply(): Promise<Reply> {
    const lines: string[] = [];
    while (lines.length < MAX_REPLY_LINES) {
      const line = await this.#connection.input.readLine({ maxBytes: MAX_LINE_BYTES }).catch(this.#broken);
      if (!line) return this.#broken(new Error("it closed the connection"));
      const [, code, more, text = ""] = /^(\d{3})(?:(-)| |$)(.*)$/s.exec(line.toString()) ?? [];
      if (!code) break;
      lines.push(text);
      if (!more) return { code: Number(code), lines };
    }
    throw this.#failure(`${this.address} does not speak ${this.#server.protocol}.`, "protocol");
  }

  async #sayHello(): Promise<void> {
    const name = hostname().replace(/[^\w.-]/g, "") || "localhost";
    const reply = await this.ask(`${PROTOCOLS[this.#server.protocol].hello} ${name}`);
    this.expectService(reply);
    this.extensions.clear();
    for (const line of reply.lines.slice(1)) {
      const [keyword = "", ...parameters] = line.toUpperCase().trim().split(/ +/);
      this.extensions.set(keyword, parameters);
    }
  }

  readonly #broken = (cause: unknown): never => {
    if (cause instanceof PostwireError && cause.code === "ABORTED") throw cause;
    const message = `The ${this.#server.protocol} server ${this.address} failed: ${wordsOf(cause)}.`;
    throw this.#failure(message, "temporary", cause);
  };

  #failure(message: string, kind: "temporary" | "protocol", cause?: unknown): PostwireError {
    return new PostwireError(PROTOCOLS[this.#server.protocol].failed, message, { kind, cause });
  }
}

function wordsOf(error: unknown): string {
  return reasonOf(error).replace(/\.?(\n.*)?$/s, "");
}
