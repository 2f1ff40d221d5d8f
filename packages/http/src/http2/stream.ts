import { once } from "node:events";
import type { ClientHttp2Session, ClientHttp2Stream } from "node:http2";
import { startTimer } from "@postwire/channel";
import type { RequestTrace } from "../diagnostics/request-trace.ts";
import { invitedToSend } from "../message/expect.ts";
import { type Fields, rawHeaders } from "../message/headers.ts";
import type { OutgoingBody, OutgoingRequest } from "../message/outgoing.ts";
import type { Exchange, UploadState } from "../pool/connection.ts";
import { headerBlockOf } from "./fields.ts";
import { CANCEL, type StreamEnd } from "./losses.ts";

/** What a stream tells its connection. */
export interface StreamEvents {
  /** The server has sent something. */
  heard(): void;
  /** A streamed body has begun, which may hold its place for any time. */
  opened(): void;
  /** The server will not answer this origin on this connection (421). */
  misdirected(): void;
  /** The server has been silent for the exchange's idle timeout. */
  silent(stream: Http2Stream): void;
  /** The reader has asked for a pause, or gone on. */
  pausedOrResumed(): void;
  ended(stream: Http2Stream, trailers: Fields | undefined): void;
  /** It has closed before the response was whole. */
  broken(stream: Http2Stream, end: Pick<StreamEnd, "id" | "resetCode" | "responded" | "cause">): void;
}

/** One exchange on an HTTP/2 connection. It reports exactly one of `ended` and `broken`, unless it is reset. */
export class Http2Stream {
  readonly exchange: Exchange;
  readonly trace: RequestTrace | undefined;
  responded = false;
  paused = false;
  readonly #session: ClientHttp2Session;
  readonly #stream: ClientHttp2Stream;
  readonly #events: StreamEvents;
  readonly #idleTimer: NodeJS.Timeout | undefined;
  /** Present where the body is written piece by piece. */
  readonly #uploading: AbortController | undefined;
  #awaitingSource = false;
  /** Whether the server has let the body come. */
  #invited = true;
  /** Whether a whole response has had to wait for the upload. */
  #held = false;
  #confirming = false;
  #over = false;
  /** Whether the server has sent END_STREAM. */
  #complete = false;
  /** Bytes that have arrived and are not yet passed on. */
  #unread = 0;
  #trailers: Fields | undefined;
  #error: Error | undefined;

  constructor(
    session: ClientHttp2Session,
    exchange: Exchange,
    request: OutgoingRequest,
    body: OutgoingBody,
    events: StreamEvents,
    trace: RequestTrace | undefined,
  ) {
    this.trace = trace;
    this.exchange = exchange;
    this.#events = events;
    const piecewise = body !== undefined && !Buffer.isBuffer(body);
    this.#uploading = body === undefined ? undefined : new AbortController();
    const stream = session.request(headerBlockOf(request), {
      endStream: body === undefined,
      signal: this.#uploading?.signal,
    });
    this.#session = session;
    this.#stream = stream;
    this.#watchPushes();
    stream
      .on("response", (headers, _flags, raw?: string[]) =>
        this.#head(Number(headers[":status"]), raw as string[]),
      )
      .on("trailers", (_headers, _flags, raw?: string[]) => (this.#trailers = raw))
      .on("data", (chunk: Buffer) => this.#data(chunk))
      .on("error", (error) => (this.#error = error))
      .on("end", () => this.#settle(false))
      .on("close", () => this.#settle(true));
    this.#idleTimer = startTimer(exchange.idleTimeout, () => this.#silent());
    // A source that fails has told its call already, and a stream that fails reports that itself.
    if (piecewise) this.#upload(body, request.expect).catch(() => {});
    else if (body) stream.end(body);
  }

  get uploadState(): UploadState {
    if (this.#held) return "answered";
    return this.#uploads ? "sending" : "sent";
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.#idleTimer?.refresh().ref();
    this.#stream.resume();
    this.#events.pausedOrResumed();
  }

  /** Ends this stream only, and reports nothing more. */
  reset(): void {
    this.#over = true;
    clearTimeout(this.#idleTimer);
    // `close` would first end the request's body, and the server would take a part of it for the whole.
    if (this.#uploading) this.#uploading.abort();
    else this.#stream.close(CANCEL);
    // Node frees a stream only once it has been read to its end.
    this.#stream.resume();
  }

  /**
   * Node emits `end` after a reset or a lost socket too, and with NO_ERROR nothing public tells them apart.
   * Only END_STREAM makes it push the end while the stream is still open.
   *
   * A piece that can be passed on at once skips the stream's buffer, which would cost a tick and a native call each.
   */
  #watchPushes(): void {
    const stream = this.#stream;
    const push = stream.push;
    stream.push = (chunk: Buffer | null): boolean => {
      if (chunk) {
        const isNext = this.#unread === 0 && this.responded && !this.paused;
        this.#unread += chunk.length;
        if (isNext) {
          this.#data(chunk);
          return true;
        }
      } else if (!stream.closed && !stream.destroyed) this.#complete = true;
      return push.call(stream, chunk);
    };
  }

  get #uploads(): boolean {
    const stream = this.#stream;
    return this.#uploading !== undefined && this.#invited && !stream.writableFinished && !stream.closed;
  }

  #head(status: number, raw: string[]): void {
    if (this.#over) return;
    this.responded = true;
    this.#heard();
    if (this.exchange.streamed) this.#events.opened();
    if (status === 421) this.#events.misdirected();
    // `:status` is the only pseudo-header of a response, and comes first.
    const head = { status, statusText: "", protocol: "HTTP/2", headers: rawHeaders(raw.slice(2)) };
    this.trace?.head(head);
    if (this.exchange.onHead(head) || this.#over) return;
    this.reset();
    this.#events.ended(this, undefined);
  }

  #data(chunk: Buffer): void {
    this.#unread -= chunk.length;
    if (this.#over) return;
    this.#heard();
    if (this.exchange.onData(chunk) || this.#over || this.#stream.destroyed) return;
    this.paused = true;
    this.#idleTimer?.unref();
    this.#stream.pause();
    this.#events.pausedOrResumed();
  }

  #settle(closed: boolean): void {
    const stream = this.#stream;
    if (this.#over) return;
    // A reset that follows a whole response, or the end of the socket, may find some of the body unread.
    if (closed) {
      stream.removeAllListeners("data");
      for (let chunk = stream.read(); chunk !== null; chunk = stream.read()) this.#data(chunk);
    }
    const whole = this.responded && this.#complete && this.#unread === 0;
    if (this.#over || (!whole && !stream.closed)) return;
    // The stream closes once the upload has ended, or the server resets it.
    if (this.#uploads && this.exchange.uploadWanted) {
      this.#held = true;
      return;
    }
    // Closing the connection now could lose the upload's tail. The answer to a ping shows that it has been read.
    if (this.#held && !this.#confirming && !this.#session.destroyed) {
      this.#confirming = true;
      this.#session.ping(() => this.#settle(true));
      return;
    }
    this.#over = true;
    clearTimeout(this.#idleTimer);
    if (!stream.writableFinished) this.#uploading?.abort();
    if (whole) this.#events.ended(this, this.#trailers);
    else {
      this.#events.broken(this, {
        id: stream.id,
        resetCode: stream.rstCode,
        responded: this.responded,
        cause: this.#error,
      });
      stream.destroy();
    }
  }

  async #upload(body: AsyncIterable<Buffer>, expect: boolean): Promise<void> {
    const stream = this.#stream;
    const signal = this.#uploading?.signal;
    this.#awaitSource(true);
    if (expect) {
      this.#invited = false;
      this.#invited = await invitedToSend(stream);
      if (!this.#invited) return void this.#awaitSource(false);
    }
    for await (const chunk of body) {
      if (!stream.writable) return;
      this.#awaitSource(false);
      if (!stream.write(chunk)) await once(stream, "drain", { signal });
      this.#awaitSource(true);
    }
    this.#awaitSource(false);
    stream.end();
  }

  #awaitSource(awaiting: boolean): void {
    this.#awaitingSource = awaiting;
    if (!this.#over) this.#idleTimer?.refresh();
  }

  #heard(): void {
    this.#idleTimer?.refresh();
    this.#events.heard();
  }

  /** While this side holds things up, the server's silence is not timed. */
  #silent(): void {
    if (!this.paused && !this.#awaitingSource) this.#events.silent(this);
  }
}
