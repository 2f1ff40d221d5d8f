import { stat, utimes } from "node:fs/promises";
import { InChannel, OutChannel, PostwireError } from "@postwire/channel";
import { onDisk, writeAll } from "@postwire/disk";
import {
  type CallOptions,
  HttpCall,
  type HttpResponse,
  type ResponseHead,
  type ResponseStorage,
} from "@postwire/http";
import type { Destination } from "../files/destinations.ts";
import { writeSmallFile } from "../files/small-file.ts";
import { descriptorOf } from "../files/standard-streams.ts";
import type { HttpFlags } from "../flags.ts";
import { Measures } from "../report/measures.ts";
import { failureOf, headText, type Purpose } from "../report/report.ts";
import type { Conditions } from "../request/conditions.ts";
import { Turn } from "./turn.ts";

/** What is asked of one URL, and where its body goes. */
export interface Order {
  readonly method: string;
  readonly url: string;
  readonly options: CallOptions;
  readonly destination: Destination | undefined;
  readonly rulesOut: Conditions["rulesOut"];
}

/** One URL's call, and what it prints and saves. */
export class Transfer {
  readonly call: HttpCall;
  readonly measures: Measures;
  /** Absent for standard output, and until a response has named it. */
  file: string | undefined;
  readonly #destination: Destination | undefined;
  readonly #turn: Turn;
  readonly #flags: HttpFlags;
  readonly #purpose: Purpose;
  /** Aborts where `-z` rules the body out, which is no failure. */
  readonly #unwanted: AbortController | undefined;
  #headDue: boolean;

  constructor({ method, url, options, destination, rulesOut }: Order, flags: HttpFlags, output: OutChannel) {
    const { body } = options;
    const kind = body === undefined ? "none" : body instanceof InChannel ? "piped" : "repeatable";
    this.file = typeof destination === "string" ? destination : undefined;
    this.#destination = destination;
    this.#turn = new Turn(output);
    this.#flags = flags;
    this.#purpose = { toFile: destination !== undefined, body: kind };
    // An abort would end an upload too.
    this.#unwanted = rulesOut && kind === "none" ? new AbortController() : undefined;
    this.#headDue = Boolean(flags.include || flags.head) || flags["dump-header"] === "-";
    this.measures = new Measures((head) => rulesOut?.(head) && this.#unwanted?.abort());
    this.call = new HttpCall(method, url, {
      ...options,
      storage: this.#storage(),
      signal: this.#unwanted?.signal,
    });
  }

  /** Prints this URL's output, once those before it have. Gives the reason if it failed. */
  async takeTurn(served: Promise<unknown>): Promise<PostwireError | undefined> {
    await this.#turn.begin();
    await served;
    if (this.#unwanted?.signal.aborted) return void (await this.#print(Buffer.alloc(0)));
    const failure = failureOf(this.call, this.#purpose);
    if (this.call.error) return failure;
    const { response } = this.call;
    // Only a 2xx body has gone to the sink.
    const shows = !response.ok && !this.#purpose.toFile && !(failure && this.#flags.fail);
    await this.#print(shows ? await response.bytes() : Buffer.alloc(0));
    try {
      await (failure ? this.#saveErrorPage(response) : this.#saveFacts(response));
      return failure;
    } catch (error) {
      if (error instanceof PostwireError) return error;
      throw error;
    }
  }

  async #saveErrorPage(response: HttpResponse): Promise<void> {
    if (!this.#flags["fail-with-body"] || !this.#destination || response.status < 400) return;
    // The old tag would have the next run take the error page for the current file.
    const etagFile = this.#flags["etag-save"];
    if (etagFile !== undefined) await writeSmallFile(etagFile, Buffer.alloc(0), true);
    await writeSmallFile(await this.#fileFor(response), await response.bytes(), this.#overwrites);
  }

  /** Only once the body is safe: a tag or a time without its body would keep a later run from fetching it. */
  async #saveFacts({ ok, status, headers }: HttpResponse): Promise<void> {
    const { file } = this;
    const { "remote-time": setsTime, "etag-save": etagFile } = this.#flags;
    const modified = new Date(headers.get("last-modified") ?? "");
    if (
      setsTime &&
      ok &&
      file &&
      this.call.hasResponseBody &&
      !Number.isNaN(modified.getTime()) &&
      !descriptorOf(file)
    )
      await onDisk(file, async () => (await stat(file)).isFile() && utimes(file, modified, modified));
    const tag = headers.get("etag");
    if (etagFile !== undefined && (ok || (status === 304 && tag)))
      await writeSmallFile(etagFile, Buffer.from(tag ? `${tag}\n` : "", "latin1"), true);
  }

  /** A name that was taken from the URL or the response was free when it was chosen, and may not be by the end. */
  get #overwrites(): boolean {
    return this.#flags.output !== undefined;
  }

  async #fileFor(head: ResponseHead): Promise<string> {
    if (typeof this.#destination === "function") this.file = await this.#destination(head);
    return this.file as string;
  }

  #storage(): ResponseStorage {
    const file = this.#destination;
    const overwrite = this.#overwrites;
    if (typeof file === "function") return { fileFor: (head) => this.#fileFor(head), overwrite };
    const descriptor = file === undefined ? 1 : descriptorOf(file);
    if (file === undefined || descriptor === 1)
      return { sink: new OutChannel({ write: (bytes) => this.#print(bytes) }) };
    if (descriptor)
      return { sink: new OutChannel({ write: (bytes) => onDisk(file, () => writeAll(descriptor, bytes)) }) };
    return { file, resume: this.#flags["continue-at"] !== undefined, overwrite };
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
