import type { PostwireError } from "@postwire/channel";
import type { UploadState } from "../pool/connection.ts";

const TICK_MS = 50;
/** Half a second. */
const LINGER_TICKS = 10;
/** Three seconds. */
const PATIENCE_TICKS = 60;

/** The attempt whose upload is watched. */
export interface UploadingAttempt {
  state(): UploadState;
  /** While a source of unknown length has no bytes ready, how many it has given. */
  stalledAt(): number | undefined;
  /** Lets the reader see the end of a response that is whole. */
  endBody(): void;
  hangUp(): void;
}

/**
 * An upload that goes on after the head of a streamed 2xx response. Nothing that the reader does cuts it. The end of
 * the body and its `close()` wait for the upload, since they are the last chance to report its failure.
 *
 * A source of unknown length may itself be waiting for the response to end. So once it has given nothing for three
 * seconds of the reader's wait, the reader is let go, and the upload goes on. A warning then tells of its failure.
 */
export class TrailingUpload {
  /** Whether the reader has closed the body. */
  left = false;
  readonly #attempt: UploadingAttempt;
  readonly #timer: NodeJS.Timeout;
  readonly #outcome: Promise<PostwireError | undefined>;
  #settle!: (failure: PostwireError | undefined) => void;
  #stalledAt: number | undefined;
  #ticksStalled = 0;
  #ticksSent: number;
  #ended = false;

  constructor(attempt: UploadingAttempt) {
    this.#attempt = attempt;
    this.#ticksSent = attempt.state() === "sent" ? 1 : 0;
    this.#outcome = new Promise((resolve) => (this.#settle = resolve));
    this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
  }

  /** The reader wants no more. Gives the error that has cut the upload, if one does. */
  leave(): Promise<PostwireError | undefined> {
    this.left = true;
    if (this.#ticksSent >= LINGER_TICKS) this.#attempt.hangUp();
    return this.#outcome;
  }

  /** The attempt is over. An abort is the caller's own doing, and needs no report. */
  end(error?: PostwireError): void {
    if (this.#ended) return;
    this.#ended = true;
    clearInterval(this.#timer);
    const failure = this.#ticksSent > 0 || error?.code === "ABORTED" ? undefined : error;
    this.#settle(failure);
    if (failure && this.#ticksStalled >= PATIENCE_TICKS)
      process.emitWarning(`An upload that was answered early is not whole. ${failure.reason}`, {
        code: "POSTWIRE_UPLOAD_FAILED",
      });
  }

  #tick(): void {
    const state = this.#attempt.state();
    if (state === "sent") {
      // Hanging up at once could reset the connection while the system still holds the upload's tail.
      if (++this.#ticksSent < LINGER_TICKS) return;
      this.end();
      if (this.left) this.#attempt.hangUp();
    } else if ((state === "answered" || this.left) && this.#ticksStalled < PATIENCE_TICKS) {
      const stalledAt = this.#attempt.stalledAt();
      this.#ticksStalled =
        stalledAt !== undefined && stalledAt === this.#stalledAt ? this.#ticksStalled + 1 : 0;
      this.#stalledAt = stalledAt;
      if (this.#ticksStalled < PATIENCE_TICKS) return;
      this.#settle(undefined);
      this.#attempt.endBody();
    }
  }
}
