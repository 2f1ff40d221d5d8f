import { once } from "node:events";
import { connect, type NetConnectOpts, type Socket } from "node:net";
import { InChannel, OutChannel, PostwireError, reasonOf } from "@postwire/channel";

export interface Reply {
  code: number;
  lines: string[];
}

const MAX_LINE_BYTES = 4096;
const MAX_REPLY_LINES = 100;

/** The lines and replies of one LMTP session (RFC 2033). */
export class LmtpConnection {
  readonly #socket: Socket;
  readonly #input: InChannel;
  readonly #output: OutChannel;
  readonly #address: string;

  constructor(target: NetConnectOpts, address: string, timeout: number) {
    this.#address = address;
    this.#socket = connect({ ...target, noDelay: true, timeout });
    this.#socket.on("timeout", () =>
      this.#socket.destroy(new Error(`no answer within ${timeout / 1000} s (timeout)`)),
    );
    this.#input = InChannel.from(this.#socket);
    this.#output = OutChannel.from(this.#socket);
  }

  async greeting(): Promise<Reply> {
    await once(this.#socket, "connect").catch((cause) => {
      const message = `The LMTP server ${this.#address} cannot be reached: ${reasonOf(cause)}.`;
      throw new PostwireError("LMTP_UNREACHABLE", message, { kind: "unreachable", cause });
    });
    return this.#reply();
  }

  async ask(line: string): Promise<Reply> {
    await this.write(`${line}\r\n`);
    return this.#reply();
  }

  write(bytes: string | Buffer): Promise<void> {
    return this.#output.write(bytes).catch(this.#broken);
  }

  /** Before the final dot, this makes the server discard the message. */
  close(): void {
    this.#socket.destroy();
  }

  async #reply(): Promise<Reply> {
    const lines: string[] = [];
    while (lines.length < MAX_REPLY_LINES) {
      const line = await this.#input.readLine({ maxBytes: MAX_LINE_BYTES }).catch(this.#broken);
      if (!line) return this.#broken(new Error("it closed the connection"));
      const [, code, more, text = ""] = /^(\d{3})(?:(-)| |$)(.*)$/s.exec(line.toString()) ?? [];
      if (!code) break;
      lines.push(text);
      if (!more) return { code: Number(code), lines };
    }
    throw new PostwireError("LMTP_FAILED", `${this.#address} does not speak LMTP.`, { kind: "protocol" });
  }

  readonly #broken = (cause: unknown): never => {
    const message = `The LMTP server ${this.#address} failed: ${reasonOf(cause)}.`;
    throw new PostwireError("LMTP_FAILED", message, { kind: "temporary", cause });
  };
}
