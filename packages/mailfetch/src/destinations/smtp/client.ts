import type { InChannel } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import { toCrlf } from "../../message/line-ends.ts";
import { DeliveryRefused, type Mail } from "../destination.ts";
import { envelopeSender } from "../envelope-sender.ts";
import { type Prepare, type Reply, SmtpConnection, textOf } from "./connection.ts";
import type { Server } from "./server.ts";

/** A full mailbox (RFC 3463) refuses every message alike. */
const MAILBOX_FULL = /^5\.2\.2\b/;
/**
 * After two characters that are sent already: a dot that starts a line, and the end of a dot that stands alone after a
 * bare CR. Some servers take that for the end of the message too, and what follows for commands.
 */
const NEEDS_DOT = /(?<=.\n)\.|(?<=\r\.)\r/gs;

/** Hands messages to one SMTP or LMTP server. */
export class Client {
  readonly #server: Server;
  readonly #prepare: Prepare | undefined;
  /** It ends with the signal of the run that made it, so it serves no other. */
  #idle: { connection: SmtpConnection; signal: AbortSignal | undefined; timer: NodeJS.Timeout } | undefined;

  constructor(server: Server, prepare?: Prepare) {
    this.#prepare = prepare;
    this.#server = server;
  }

  send({ body, signal }: Mail, recipient: string): Promise<void> {
    return Spool.borrow(async (spool) => {
      const sender = await envelopeSender(body);
      // After a bare LF, a server might take a dot for the end and what follows for commands.
      await spool.fill(body.through(toCrlf()));
      const connection =
        (await this.#reuse(signal)) ?? (await SmtpConnection.open(this.#server, signal, this.#prepare));
      try {
        await this.#openEnvelope(connection, sender, recipient);
        await this.#sendContent(connection, spool.open());
      } catch (error) {
        await connection.quit();
        throw error;
      }
      const { linger } = this.#server;
      if (!linger || this.#idle) return connection.quit();
      this.#idle = { connection, signal, timer: setTimeout(() => this.hangUp(), linger) };
    });
  }

  /** Ends the connection that waits for more mail. */
  async hangUp(): Promise<void> {
    await this.#takeIdle()?.quit();
  }

  async #reuse(signal: AbortSignal | undefined): Promise<SmtpConnection | undefined> {
    const connection = this.#idle?.signal === signal ? this.#takeIdle() : undefined;
    const reply = await connection?.ask("RSET").catch(() => undefined);
    if (reply?.code === 250) return connection;
    await connection?.quit();
    return undefined;
  }

  #takeIdle(): SmtpConnection | undefined {
    const idle = this.#idle;
    this.#idle = undefined;
    clearTimeout(idle?.timer);
    return idle?.connection;
  }

  async #openEnvelope(connection: SmtpConnection, sender: string, recipient: string): Promise<void> {
    const eightBit = connection.extensions.has("8BITMIME") ? " BODY=8BITMIME" : "";
    const address = async (from: string): Promise<Reply> => {
      const reply = await connection.ask(`MAIL FROM:<${from}>${eightBit}`);
      return reply.code < 300 ? connection.ask(`RCPT TO:<${recipient}>`) : reply;
    };
    let reply = await address(sender);
    // The mail has been accepted once already, so a sender that this server dislikes must not strand it.
    // Postfix and Exim say that only after the recipient.
    if (reply.code >= 500 && sender && (await connection.ask("RSET")).code < 300) reply = await address("");
    this.#expect(reply, 2);
    this.#expect(await connection.ask("DATA"), 3);
  }

  async #sendContent(connection: SmtpConnection, content: InChannel): Promise<void> {
    let last = "\r\n";
    const send = (more: string): Promise<void> => {
      const text = last + more;
      last = text.slice(-2);
      return connection.write(Buffer.from(text.replace(NEEDS_DOT, ".$&").slice(2), "latin1"));
    };
    for await (const chunk of content) await send(chunk.toString("latin1"));
    if (last !== "\r\n") await send("\r\n");
    const reply = await connection.ask(".");
    this.#expect(reply, 2, reply.code >= 500 && !MAILBOX_FULL.test(reply.lines[0] ?? ""));
  }

  #expect(reply: Reply, firstDigit: number, blamesMessage = false): void {
    if (Math.floor(reply.code / 100) === firstDigit) return;
    const reason = `The ${this.#server.protocol} server said: ${textOf(reply)}`;
    throw DeliveryRefused.blaming(blamesMessage ? "message" : "unknown", reason);
  }
}
