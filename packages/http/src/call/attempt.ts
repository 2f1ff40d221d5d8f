import type { AsyncResource } from "node:async_hooks";
import type { Socket } from "node:net";
import type { InChannel, PostwireError } from "@postwire/channel";
import { BodyQueue } from "../body/body-queue.ts";
import { ChunkList } from "../body/chunk-list.ts";
import { decodedBody } from "../body/decoded-body.ts";
import { codingsOf } from "../body/decompress.ts";
import { StreamedBody } from "../body/streamed-body.ts";
import { Upload } from "../body/upload.ts";
import { diagnostics } from "../diagnostics/channels.ts";
import { aborted, callbackFailed, tooLarge, uploadCut } from "../errors.ts";
import type { Fields } from "../message/headers.ts";
import type { Framing, OutgoingBody, OutgoingRequest, SentRequest } from "../message/outgoing.ts";
import type { HttpRequest } from "../message/request.ts";
import { HttpResponse, type ResponseDetails, type ResponseHead } from "../message/response.ts";
import type { Exchange, FlowControl, Loss, UploadState } from "../pool/connection.ts";
import type { OriginPool, Reservation } from "../pool/origin-pool.ts";
import { dialRoute } from "../route/dial.ts";
import type { Route } from "../route/router.ts";
import { Download } from "../storage/download.ts";
import { type BodyStorage, memoryStore } from "../storage/store.ts";
import type { Hop } from "./hop.ts";
import type { HttpCall, Progress } from "./http-call.ts";
import { takesBody } from "./redirect.ts";
import type { Settings } from "./settings.ts";
import { TrailingUpload } from "./trailing-upload.ts";

const MAX_BYTES_IN_MEMORY = 256 * 1024 * 1024;
/** A redirect or a challenge must get through, however small the limit for the body that the caller wants. */
const ALLOWED_ON_THE_WAY = 1024 * 1024;

/** Why a request is sent: for the first time, as the next step of its call, or once more. */
export type SendReason = "first" | "next" | "resent" | "after-cut";

/** What an attempt has received. */
export interface Received {
  readonly response: HttpResponse;
  /** Set where the body is over its limit, which matters only if no other attempt follows. */
  readonly objection?: PostwireError | undefined;
  /** Set where the body may still be arriving. */
  readonly stream?: StreamedBody;
}

/** The call that an attempt is part of: what the attempt needs from it, and the events that it reports. */
export interface AttemptOwner {
  readonly call: HttpCall;
  readonly scope: AsyncResource;
  readonly settings: Settings;
  /** Where a 2xx body goes, unless it stays in memory. */
  readonly storage: BodyStorage | undefined;
  /** Whether the origin has asked for a pause since the attempt was queued. */
  readonly heldBack: boolean;
  onWrite(sent: SentRequest, pipelined: boolean): void;
  /** A response has come whole, or is streamed. */
  onResponse(received: Received): void;
  onLost(loss: Loss, error: PostwireError): void;
  /** A handshake goes on, and its next round has this connection. */
  onReserved(reservation: Reservation | undefined): void;
  /** The connection has no more to give of a streamed body. */
  onStreamOver(): void;
  /** Something on this side went wrong, which another attempt would not mend. */
  fail(error: PostwireError): void;
}

/** One sending of a request, and the receiving of its response. Each starts its storage afresh. */
export class Attempt implements Exchange {
  readonly request: HttpRequest;
  readonly route: Route;
  readonly scope: AsyncResource;
  readonly framing: Framing;
  readonly expect: boolean;
  readonly idleTimeout: number;
  readonly pipelinable: boolean;
  readonly streamed: boolean;
  readonly wantsNewConnection: boolean;
  readonly reason: SendReason;
  cancelled = false;
  uploadWanted = true;
  /** Whether a streamed body may still arrive. */
  streaming = false;
  readonly #owner: AttemptOwner;
  readonly #hop: Hop;
  readonly #pool: OriginPool;
  readonly #details: ResponseDetails;
  #connection: FlowControl | undefined;
  #upload: Upload | undefined;
  /** A mock need not read the body, and has no state of the upload to tell. */
  #mocked = false;
  #trailing: TrailingUpload | undefined;
  #head: ResponseHead | undefined;
  #stated: number | undefined;
  /** Bytes of the body that came in earlier attempts. */
  #offset = 0;
  #received = 0;
  #maxBytes = 0;
  /** A plain body for memory is collected at once; any other passes through a queue. */
  #chunks: ChunkList | undefined;
  #queue: BodyQueue | undefined;
  #download: Download | undefined;

  constructor(owner: AttemptOwner, hop: Hop, pool: OriginPool, reason: SendReason) {
    this.#owner = owner;
    this.#hop = hop;
    this.#pool = pool;
    this.reason = reason;
    this.request = hop.request;
    this.route = hop.route;
    this.scope = owner.scope;
    this.framing = hop.framing;
    this.expect = hop.expect;
    this.idleTimeout = owner.settings.timeouts.idle;
    this.wantsNewConnection = reason === "after-cut";
    this.streamed = owner.settings.storage === "stream";
    this.#details = { url: hop.request.url, trailers: undefined };
    this.pipelinable = hop.pipelinable && !this.streamed && !this.wantsNewConnection;
  }

  /** Whether bytes have gone where another attempt could not take them back. */
  get touchedStore(): boolean {
    return this.#download?.store.touched ?? false;
  }

  /** Whether a whole body is taking its file's place. */
  get irrevocable(): boolean {
    return this.#download?.irrevocable ?? false;
  }

  /** Stops everything. Gives a promise where there is still a store to clean up. */
  cancel(error: PostwireError): Promise<unknown> | undefined {
    this.cancelled = true;
    this.#trailing?.end(error);
    this.#upload?.close();
    (this.#download ?? this.#queue)?.abort(error);
    this.#connection?.abandon(this);
    return this.#download?.done.catch(() => {});
  }

  dial(signal: AbortSignal, alpn: readonly string[] | undefined): Promise<Socket> {
    return dialRoute(this.route, this.#hop.proxyLogin, this.#owner.settings.timeouts, { signal, alpn });
  }

  onAssigned(connection: FlowControl): void {
    this.#connection = connection;
    this.#mocked = !connection.uploadStateOf;
  }

  compose(): { request: OutgoingRequest; body: OutgoingBody } | undefined {
    if (this.#owner.heldBack) return void this.#owner.onLost("unsent", aborted(undefined));
    let request: OutgoingRequest | undefined;
    try {
      request = this.#hop.compose();
    } catch (error) {
      this.#owner.fail(callbackFailed(error));
    }
    if (this.cancelled || !request) return undefined;
    const { body } = this.request;
    if (!body || this.#hop.goesInOnePiece) return { request, body: body?.bytes };
    this.#upload = new Upload(
      body,
      {
        sent: (bytes) => this.#progress("upload", bytes, body.length),
        failed: (error) => this.#owner.fail(error),
      },
      this.#owner.settings.throttles?.upload,
    );
    return { request, body: this.#upload };
  }

  onWrite(sent: SentRequest, pipelined: boolean): void {
    this.#owner.onWrite(sent, pipelined);
    const length = this.request.body?.length;
    if (length && !this.#upload) this.#progress("upload", length, length);
  }

  onHead(head: ResponseHead): boolean {
    const { status, headers } = head;
    const { method, hasResponseBody } = this.request;
    const length = headers.get("content-length");
    const bodiless = !hasResponseBody || method === "HEAD" || status === 204 || status === 304;
    this.#head = head;
    this.uploadWanted = takesBody(status, this.request, this.#owner.settings);
    this.#stated = bodiless ? 0 : length === undefined ? undefined : Number(length);
    if (diagnostics.response.hasSubscribers)
      this.scope.runInAsyncScope(() => diagnostics.response.publish({ call: this.#owner.call, head }));
    try {
      if (this.cancelled) return true;
      if (this.#owner.storage?.startsOver?.(head)) this.#owner.onLost("bystander", aborted(undefined));
      else if (this.#callsOut) this.scope.runInAsyncScope(this.#prepareFor, this, head, bodiless);
      else this.#prepareFor(head, bodiless);
    } catch (error) {
      this.#owner.fail(callbackFailed(error));
    }
    // The wire knows about HEAD. It would wait for the body of another such method, and fail a 304 with a length.
    return !bodiless || method === "HEAD" || (hasResponseBody && !Number(length));
  }

  onData(chunk: Buffer): boolean {
    if (this.#trailing?.left) return true;
    this.#received += chunk.length;
    this.#progress("download", this.#offset + this.#received, this.#stated && this.#offset + this.#stated);
    // With nothing more to come, a pause would only keep the connection from others.
    if (this.#queue) return this.#queue.write(chunk) || this.#received === this.#stated;
    if (this.#received > this.#maxBytes) this.#owner.fail(tooLarge(this.#limitInMemory));
    else this.#chunks?.add(chunk);
    return true;
  }

  onEnd(trailers: Fields | undefined): void {
    this.#connection = undefined;
    this.#details.trailers = trailers;
    const cut = this.#shortfall();
    if (cut && !this.cancelled) return void this.onLost("fatal", cut);
    this.#trailing?.end();
    this.#upload?.close();
    if (this.cancelled) return;
    this.#queue?.end();
    if (this.#download) this.#pool.awaitStore(this.#download.done);
    else if (this.streaming) this.#endStream();
    else this.#deliver(this.#chunks?.join());
  }

  onLost(loss: Loss, error: PostwireError): void {
    this.#connection = undefined;
    if (!this.streaming) return void this.#owner.onLost(loss, error);
    this.#trailing?.end(error);
    this.#upload?.close();
    this.#queue?.cut(error);
    this.#endStream();
  }

  /** Whether taking in a response may run code of the caller's, which needs the call's async context. */
  get #callsOut(): boolean {
    return this.streamed || this.#owner.storage !== undefined || !this.#hop.isAnonymous;
  }

  get #limitInMemory(): number {
    return this.#owner.settings.maxResponseBytes ?? MAX_BYTES_IN_MEMORY;
  }

  /** The error that the response amounts to, if the upload gets no further than it is now. */
  #shortfall(): PostwireError | undefined {
    return this.#owesUpload ? uploadCut(this.route.peer, (this.#head as ResponseHead).status) : undefined;
  }

  get #owesUpload(): boolean {
    return this.#upload?.whole === false && !this.#mocked && this.uploadWanted;
  }

  get #uploadState(): UploadState {
    return this.#connection?.uploadStateOf?.(this) ?? "sent";
  }

  #prepareFor(head: ResponseHead, bodiless: boolean): void {
    const {
      decompress,
      throwOnStatus,
      throttles,
      maxResponseBytes = Number.POSITIVE_INFINITY,
    } = this.#owner.settings;
    const wanted = head.status < 300;
    // Nobody expects to have to close the body of an error that was thrown. A redirect waits for its upload.
    const waits = !wanted && this.uploadWanted && (this.#owesUpload || this.#uploadState !== "sent");
    const streamed = this.streamed && !waits && !(throwOnStatus && head.status >= 400);
    const store = wanted ? this.#owner.storage?.storeFor(this.request, head) : undefined;
    this.#offset = store?.offset ?? 0;
    const encoding = decompress && !bodiless && head.status !== 206 && head.headers.get("content-encoding");
    const codings = encoding ? codingsOf(encoding) : undefined;
    const limit = store || streamed ? maxResponseBytes : this.#limitInMemory;
    this.#maxBytes = wanted || streamed ? limit : Math.max(limit, ALLOWED_ON_THE_WAY);
    const refusable = !codings?.length && (wanted || !streamed);
    if (refusable && this.#offset + (this.#stated ?? 0) > this.#maxBytes) throw tooLarge(limit);
    if (this.#hop.handshaking && (head.status === 401 || head.status === 407))
      this.#owner.onReserved(this.#pool.reserve(this.#connection));
    const accepted = this.#hop.accept(head);
    if (!store && !codings?.length && !streamed && !accepted && !throttles) {
      this.#chunks = new ChunkList();
      return;
    }
    const queue = new BodyQueue(() => this.#connection?.resume(this));
    const body = decodedBody(queue, codings ?? [], this.#maxBytes, this.#offset, throttles?.download);
    this.#queue = queue;
    if (streamed) return void this.#stream(head, queue, body, accepted);
    this.#download = new Download(queue, body, store ?? memoryStore(), accepted);
    this.#download.done.then(
      (content) => this.cancelled || this.#deliver(content),
      (error) => this.cancelled || this.#owner.fail(callbackFailed(error)),
    );
  }

  /** `content` is absent if it was stored. */
  #deliver(content: Buffer | undefined): void {
    const response = new HttpResponse(this.#head as ResponseHead, content, this.#details);
    const limit = this.#limitInMemory;
    this.#owner.onResponse({
      response,
      objection: content && content.length > limit ? tooLarge(limit) : undefined,
    });
  }

  #stream(
    head: ResponseHead,
    queue: BodyQueue,
    body: InChannel,
    accepted: Promise<unknown> | undefined,
  ): void {
    const stream = new StreamedBody(queue, body, this.#limitInMemory, () => this.#leave());
    // The system may still hold megabytes of an upload that it has taken whole.
    const underWay = this.#uploadState !== "sent" || (this.#upload?.whole && !this.#mocked);
    if (this.uploadWanted && this.request.body && underWay) this.#trailing = this.#watchUpload(queue);
    this.streaming = true;
    const deliver = (): void => {
      if (!this.cancelled)
        this.#owner.onResponse({ response: new HttpResponse(head, stream, this.#details), stream });
    };
    if (accepted) accepted.then(deliver, (error) => this.#owner.fail(callbackFailed(error)));
    else deliver();
  }

  #watchUpload(queue: BodyQueue): TrailingUpload {
    return new TrailingUpload({
      state: () => (this.#uploadState === "sent" && this.#owesUpload ? "sending" : this.#uploadState),
      stalledAt: () => (this.request.body?.length === undefined ? this.#upload?.stalledAt : undefined),
      endBody: () => queue.end(),
      hangUp: () => this.#hangUp(),
    });
  }

  /** The reader of a streamed body wants no more of it. */
  #leave(): Promise<PostwireError | undefined> | undefined {
    if (!this.#trailing) {
      const cut = this.#shortfall();
      this.#hangUp();
      return cut && Promise.resolve(cut);
    }
    this.#queue?.abort(aborted(undefined));
    queueMicrotask(() => this.#connection?.resume(this));
    return this.#trailing.leave();
  }

  #hangUp(): void {
    if (!this.streaming) return;
    this.cancel(aborted(undefined));
    this.#endStream();
  }

  #endStream(): void {
    this.streaming = false;
    this.#owner.onStreamOver();
  }

  #progress(direction: Progress["direction"], bytes: number, total: number | undefined): void {
    const { call, settings } = this.#owner;
    if (!settings.onProgress || this.cancelled) return;
    try {
      this.scope.runInAsyncScope(settings.onProgress, undefined, { call, direction, bytes, total });
    } catch (error) {
      this.#owner.fail(callbackFailed(error));
    }
  }
}
