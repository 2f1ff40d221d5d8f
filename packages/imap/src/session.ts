import { takeTurns } from "@postwire/channel";
import { type ImapError, malformed, misuse, type Refusal, refused } from "./errors.ts";
import type { OpenFolder } from "./open-folder.ts";
import type { Limits } from "./options.ts";
import { meaningOf } from "./refusals.ts";
import { Server } from "./server.ts";
import type { Argument, LiteralArgument } from "./syntax/arguments.ts";
import type { BodyStart, ParserEvent, Response } from "./syntax/parser.ts";
import { MASK, type Wire } from "./wire.ts";

export interface CommandOptions {
  /** Gets each untagged response while the command is open, also those of other commands. If it throws, the session ends. */
  onData?: ((response: Response) => void) | undefined;
  /** Gets the tagged response, whatever it says, before any later response is read. */
  onReply?: ((response: Response) => void) | undefined;
  refusal?: Refusal;
  /** What an error calls the command. Default: its first argument. */
  subject?: string;
  /** Keeps all but the first argument out of the trace. */
  secret?: boolean;
  /** Its answer holds mail, so a line that cannot be read may be a line of that. */
  bringsMail?: boolean;
}

/** A command that has been sent. */
export interface Command extends CommandOptions {
  readonly verb: string;
  /** A request to go on (`+`) that nobody has taken yet. */
  prompt?: Response | undefined;
  reply?: Response;
  /** Set with a reply other than OK. */
  error?: ImapError;
}

/** RFC 7888 §4. */
const LITERAL_MINUS_BYTES = 4096;

/** Sends commands in order, and hands each response to the commands that are open. Whoever waits for a reply reads. */
export class Session {
  readonly wire: Wire;
  readonly limits: Limits;
  server: Server = new Server("");
  folder: OpenFolder | undefined;
  /** What the messages so far have shown about the server's sizes. */
  sizes: "unknown" | "exact" | "estimated" = "unknown";
  /** Whether a folder at the server's limit on messages may hold more than it shows. */
  mayHideMail = false;
  readonly #sendInTurn = takeTurns();
  /** The commands that have not been answered, by tag, oldest first. */
  readonly #open = new Map<string, Command>();
  #newest: Command | undefined;
  #commands = 0;
  /** The server's request to slow down, and the time until which it holds. */
  #throttle: { error: ImapError; until: number } | undefined;

  constructor(wire: Wire, limits: Limits) {
    this.wire = wire;
    this.limits = limits;
  }

  get peer(): string {
    return this.wire.connection.peer;
  }

  /** Runs a command that must succeed, and gives its tagged response. */
  async run(words: readonly Argument[], options: CommandOptions = {}): Promise<Response> {
    const command = await this.send(words, options);
    const reply = await this.readReply(command);
    if (reply.tag === "+") throw this.wire.fail(malformed("the end of the command", `+ ${reply.text}`));
    if (command.error) throw command.error;
    return reply;
  }

  /** Sends a command after those of earlier calls. It has its reply already if the server refused one of its literals. */
  send(words: readonly Argument[], options: CommandOptions = {}): Promise<Command> {
    return this.#sendInTurn(() => this.#send(words, { ...options, verb: String(words[0]) }));
  }

  /** Skips what is left of a fetch that its reader gave up. */
  async settle(): Promise<void> {
    while (this.#newest?.bringsMail && !this.#newest.reply) await this.readReply(this.#newest);
  }

  /** Reads up to the command's tagged response or a `+`. */
  async readReply(command: Command): Promise<Response> {
    while (!command.prompt && !command.reply) if (!this.poll()) await this.wire.receive();
    const reply = command.prompt ?? (command.reply as Response);
    command.prompt = undefined;
    return reply;
  }

  /** The next event that is not a piece of a large message. */
  async next(): Promise<Response | BodyStart> {
    for (;;) {
      const event = this.poll();
      if (!event) await this.wire.receive();
      else if (!Buffer.isBuffer(event)) return event;
    }
  }

  /** The next event if it has arrived. */
  poll(): ParserEvent | undefined {
    const event = this.wire.poll();
    try {
      if (event && "tag" in event) this.#route(event);
      return event;
    } catch (error) {
      // A response that makes no sense leaves the state of the dialogue unknown.
      throw this.wire.fail(error);
    }
  }

  async #send(words: readonly Argument[], command: Command): Promise<Command> {
    const { wire, server } = this;
    await this.settle();
    const parts: (string | Sized)[] = [];
    for (const word of words) parts.push(typeof word === "string" ? word : await sized(word));
    if (wire.failure) throw wire.failure;
    if (this.#throttle && performance.now() < this.#throttle.until && command.verb !== "LOGOUT")
      throw this.#throttle.error;
    let line = `A${++this.#commands}`;
    this.#open.set(line, command);
    this.#newest = command;
    const masked = command.secret ? `${line} ${command.verb} ${MASK}` : undefined;
    for (const [index, part] of parts.entries()) {
      if (part !== ")" && parts[index - 1] !== "(") line += " ";
      if (typeof part === "string") {
        line += part;
        continue;
      }
      const atOnce =
        server.offers("LITERAL+") || (server.offers("LITERAL-") && part.size <= LITERAL_MINUS_BYTES);
      wire.send(`${line}{${part.size}${atOnce ? "+" : ""}}`, masked);
      const reply = atOnce ? undefined : await this.readReply(command);
      if (reply?.name === "OK") throw wire.fail(malformed("a request for the literal", reply.text));
      if (reply && reply.tag !== "+") return command;
      await this.#sendLiteral(part);
      line = "";
    }
    wire.send(line, masked);
    return command;
  }

  /** A literal that is not as long as announced is never completed, so the server discards it. */
  async #sendLiteral({ size, content }: Sized): Promise<void> {
    let sent = 0;
    try {
      for await (const chunk of Buffer.isBuffer(content) ? [content] : content) {
        sent += chunk.length;
        if (sent > size) break;
        await this.wire.sendBytes(chunk);
      }
      if (sent !== size) throw misuse(`The message is not ${size} bytes long, as its size says.`);
    } catch (error) {
      throw this.wire.fail(error);
    }
  }

  #route(response: Response): void {
    const { tag, name, code, text, flaw } = response;
    if (flaw) this.#passOver(text, flaw);
    if (name === "CAPABILITY" || code === "CAPABILITY") {
      const words = (response.codeText ?? text).toUpperCase().split(" ");
      this.server = new Server(this.server.greeting, words.filter(Boolean));
    }
    if (tag === "*") this.#announce(response);
    else if (tag !== "+") this.#answer(response);
    else if (this.#newest) this.#newest.prompt = response;
  }

  #announce(response: Response): void {
    if (response.name === "BYE" && this.#newest?.verb !== "LOGOUT") throw this.#ended(response);
    this.folder?.note(response);
    for (const command of this.#open.values()) {
      command.onData?.(response);
      // Until a SELECT is answered, nothing is about the folder that later commands are for.
      if (command.verb === "SELECT" || command.verb === "EXAMINE") break;
    }
  }

  #answer(reply: Response): void {
    const command = this.#open.get(reply.tag);
    if (!command) {
      const line = `${reply.tag} ${reply.name} ${reply.text}`;
      this.#passOver(line, malformed("a known tag", line));
      return;
    }
    this.#open.delete(reply.tag);
    command.reply = reply;
    if (reply.name !== "OK") {
      const { refusal = "command", subject = command.verb } = command;
      const error = refused(refusal, `${this.peer} refused ${subject}`, reply);
      if (error.retryAfter) this.#throttle = { error, until: performance.now() + error.retryAfter };
      command.error = error;
    }
    command.onReply?.(reply);
  }

  /** A line that cannot be read costs only itself. This throws where it may mean more than that. */
  #passOver(line: string, flaw: ImapError): void {
    // Microsoft 365 says that it is unavailable in a line without a tag, and then hangs up.
    if (!line.startsWith("* ") && meaningOf({ text: line }, "other").means) throw this.#ended({ text: line });
    const endsCommand = this.#open.has(line.split(" ", 1)[0] as string);
    if (endsCommand || !this.#newest || (this.#newest.bringsMail && !this.#newest.reply)) throw flaw;
  }

  #ended(reply: Pick<Response, "text" | "code">): ImapError {
    return refused(this.#newest ? "session" : "greeting", `${this.peer} ended the session`, reply);
  }
}

type Sized = LiteralArgument & { size: number };

async function sized({ size, content }: LiteralArgument): Promise<Sized> {
  if (size !== undefined) return { size, content };
  const bytes = Buffer.isBuffer(content) ? content : await content.bytes();
  return { size: bytes.length, content: bytes };
}
