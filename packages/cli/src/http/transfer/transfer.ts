import { InChannel, OutChannel, type PostwireError } from "@postwire/channel";
import { onDisk, writeAll } from "@postwire/disk";
import { type CallOptions, HttpCall, type ResponseStorage } from "@postwire/http";
import { descriptorOf } from "../files/standard-streams.ts";
import type { HttpFlags } from "../flags.ts";
import { Measures } from "../report/measures.ts";
import { failureOf, headText, type Purpose } from "../report/report.ts";
import { Turn } from "./turn.ts";

/** One URL's call, and what it prints. */
export class Transfer {
  readonly call: HttpCall;
  readonly measures: Measures = new Measures();
  readonly #turn: Turn;
  readonly #flags: HttpFlags;
  readonly #purpose: Purpose;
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
    const { body } = options;
    const kind = body === undefined ? "none" : body instanceof InChannel ? "piped" : "repeatable";
    this.#purpose = { toFile: file !== undefined, body: kind };
    this.#headDue = Boolean(flags.include || flags.head) || flags["dump-header"] === "-";
    this.call = new HttpCall(method, url, { ...options, storage: this.#storageFor(file) });
  }

  /** Prints this URL's output, once those before it have. Gives the reason if it failed. */
  async takeTurn(served: Promise<unknown>): Promise<PostwireError | undefined> {
    await this.#turn.begin();
    await served;
    const failure = failureOf(this.call, this.#purpose);
    if (this.call.error) return failure;
    const { response } = this.call;
    // Only a 2xx body has gone to the sink.
    const shows = !response.ok && !this.#purpose.toFile && !(failure && this.#flags.fail);
    await this.#print(shows ? await response.bytes() : Buffer.alloc(0));
    return failure;
  }

  #storageFor(file: string | undefined): ResponseStorage {
    const descriptor = file === undefined ? 1 : descriptorOf(file);
    if (file === undefined || descriptor === 1)
      return { sink: new OutChannel({ write: (bytes) => this.#print(bytes) }) };
    if (descriptor)
      return { sink: new OutChannel({ write: (bytes) => onDisk(file, () => writeAll(descriptor, bytes)) }) };
    // A name that was taken from the URL was free at the start, and may not be by the end.
    const { "continue-at": offset, output } = this.#flags;
    return { file, resume: offset !== undefined, overwrite: output !== undefined };
  }

  async #print(bytes: Buffer): Promise<void> {
    const { heads } = this.measures;
    if (this.#headDue && heads.length > 0) {
      this.#headDue = false;
      const shown = this.#flags["dump-header"] === "-" ? heads : heads.slice(-1);
      await this.#turn.write(Buffer.concat(shown.map(headText)));
    }
    if (bytes.length > 0) await this.#turn.write(bytes);
  }
}
