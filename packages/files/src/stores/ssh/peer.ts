import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { Inbox, InChannel, PostwireError, reasonOf, startTimer } from "@postwire/channel";
import { failure } from "../../errors.ts";

const KEPT_ERROR_CHARACTERS = 4000;
const GRACE_MS = 2000;

/** What a request does, which decides its error if the connection ends. A slow change has no idle timeout. */
export type Effect = "reads" | "changes" | "changes slowly";

/** How a program ended. */
export interface Ending {
  status: number | null;
  /** The end of what it wrote to standard error. */
  words: string;
}

/** A program, such as ssh, that answers requests on its standard streams. */
export class Peer {
  readonly name: string;
  readonly input: InChannel;
  readonly ending: Promise<Ending>;
  readonly #child: ChildProcessWithoutNullStreams;
  /** How to fail each request that awaits its answer. */
  readonly #waiting = new Map<(error: unknown) => void, { effect: Effect; path: string }>();
  #slow = 0;
  #silence: NodeJS.Timeout | undefined;
  #failure: PostwireError | undefined;

  constructor(name: string, [program = "", ...args]: readonly string[]) {
    this.name = name;
    const child = spawn(program, args);
    this.#child = child;
    child.stdin.on("error", () => {});
    const { stdout } = child;
    const output = new Inbox({ onPressure: (full) => void (full ? stdout.pause() : stdout.resume()) });
    stdout.on("data", (chunk) => {
      this.#silence?.refresh();
      output.push(chunk);
    });
    // How the program ended is told by `ending`.
    stdout.on("error", () => {}).on("close", () => output.end());
    this.input = new InChannel(output);
    let words = "";
    child.stderr.setEncoding("utf8").on("data", (text) => {
      words = (words + text).slice(-KEPT_ERROR_CHARACTERS);
    });
    this.ending = new Promise((resolve) => {
      child.on("error", (error) => resolve({ status: null, words: `${program}: ${reasonOf(error)}` }));
      child.on("close", (status) => resolve({ status, words }));
      // A master connection that ssh left in the background keeps standard error open.
      child.on("exit", (status) => setTimeout(() => resolve({ status, words }), GRACE_MS).unref());
    });
  }

  /** From now on, so much silence while an answer is due ends the connection. 0 means no limit. */
  limitSilence(milliseconds: number): void {
    const check = (): void => {
      if (this.#waiting.size === 0 || this.#slow > 0) return;
      const message = `${this.name} was silent for ${milliseconds / 1000} s (timeout.idle).`;
      this.fail(new PostwireError("TIMEOUT", message, { kind: "temporary" }));
    };
    this.#silence = startTimer(milliseconds, check)?.unref();
  }

  /** What is sent in one turn of the event loop leaves in one write. */
  send(pieces: readonly (Buffer | string)[]): void {
    const { stdin } = this.#child;
    if (!stdin.writableCorked) {
      stdin.cork();
      setImmediate(() => stdin.uncork());
    }
    for (const piece of pieces) stdin.write(piece);
  }

  /** Runs `start`, which sends a request and arranges for its answer. The request is never sent again. */
  async request<Answer>(
    effect: Effect,
    path: string,
    start: (answer: (value: Answer) => void) => void,
  ): Promise<Answer> {
    if (this.#failure) throw this.#failure;
    if (this.#waiting.size === 0) this.#hold(true);
    let fail: (error: unknown) => void = () => {};
    const slow = effect === "changes slowly" ? 1 : 0;
    this.#slow += slow;
    try {
      return await new Promise<Answer>((resolve, reject) => {
        fail = reject;
        this.#waiting.set(reject, { effect, path });
        start(resolve);
      });
    } finally {
      this.#slow -= slow;
      this.#waiting.delete(fail);
      if (this.#waiting.size === 0 && !this.#failure) this.#hold(false);
    }
  }

  /** For the step that completes a change. If the connection ends before it, the error must not say that nothing was done. */
  async completing(path: string, step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (error) {
      throw this.#failure && error === this.#failure ? this.#unknownOutcome(path, this.#failure) : error;
    }
  }

  #unknownOutcome(path: string, cause: PostwireError): PostwireError {
    return failure("FILES_OUTCOME_UNKNOWN", this.name + path, cause.message, cause);
  }

  /** Runs the loop that reads answers, and fails the connection when that ends. */
  async serve(readAnswers: () => Promise<void>): Promise<void> {
    this.#hold(false);
    try {
      await readAnswers();
    } catch (error) {
      if (error instanceof PostwireError && error.code !== "CUT_OFF") return this.fail(error);
    }
    const { words } = await this.stop();
    const reason = words.trim().split("\n").at(-1);
    const message = `The connection to ${this.name} ended${reason ? ` (${reason})` : ""}.`;
    this.fail(new PostwireError("CUT_OFF", message, { kind: "temporary" }));
  }

  fail(error: PostwireError): void {
    if (this.#failure) return;
    this.#failure = error;
    for (const [reject, { effect, path }] of this.#waiting)
      reject(effect === "reads" ? error : this.#unknownOutcome(path, error));
    void this.stop();
  }

  /** Ends the program's input, and the program itself if that is not enough. */
  async stop(): Promise<Ending> {
    this.#hold(true);
    clearTimeout(this.#silence);
    this.#child.stdin.end();
    const timer = setTimeout(() => this.#child.kill(), GRACE_MS);
    const ending = await this.ending;
    clearTimeout(timer);
    for (const stream of this.#child.stdio) stream?.destroy();
    return ending;
  }

  async close(): Promise<void> {
    this.fail(failure("FILES_CLOSED", this.name));
    await this.stop();
  }

  /** Whether the program keeps this process alive. */
  #hold(held: boolean): void {
    if (held) this.#silence?.refresh();
    for (const handle of [this.#child, ...(this.#child.stdio as unknown as Socket[])])
      handle[held ? "ref" : "unref"]();
  }
}
