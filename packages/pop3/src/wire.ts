import { InChannel, PostwireError, startTimer } from "@postwire/channel";
import type { Connection, TlsOptions } from "@postwire/transport";
import { DotUnstuffer } from "./dot-unstuff.ts";
import {
  asPop3Error,
  invalidArgument,
  malformed,
  Pop3Error,
  type Refusal,
  refused,
  rethrow,
} from "./errors.ts";
import type { Limits } from "./options.ts";

/** A status line: `+OK`, `-ERR`, or the `+` of a SASL challenge, and the text after it. */
export interface Status {
  indicator: "+OK" | "-ERR" | "+";
  text: string;
}

const CR = 0x0d;
const LF = 0x0a;
const MAX_EMPTY_LINES = 8;
const MASK = "***";
/** Masking a shorter secret in a reply would garble the text, and so give the secret away. */
const SHORTEST_MASKED = 4;

/** Refuses what would end a command line early. The value may be a secret, so it is not quoted. */
export function checkArgument(value: string, name: string): string {
  if (typeof value === "string" && !/[\r\n\0]/.test(value)) return value;
  throw invalidArgument(`The ${name} must be a string without a line end or NUL.`);
}

/** Command lines out, replies in. An error from here that leaves the connection unusable says so. */
export class Wire {
  readonly connection: Connection;
  readonly #input: InChannel;
  readonly #limits: Limits & { lineTimeout: number };
  readonly #trace: ((line: string) => void) | undefined;
  #lastWrite: Promise<void> = Promise.resolve();
  #secret = "";
  #repliesToMask = 0;

  constructor(
    connection: Connection,
    limits: Limits & { lineTimeout: number },
    trace: ((line: string) => void) | undefined,
  ) {
    this.connection = connection;
    this.#limits = limits;
    this.#trace = trace;
    this.#input = new InChannel({ read: () => this.#receive() });
  }

  send(lines: readonly string[]): void {
    if (this.#trace) for (const line of lines) this.#trace(`C: ${line}`);
    this.#write(`${lines.join("\r\n")}\r\n`);
  }

  /** Sends a line that ends in a secret, which stays out of the trace and out of the `replies` that are due. */
  sendSecret(start: string, secret: string, replies = 1): void {
    this.#trace?.(`C: ${start}${secret && MASK}`);
    this.#secret = secret;
    this.#repliesToMask = replies;
    this.#write(`${start}${secret}\r\n`);
  }

  /** Resolves once the system has taken all that was sent, or failed to. */
  sent(): Promise<void> {
    return this.#lastWrite;
  }

  async readStatus(): Promise<Status> {
    return this.#parseStatus(this.#readyLine() || (await this.#awaitLine()));
  }

  /** Throws if anything but line ends has arrived that no command asked for. */
  expectSilence(): void {
    const chunk = this.#input.bufferedBytes > 0 ? this.#input.poll() : undefined;
    const text = chunk?.toString("latin1").trim();
    if (text) throw malformed("no more replies", text.split(/\r?\n/, 1)[0] as string, false);
  }

  /** Most status lines have arrived whole by their turn, and then need no promise. */
  #readyLine(): string | undefined {
    const chunk = this.#input.poll();
    if (!chunk) return undefined;
    const end = chunk.indexOf(LF);
    const whole = end >= 0 && end <= this.#limits.maxLineBytes;
    this.#input.unread(whole ? chunk.subarray(end + 1) : chunk);
    return whole ? chunk.toString("utf8", 0, chunk[end - 1] === CR ? end - 1 : end) : undefined;
  }

  /** Passes over a few empty lines, which some servers put between replies. */
  async #awaitLine(): Promise<string> {
    this.#input.unread((await this.#input.read()) as Buffer);
    let line = this.#readyLine();
    if (line) return line;
    const deadline = this.#startLineDeadline();
    try {
      for (let count = 0; !line && count < MAX_EMPTY_LINES; count++)
        line = String(await this.#input.readLine({ maxBytes: this.#limits.maxLineBytes }));
      return line ?? "";
    } catch (error) {
      throw error instanceof Pop3Error ? error : this.#tooLong("status line", "maxLineBytes");
    } finally {
      clearTimeout(deadline);
    }
  }

  /** A server that drips bytes is never silent for long, so a line that has begun gets no longer than silence does. */
  #startLineDeadline(): NodeJS.Timeout | undefined {
    const { lineTimeout } = this.#limits;
    const message = `${this.connection.peer} did not finish a line within ${lineTimeout / 1000} s (timeout.idle).`;
    const expire = (): void =>
      void this.connection.output.abort(new PostwireError("TIMEOUT", message, { kind: "temporary" }));
    return startTimer(lineTimeout, expire);
  }

  #parseStatus(received: string): Status {
    let line = received;
    if (this.#secret.length >= SHORTEST_MASKED && !line.startsWith("+ ")) {
      line = line.slice(0, 4) + line.slice(4).replaceAll(this.#secret, MASK);
    }
    if (--this.#repliesToMask <= 0) this.#secret = "";
    // With a challenge, a trace would hold half of what an attack on the password needs.
    this.#trace?.(`S: ${/^\+ ./.test(line) ? `+ ${MASK}` : line}`);
    const indicator = /^(?:\+OK|-ERR|\+(?= |$))/i.exec(line)?.[0].toUpperCase();
    if (!indicator) throw malformed("+OK or -ERR", line, false);
    return { indicator: indicator as Status["indicator"], text: line.slice(indicator.length).trim() };
  }

  /** Reads a status line that must be `+OK`, and gives its text. `subject` names what was asked for. */
  async readOk(subject: string, refusal: Refusal = "command"): Promise<string> {
    const { indicator, text } = await this.readStatus();
    if (indicator === "+OK") return text;
    if (indicator === "+") throw malformed("+OK or -ERR", `+ ${text}`, false);
    throw refused(refusal, `${this.connection.peer} refused ${subject}`, text);
  }

  /** Hands the content of a multi-line reply to `take`, chunk by chunk, waiting where it gives a promise. */
  async readContent(take: (content: Buffer, last: boolean) => Promise<void> | undefined): Promise<void> {
    const unstuffer = new DotUnstuffer();
    while (!unstuffer.rest) {
      const content = unstuffer.push(this.#input.poll() ?? ((await this.#input.read()) as Buffer));
      if (unstuffer.rest) this.#input.unread(unstuffer.rest);
      const wait = take(content, unstuffer.rest !== undefined);
      if (wait) await wait;
    }
  }

  /** Reads a multi-line reply that is a list, as Latin-1 so that no two different lines read alike. */
  async readListing(limit: keyof Limits): Promise<string> {
    let text = "";
    let deadline: NodeJS.Timeout | undefined;
    await this.readContent((content, last) => {
      if (text.length + content.length > this.#limits[limit]) throw this.#tooLong("listing", limit);
      text += content.toString("latin1");
      if (content.includes(LF)) deadline?.refresh();
      if (!last) deadline ??= this.#startLineDeadline();
      return undefined;
    }).finally(() => clearTimeout(deadline));
    return text;
  }

  /** Reads the reply to CAPA or LANG, which is short enough to be traced. */
  async readShortListing(): Promise<string> {
    const text = await this.readListing("maxLineBytes");
    for (const line of text.split("\r\n").slice(0, -1)) this.#trace?.(`S: ${line}`);
    return text;
  }

  async startTls(options?: TlsOptions): Promise<void> {
    // The connection refuses to start TLS over unread bytes, so it must see ours.
    if (this.#input.bufferedBytes > 0) this.connection.input.unread((await this.#input.read()) as Buffer);
    await this.connection.startTls(options).catch(rethrow(false));
  }

  // Never waited for, so a server that stops reading cannot stop us from reading.
  #write(text: string): void {
    // A write that fails makes the read of its reply fail, after the replies that did arrive.
    this.#lastWrite = this.connection.output.write(text).catch(() => {});
  }

  // We read only while a reply is due, so the end of the input is always a cut.
  async #receive(): Promise<Buffer> {
    try {
      const chunk = await this.connection.input.read();
      if (chunk) return chunk;
      const message = `${this.connection.peer} closed the connection before its reply was whole.`;
      throw new PostwireError("CUT_OFF", message, { kind: "temporary" });
    } catch (error) {
      throw asPop3Error(error, false);
    }
  }

  #tooLong(what: string, limit: keyof Limits): Pop3Error {
    const message = `${this.connection.peer} sent a ${what} of over ${this.#limits[limit]} bytes (${limit}).`;
    return new Pop3Error("TOO_LARGE", message, { connectionUsable: false });
  }
}
