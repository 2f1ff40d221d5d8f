import { randomBytes } from "node:crypto";
import { jobLimit, Queue } from "@postwire/channel";
import { failure } from "../../errors.ts";
import { nameToBytes } from "../../paths/name-bytes.ts";
import { sliceOf } from "../../transfer/streams.ts";
import type { Effect, Peer } from "./peer.ts";
import { scriptFor } from "./shell-script.ts";

/** A shell may go on with what it was sent after the connection has ended, so it is never sent much. */
const MAX_IN_FLIGHT = 24;
const MAX_ANSWER_BYTES = 512 * 1024 * 1024;
const STATUS_BYTES = 4;

export interface Answer {
  status: number;
  /** Standard output and standard error. */
  output: Buffer[];
}

/** Runs commands in one shell, in order, sending the next ones before the first has answered. */
export class ShellSession {
  readonly peer: Peer;
  readonly #token = randomBytes(12).toString("hex");
  readonly #answers = new Queue<(answer: Answer) => void>();
  readonly #limit = jobLimit(MAX_IN_FLIGHT);

  /** Gives `undefined` if the peer ended first. What it prints before, such as a greeting, is passed over. */
  static async start(peer: Peer): Promise<ShellSession | undefined> {
    const session = new ShellSession(peer);
    peer.send([scriptFor(session.#token)]);
    if (!(await session.#readAnswer().catch(() => undefined))) return undefined;
    void peer.serve(async () => {
      for (let answer = await session.#readAnswer(); answer; answer = await session.#readAnswer())
        session.#answers.shift()?.(answer);
    });
    return session;
  }

  private constructor(peer: Peer) {
    this.peer = peer;
  }

  /** `command` is one line. It must read all of `input`, and nothing more. `path` is for messages. */
  run(effect: Effect, path: string, command: string, input: readonly Buffer[] = []): Promise<Answer> {
    return this.#limit(() =>
      this.peer.request<Answer>(effect, path, (answer) => {
        this.#answers.push(answer);
        this.peer.send([nameToBytes(`\n${this.#token}${command}\n`), ...input]);
      }),
    );
  }

  async #readAnswer(): Promise<Answer | undefined> {
    const { input, name } = this.peer;
    const token = this.#token;
    const chunks: Buffer[] = [];
    let length = 0;
    let tail: Buffer = Buffer.alloc(0);
    for (let chunk = await input.read(); chunk; chunk = await input.read()) {
      // The token may begin in the chunks before.
      const seam = Buffer.concat([tail, chunk.subarray(0, token.length)]);
      const inSeam = seam.indexOf(token);
      const at = inSeam >= 0 ? inSeam - tail.length : chunk.indexOf(token);
      chunks.push(chunk);
      if (inSeam >= 0 || at >= 0) {
        input.unread(chunk.subarray(at + token.length));
        const status = await input.readExactly(STATUS_BYTES);
        return status
          ? { status: Number(status.toString()), output: sliceOf(chunks, 0, length + at) }
          : undefined;
      }
      length += chunk.length;
      if (length > MAX_ANSWER_BYTES)
        throw failure("FILES_PROTOCOL", name, `an answer of more than ${MAX_ANSWER_BYTES} bytes`);
      tail = (chunk.length < token.length ? seam : chunk).subarray(-token.length);
    }
    return undefined;
  }
}
