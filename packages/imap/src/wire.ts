import { excerpt, startTimer } from "@postwire/channel";
import type { Connection, TlsOptions } from "@postwire/transport";
import { asImapError, ImapError, malformed } from "./errors.ts";
import { type ParserEvent, type Response, ResponseParser } from "./syntax/parser.ts";
import { LITERAL_MARK } from "./syntax/values.ts";

export interface WireOptions {
  maxResponseBytes: number;
  /** In milliseconds; 0 is no limit. */
  idleTimeout: number;
  trace: ((line: string) => void) | undefined;
}

/** Less than this, with no response completed, is a drip and not a sign of life. */
const PROGRESS_BYTES = 1024;
/** Masking a shorter secret would garble the text, and so give the secret away. */
const SHORTEST_MASKED = 4;
export const MASK = "***";

/** Bytes out and parser events in. It times the waits itself, because silence during IDLE is no fault. */
export class Wire {
  readonly connection: Connection;
  readonly #options: WireOptions;
  readonly #parser: ResponseParser;
  readonly #ending = new AbortController();
  #failure: ImapError | undefined;
  #secrets: string[] = [];
  #patient = false;
  #timer: NodeJS.Timeout | undefined;
  #receiving: Promise<void> | undefined;
  /** Lines that leave together, once the commands that were issued together have all been added. */
  #unsent = "";
  /** How many reads and writes wait for the server. */
  #waits = 0;
  /** Since the last progress. */
  #waitedMs = 0;
  #receivedBytes = 0;

  constructor(connection: Connection, options: WireOptions) {
    this.connection = connection;
    this.#options = options;
    this.#parser = new ResponseParser(options.maxResponseBytes, { reportsFlaws: true });
  }

  get failure(): ImapError | undefined {
    return this.#failure;
  }

  /** Aborts when the session ends. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** The next event if it has arrived. */
  poll(): ParserEvent | undefined {
    if (this.#failure) throw this.#failure;
    try {
      const event = this.#parser.next();
      if (!event || !("tag" in event)) return event;
      this.#waitedMs = 0;
      if (event.tag !== "+")
        for (const secret of this.#secrets) event.text = event.text.replaceAll(secret, MASK);
      if (event.flaw && this.#secrets.length > 0) event.flaw = malformed("a response", event.text);
      this.#options.trace?.(`S: ${this.#shown(event)}`);
      return event;
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** Waits for more bytes. It is called only while a response is due, so the end of the input is an error. */
  receive(): Promise<void> {
    this.#receiving ??= this.#receive();
    return this.#receiving;
  }

  async #receive(): Promise<void> {
    const chunk = await this.#timed(this.connection.input.read());
    this.#receiving = undefined;
    if (chunk === null) {
      const message = `${this.connection.peer} closed the connection before its reply was whole.`;
      throw this.fail(new ImapError("CUT_OFF", message, { kind: "temporary", connectionUsable: false }));
    }
    this.#parser.push(chunk);
    this.#receivedBytes += chunk.length;
    if (this.#receivedBytes >= PROGRESS_BYTES) this.#receivedBytes = this.#waitedMs = 0;
  }

  /** Sends a line, which the trace shows as `shown`. A write that fails makes the read of its reply fail. */
  send(line: string, shown: string = line): void {
    this.#options.trace?.(`C: ${shown}`);
    if (this.#unsent === "") process.nextTick(() => this.flush());
    this.#unsent += `${line}\r\n`;
  }

  /** Writes the lines now, and resolves once the system has taken them or failed to. */
  async flush(): Promise<void> {
    const text = this.#unsent;
    this.#unsent = "";
    if (text) await this.connection.output.write(text).catch(() => {});
  }

  async sendBytes(bytes: Buffer): Promise<void> {
    void this.flush();
    await this.#timed(this.connection.output.write(bytes));
    this.#waitedMs = 0;
    this.#setTimer();
  }

  /** Masks these secrets in errors and the trace, in case the server repeats them. Each call replaces the list. */
  hide(secrets: readonly string[]): void {
    this.#secrets = secrets.filter((secret) => secret.length >= SHORTEST_MASKED);
  }

  /** Turns the idle timeout off or on again, also for a read that is already waiting. */
  setPatient(patient: boolean): void {
    this.#patient = patient;
    this.#waitedMs = 0;
    this.#setTimer();
  }

  async startTls(options: TlsOptions): Promise<void> {
    // The connection refuses to start TLS over unread bytes, so it must learn that there are some.
    if (this.#parser.hasUnread) this.connection.input.unread(Buffer.of(0));
    await this.connection.startTls(options).catch((error) => Promise.reject(this.fail(error)));
  }

  /** Ends the session, and gives the error that every later call gets. */
  fail(error: unknown): ImapError {
    this.#failure ??= asImapError(error, false);
    this.#ending.abort(this.#failure);
    void this.connection.close();
    return this.#failure;
  }

  #shown({ tag, number, name, text, flaw }: Response): string {
    // It may be a line of mail.
    if (flaw) return `(an unreadable line of ${text.length} bytes)`;
    // With a challenge, a trace would hold half of what an attack on the password needs.
    if (tag === "+") return text ? `+ ${MASK}` : "+";
    const start = number === undefined ? tag : `${tag} ${number}`;
    return excerpt(`${start} ${name} ${text.replaceAll(LITERAL_MARK, "{…}")}`.trim());
  }

  async #timed<T>(event: Promise<T>): Promise<T> {
    const start = performance.now();
    this.#waits++;
    this.#setTimer();
    try {
      return await event;
    } catch (error) {
      throw this.fail(error);
    } finally {
      this.#waits--;
      this.#setTimer();
      this.#waitedMs += Math.min(performance.now() - start, this.#options.idleTimeout / 2);
    }
  }

  #setTimer(): void {
    const { idleTimeout } = this.#options;
    clearTimeout(this.#timer);
    if (this.#waits === 0 || this.#patient || !idleTimeout) return;
    this.#timer = startTimer(Math.max(idleTimeout - this.#waitedMs, 1), () => {
      const message = `${this.connection.peer} did not answer within ${idleTimeout / 1000} s (timeout.idle).`;
      this.fail(new ImapError("TIMEOUT", message, { kind: "temporary", connectionUsable: false }));
    });
  }
}
