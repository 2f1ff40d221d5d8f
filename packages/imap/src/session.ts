import { type ImapError, malformed, misuse, type Refusal, refused } from "./errors.ts";
import type { Limits } from "./options.ts";
import { type Habits, habitsOf } from "./quirks.ts";
import type { Argument } from "./syntax/arguments.ts";
import type { BodyStart, ParserEvent, Response } from "./syntax/parser.ts";
import type { UidSet } from "./syntax/uid-set.ts";
import { MASK, type Wire } from "./wire.ts";

export interface CommandOptions {
  /** Gets each untagged response. If it throws, the session ends. */
  onData?: ((response: Response) => void) | undefined;
  /** Gets the tagged response, whatever it says. */
  onReply?: ((response: Response) => void) | undefined;
  refusal?: Refusal;
  /** What an error calls the command. Default: its first argument. */
  subject?: string;
  /** Keeps all but the first argument out of the trace. */
  secret?: boolean;
}

/** What IMAP4rev2 includes without listing it (RFC 9051 Appendix E). */
const PART_OF_REV2 = ["IDLE", "UIDPLUS", "MOVE", "SASL-IR", "LITERAL-"];
/** RFC 7888 §4. */
const LITERAL_MINUS_BYTES = 4096;

/** Runs one command at a time, and keeps what the server announces along the way. */
export class Session {
  readonly wire: Wire;
  readonly limits: Limits;
  #capabilities: Set<string> | undefined;
  #commands = 0;
  /** The tag of the command that has not been answered. */
  #pending: string | undefined;
  #loggingOut = false;
  #exists = 0;
  /** The server's request to slow down, and the time until which it holds. */
  #throttle: { error: ImapError; until: number } | undefined;
  #hasNewMail = false;

  constructor(wire: Wire, limits: Limits) {
    this.wire = wire;
    this.limits = limits;
  }

  get peer(): string {
    return this.wire.connection.peer;
  }

  get capabilities(): ReadonlySet<string> {
    return this.#capabilities ?? new Set();
  }

  /** A server that has both versions speaks the first unless asked. */
  get speaksRev2(): boolean {
    return this.capabilities.has("IMAP4REV2") && !this.capabilities.has("IMAP4REV1");
  }

  /** How many messages the selected folder holds. */
  get exists(): number {
    return this.#exists;
  }

  /** Whether the folder has grown since `clearNewMail()`. */
  get hasNewMail(): boolean {
    return this.#hasNewMail;
  }

  clearNewMail(): void {
    this.#hasNewMail = false;
  }

  offers(name: string): boolean {
    return this.capabilities.has(name) || (this.speaksRev2 && PART_OF_REV2.includes(name));
  }

  get habits(): Habits {
    return habitsOf([...this.capabilities]);
  }

  /** Splits a list of messages so that this server takes each part in one command. */
  split(uids: UidSet): UidSet[] {
    const limit = [...this.capabilities].find((name) => name.startsWith("MESSAGELIMIT="));
    return uids.split(this.habits.maxSetLength, Number(limit?.split("=")[1]) || Infinity);
  }

  /** The error for a refusal. If that asks for a pause, nothing but LOGOUT is sent until it is over. */
  refused(refusal: Refusal, what: string, reply: Pick<Response, "text" | "code">): ImapError {
    const error = refused(refusal, what, reply);
    if (error.retryAfter) this.#throttle = { error, until: performance.now() + error.retryAfter };
    return error;
  }

  forgetCapabilities(): void {
    this.#capabilities = undefined;
  }

  /** Asks for the capabilities, unless the server has volunteered them. */
  async learnCapabilities(): Promise<void> {
    if (!this.#capabilities) await this.run(["CAPABILITY"]);
  }

  /** Runs a command that must succeed, and gives its tagged response. */
  async run(command: readonly Argument[], options: CommandOptions = {}): Promise<Response> {
    const reply = (await this.send(command, options)) ?? (await this.readReply(options.onData));
    if (reply.tag === "+") throw this.wire.fail(malformed("the end of the command", `+ ${reply.text}`));
    options.onReply?.(reply);
    if (reply.name === "OK") return reply;
    throw this.refused(
      options.refusal ?? "command",
      `${this.peer} refused ${options.subject ?? command[0]}`,
      reply,
    );
  }

  /** Sends a command. Gives the tagged response if the server refused one of its literals. */
  async send(
    command: readonly Argument[],
    { onData, secret }: CommandOptions = {},
  ): Promise<Response | undefined> {
    await this.settle();
    if (this.#throttle && performance.now() < this.#throttle.until && command[0] !== "LOGOUT")
      throw this.#throttle.error;
    this.#pending = `A${++this.#commands}`;
    this.#loggingOut = command[0] === "LOGOUT";
    let line = this.#pending;
    const masked = secret ? `${line} ${command[0]} ${MASK}` : undefined;
    for (const argument of command) {
      if (typeof argument === "string") {
        line += ` ${argument}`;
        continue;
      }
      const atOnce =
        this.offers("LITERAL+") || (this.offers("LITERAL-") && argument.size <= LITERAL_MINUS_BYTES);
      this.wire.send(`${line} {${argument.size}${atOnce ? "+" : ""}}`, masked);
      const reply = atOnce ? undefined : await this.readReply(onData);
      if (reply?.name === "OK") throw this.wire.fail(malformed("a request for the literal", reply.text));
      if (reply && reply.tag !== "+") return reply;
      await this.#sendLiteral(argument);
      line = "";
    }
    this.wire.send(line, masked);
    return undefined;
  }

  /** Skips what is left of a fetch that its reader gave up. */
  async settle(): Promise<void> {
    while (this.#pending) await this.readReply();
  }

  /** Reads up to the tagged response or a `+`. */
  async readReply(onData?: (response: Response) => void): Promise<Response> {
    for (;;) {
      const event = this.poll();
      if (!event) await this.wire.receive();
      else if (!("tag" in event)) continue;
      else if (event.tag !== "*") return event;
      else this.guard(() => onData?.(event));
    }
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
    if (event && "tag" in event) this.#note(event);
    return event;
  }

  /** A response that makes no sense leaves the state of the dialogue unknown. */
  guard<T>(read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw this.wire.fail(error);
    }
  }

  #note(response: Response): void {
    const { tag, name, number = 0 } = response;
    if (name === "CAPABILITY" || response.code === "CAPABILITY") {
      const words = (response.codeText ?? response.text).toUpperCase().split(" ");
      this.#capabilities = new Set(words.filter(Boolean));
    }
    if (tag !== "*" && tag !== "+") {
      if (tag !== this.#pending)
        throw this.wire.fail(malformed("a known tag", `${tag} ${name} ${response.text}`));
      this.#pending = undefined;
    } else if (name === "EXISTS") {
      this.#hasNewMail ||= number > this.#exists;
      this.#exists = number;
    } else if (name === "EXPUNGE") {
      this.#exists = Math.max(this.#exists - 1, 0);
    } else if (name === "BYE" && !this.#loggingOut) {
      const refusal = this.#commands === 0 ? "greeting" : "session";
      throw this.wire.fail(refused(refusal, `${this.peer} ended the session`, response));
    }
  }

  /** A literal that is not as long as announced is never completed, so the server discards it. */
  async #sendLiteral({ size, content }: Exclude<Argument, string>): Promise<void> {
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
}
