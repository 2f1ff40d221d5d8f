import type { Socket } from "node:net";
import type { PostwireError } from "@postwire/channel";
import { recordOf } from "./call.ts";
import { codingsOf } from "./decompress.ts";
import { diagnostics } from "./diagnostics.ts";
import { dialRoute } from "./dial.ts";
import { Download } from "./download.ts";
import { callbackFailed, tooLarge } from "./errors.ts";
import type { Carrier, Exchange, Loss } from "./exchange.ts";
import type { Hop } from "./hop.ts";
import type { Job } from "./job.ts";
import type { Progress } from "./options.ts";
import type { Origin } from "./origin.ts";
import { Pile } from "./pile.ts";
import type { ResponseHead } from "./response.ts";
import type { Route } from "./router.ts";
import { FileStore, memoryStore, type Store } from "./stores.ts";
import { Upload } from "./upload.ts";
import type { WireBody, WireRequest } from "./wire/wire.ts";

const MAX_BYTES_IN_MEMORY = 256 * 1024 * 1024;
/** A redirect or a challenge must get through, however small the limit for the body that the caller wants. */
const ALLOWED_ON_THE_WAY = 1024 * 1024;

/** Why a request is sent: for the first time, as the next step of its call, or once more. */
export type Occasion = "first" | "next" | "resent" | "after-cut";

/** One sending of a request, and the receiving of its response. Each starts its storage afresh. */
export class Attempt implements Exchange {
  readonly route: Route;
  readonly idleTimeout: number;
  readonly pipelinable: boolean;
  readonly needsNodeWire: boolean;
  readonly wantsNewConnection: boolean;
  readonly occasion: Occasion;
  cancelled = false;
  readonly #job: Job;
  readonly #hop: Hop;
  readonly #origin: Origin;
  #carrier: Carrier | undefined;
  #request: WireRequest | undefined;
  #upload: Upload | undefined;
  #head: ResponseHead | undefined;
  #stated: number | undefined;
  #received = 0;
  #maxBytes = 0;
  /** A plain body for memory goes straight on the pile; any other is a download. */
  #pile: Pile | undefined;
  #download: Download | undefined;

  /** Joins the queue of its origin. */
  constructor(job: Job, hop: Hop, occasion: Occasion) {
    this.#job = job;
    this.#hop = hop;
    this.occasion = occasion;
    this.route = hop.route;
    this.idleTimeout = job.settings.timeouts.idle;
    this.needsNodeWire = hop.needsNodeWire;
    this.wantsNewConnection = occasion === "after-cut";
    this.pipelinable = hop.pipelinable && !this.wantsNewConnection;
    this.#origin = job.context.scheduler.enqueue(this, occasion !== "first");
  }

  /** Whether bytes have gone where another attempt could not take them back. */
  get touchedStore(): boolean {
    return this.#download?.store.touched ?? false;
  }

  /** Stops everything. Gives a promise where there is still a store to clean up. */
  cancel(error: PostwireError): Promise<unknown> | undefined {
    this.cancelled = true;
    this.#upload?.close();
    this.#download?.abort(error);
    this.#carrier?.abandon(this);
    return this.#download?.done.catch(() => {});
  }

  dial(signal: AbortSignal): Promise<Socket> {
    return dialRoute(this.route, this.#hop.proxyLogin, this.#job.settings.timeouts, signal);
  }

  assign(carrier: Carrier): void {
    this.#carrier = carrier;
  }

  compose(): { request: WireRequest; body: WireBody } | undefined {
    try {
      this.#request = this.#hop.compose();
    } catch (error) {
      this.#job.fail(callbackFailed(error));
    }
    if (this.cancelled || !this.#request) return undefined;
    const { body } = this.#hop.request;
    if (!body || this.#hop.goesInOnePiece) return { request: this.#request, body: body?.bytes };
    this.#upload = new Upload(body, {
      sent: (bytes) => this.#progress("upload", bytes, body.length),
      failed: (error) => this.#job.fail(error),
    });
    return { request: this.#request, body: this.#upload };
  }

  writing(pipelined: boolean): void {
    const { call, context } = this.#job;
    const resent = this.occasion === "resent" || this.occasion === "after-cut";
    recordOf(call).sent = this.#request;
    if (pipelined) context.tally.callsPipelined++;
    if (resent) context.tally.callsResent++;
    if (diagnostics.request.hasSubscribers) diagnostics.request.publish({ call, pipelined, resent });
    const length = this.#hop.request.body?.length;
    if (length && !this.#upload) this.#progress("upload", length, length);
  }

  head(head: ResponseHead): boolean {
    const { status, headers } = head;
    const { method, hasResponseBody } = this.#hop.request;
    const length = headers.get("content-length");
    const bodiless = !hasResponseBody || method === "HEAD" || status === 204 || status === 304;
    this.#head = head;
    this.#stated = bodiless ? 0 : length === undefined ? undefined : Number(length);
    if (diagnostics.response.hasSubscribers) diagnostics.response.publish({ call: this.#job.call, head });
    try {
      if (!this.cancelled) this.#prepareFor(head, bodiless);
    } catch (error) {
      this.#job.fail(callbackFailed(error));
    }
    // The wire knows about HEAD. It would wait for the body of another such method, and fail a 304 with a length.
    return !bodiless || method === "HEAD" || (hasResponseBody && !Number(length));
  }

  data(chunk: Buffer): boolean {
    this.#received += chunk.length;
    this.#progress("download", this.#received, this.#stated);
    // undici fails a whole response that is paused on its last chunk when the connection closes.
    if (this.#download) return this.#download.write(chunk) || this.#received === this.#stated;
    if (this.#received > this.#maxBytes) this.#job.fail(tooLarge(this.#limitInMemory));
    else this.#pile?.add(chunk);
    return true;
  }

  end(): void {
    this.#carrier = undefined;
    this.#upload?.close();
    if (this.cancelled) return;
    if (this.#download) {
      this.#download.end();
      this.#origin.awaitStore(this.#download.done);
    } else this.#job.answered(this.#head as ResponseHead, this.#pile?.join(), this.#limitInMemory);
  }

  lost(loss: Loss, error: PostwireError): void {
    this.#carrier = undefined;
    this.#job.lost(loss, error);
  }

  get #limitInMemory(): number {
    return this.#job.settings.maxResponseBytes ?? MAX_BYTES_IN_MEMORY;
  }

  #prepareFor(head: ResponseHead, bodiless: boolean): void {
    const { decompress, maxResponseBytes = Number.POSITIVE_INFINITY } = this.#job.settings;
    const wanted = head.status < 300;
    const store = wanted ? this.#store() : undefined;
    const encoding = decompress && !bodiless && head.status !== 206 && head.headers.get("content-encoding");
    const codings = encoding ? codingsOf(encoding) : undefined;
    const limit = store ? maxResponseBytes : this.#limitInMemory;
    this.#maxBytes = wanted ? limit : Math.max(limit, ALLOWED_ON_THE_WAY);
    if (!codings?.length && (this.#stated ?? 0) > this.#maxBytes) throw tooLarge(limit);
    if (!store && !codings?.length) {
      this.#pile = new Pile();
      return;
    }
    const resume = (): void => this.#carrier?.resume(this);
    this.#download = new Download(store ?? memoryStore(), codings ?? [], this.#maxBytes, resume);
    this.#download.done.then(
      (content) => this.cancelled || this.#job.answered(head, content, limit),
      (error) => this.cancelled || this.#job.fail(callbackFailed(error)),
    );
  }

  /** The answer to HEAD is no content, so it must not empty a file. */
  #store(): Store | undefined {
    const { storage } = this.#job.settings;
    if (storage === "memory" || "sink" in storage) return this.#job.sink;
    return this.#hop.request.hasResponseBody ? new FileStore(storage.file) : undefined;
  }

  #progress(direction: Progress["direction"], bytes: number, total: number | undefined): void {
    try {
      if (!this.cancelled) this.#job.settings.onProgress?.({ call: this.#job.call, direction, bytes, total });
    } catch (error) {
      this.#job.fail(callbackFailed(error));
    }
  }
}
