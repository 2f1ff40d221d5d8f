import { OutChannel } from "@postwire/channel";
import { type CallOptions, HttpCall, type ResponseHead } from "@postwire/http";
import type { HttpFlags } from "./flags.ts";
import { failureOf, headText } from "./report.ts";
import { Turn } from "./turn.ts";

/** One URL's call, and what it prints. */
export class Transfer {
  readonly call: HttpCall;
  /** The latest head, which `-i` prints before the body. */
  head: ResponseHead | undefined;
  readonly #turn: Turn;
  readonly #flags: HttpFlags;
  readonly #toFile: boolean;
  #headDue: boolean;

  constructor(
    {
      method,
      url,
      options,
      file,
    }: { method: string; url: string; options: CallOptions; file: string | undefined },
    flags: HttpFlags,
    output: OutChannel,
  ) {
    this.#turn = new Turn(output);
    this.#flags = flags;
    this.#toFile = file !== undefined;
    this.#headDue = Boolean(flags.include || flags.head);
    const storage =
      file === undefined ? { sink: new OutChannel({ write: (bytes) => this.#print(bytes) }) } : { file };
    this.call = new HttpCall(method, url, { ...options, storage });
  }

  /** Prints this URL's output, once those before it have. Gives the reason if it failed. */
  async takeTurn(served: Promise<unknown>): Promise<Error | undefined> {
    await this.#turn.begin();
    await served;
    const failure = failureOf(this.call, this.#toFile);
    if (this.call.error) return failure;
    const { response } = this.call;
    // Only a 2xx body has gone to the sink.
    const shows = !response.ok && !this.#toFile && !(failure && this.#flags.fail);
    await this.#print(shows ? await response.bytes() : Buffer.alloc(0));
    return failure;
  }

  async #print(bytes: Buffer): Promise<void> {
    if (this.#headDue && this.head) {
      this.#headDue = false;
      await this.#turn.write(headText(this.head));
    }
    if (bytes.length > 0) await this.#turn.write(bytes);
  }
}
