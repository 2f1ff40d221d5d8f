import { InChannel } from "@postwire/channel";
import { Pop3Error } from "./errors.ts";

/** Options of `retr` and `top`. */
export interface BodyOptions {
  /**
   * A promise that the body will be read or closed. Later replies then wait for that, however long
   * it takes, so that any number of messages can be asked for without holding or dropping one.
   */
  waitForReader?: boolean | undefined;
}

export interface BodyRules extends BodyOptions {
  maxUnreadBytes: number;
  /** After this long without a read, a body that holds up other commands counts as unread. 0 is never. */
  patienceMs: number;
  holdsUpOthers(): boolean;
}

/** How far the connection runs ahead of a body's reader. */
const READ_AHEAD_BYTES = 128 * 1024;

/** One message on its way from the connection to whoever reads `channel`. */
export class Body {
  readonly channel: InChannel = new InChannel({ read: () => this.#read(), close: () => this.#discard() });
  readonly #rules: BodyRules;
  readonly #chunks: Buffer[] = [];
  #bytes = 0;
  #beingRead: boolean;
  #outcome: "whole" | "discarded" | Pop3Error | undefined;
  #wakeReader: (() => void) | undefined;
  #wakeWriter: (() => void) | undefined;

  constructor(rules: BodyRules) {
    this.#rules = rules;
    this.#beingRead = rules.waitForReader === true;
  }

  /** Takes more of the message. Gives a promise where the connection should wait for the reader. */
  add(content: Buffer, last: boolean): Promise<void> | undefined {
    if (this.#outcome) return undefined;
    if (content.length > 0) this.#chunks.push(content);
    this.#bytes += content.length;
    if (!this.#beingRead && this.#bytes > this.#rules.maxUnreadBytes) this.#drop();
    else if (last) this.#outcome = "whole";
    this.#wakeReader?.();
    const allowance = last && this.#rules.waitForReader ? 0 : READ_AHEAD_BYTES;
    return this.#beingRead && this.#bytes > allowance ? this.#drained() : undefined;
  }

  fail(error: Pop3Error): void {
    this.#outcome ??= error;
    this.#wakeReader?.();
    this.#wakeWriter?.();
  }

  #read(): Buffer | null | Promise<Buffer | null> {
    this.#beingRead = true;
    const chunk = this.#chunks.shift();
    if (chunk) {
      this.#bytes -= chunk.length;
      if (this.#bytes === 0) this.#wakeWriter?.();
      return chunk;
    }
    if (this.#outcome instanceof Error) throw this.#outcome;
    if (this.#outcome) return null;
    return new Promise<void>((resolve) => {
      this.#wakeReader = resolve;
    }).then(() => this.#read());
  }

  #drained(): Promise<void> | undefined {
    const { waitForReader, patienceMs, holdsUpOthers } = this.#rules;
    if (this.#outcome && !waitForReader) return undefined;
    return new Promise((resolve) => {
      const giveUp = (): void => {
        if (!holdsUpOthers()) return;
        this.#beingRead = false;
        this.#wakeWriter?.();
      };
      const timer = patienceMs && !waitForReader ? setInterval(giveUp, patienceMs) : undefined;
      this.#wakeWriter = () => {
        clearInterval(timer);
        resolve();
      };
    });
  }

  #drop(): void {
    const message = `A message that nobody was reading passed ${this.#rules.maxUnreadBytes} bytes (maxUnreadBytes) and was dropped.`;
    this.#outcome = new Pop3Error("POP3_BODY_DROPPED", message, { kind: "usage", connectionUsable: true });
    this.#discard();
  }

  #discard(): void {
    this.#outcome ??= "discarded";
    this.#chunks.length = 0;
    this.#bytes = 0;
    this.#wakeReader?.();
    this.#wakeWriter?.();
  }
}
