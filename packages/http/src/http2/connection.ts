import type { ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import type { PostwireError } from "@postwire/channel";
import { traceRequest } from "../diagnostics/request-trace.ts";
import { cutOff, timedOut } from "../errors.ts";
import { MAX_HEADER_BYTES } from "../message/headers.ts";
import type {
  Availability,
  Connection,
  ConnectionOwner,
  Exchange,
  Loss,
  UploadState,
} from "../pool/connection.ts";
import type { Route } from "../route/router.ts";
import { http2Fields } from "./fields.ts";
import { asksForHttp1, lossOf, type StreamEnd } from "./losses.ts";
import { watchForSilentFailure } from "./silent-failure.ts";
import { Http2Stream, type StreamEvents } from "./stream.ts";

/** Node's 64 KiB would allow 3 MB/s at a round trip of 20 ms. This is also what a stalled reader can leave in memory. */
const STREAM_WINDOW_BYTES = 16 * 1024 * 1024;
/** Node frees the connection's window on arrival, so only the streams' windows hold a server back. */
const CONNECTION_WINDOW_BYTES = 2 ** 30;
/** Node resets streams once this much is buffered, which the windows and the uploads' pace already bound. */
const SESSION_MEGABYTES = 4096;
const KEEP_ALIVE_MS = 30_000;
const PING_WAIT_MS = 1000;

/** One HTTP/2 session on `node:http2`, and the streams in flight on it. */
export class Http2Connection implements Connection {
  readonly multiplexes = true;
  served = 0;
  readonly #route: Route;
  readonly #owner: ConnectionOwner;
  readonly #socket: Socket;
  readonly #session: ClientHttp2Session;
  readonly #streams = new Map<Exchange, Http2Stream>();
  readonly #events: StreamEvents;
  readonly #keepAlive: NodeJS.Timeout;
  readonly #watch: NodeJS.Timeout | undefined;
  #state: "open" | "retiring" | "closed" = "open";
  /** The server's limit on streams, once it has sent its settings. */
  #serverLimit: number | undefined;
  #goaway: StreamEnd["goaway"];
  #error: Error | undefined;
  /** Whether the server has sent anything since the latest request. */
  #heard = false;
  /** Runs while a ping is unanswered. */
  #pingTimer: NodeJS.Timeout | undefined;
  #keepsProcessAlive = true;

  constructor(socket: Socket, route: Route, owner: ConnectionOwner) {
    this.#route = route;
    this.#owner = owner;
    this.#socket = socket;
    socket.on("error", (error) => (this.#error ??= error));
    this.#session = process.getBuiltinModule("node:http2").connect(route.origin, {
      createConnection: () => socket,
      maxSessionMemory: SESSION_MEGABYTES,
      // Node's default of 128 would refuse heads that HTTP/1.1 takes. Each pair counts 32 bytes besides its own.
      maxHeaderListPairs: MAX_HEADER_BYTES / 32,
      settings: {
        enablePush: false,
        initialWindowSize: STREAM_WINDOW_BYTES,
        maxHeaderListSize: MAX_HEADER_BYTES,
      },
    });
    this.#session
      .on(
        "connect",
        () => this.#session.destroyed || this.#session.setLocalWindowSize(CONNECTION_WINDOW_BYTES),
      )
      .on("remoteSettings", ({ maxConcurrentStreams = Infinity }) => {
        this.#serverLimit = maxConcurrentStreams;
        owner.changed();
      })
      .on("goaway", (code, lastStreamId) => {
        this.#goaway = { code, lastStreamId };
        this.retire();
      })
      .on("error", (error) => (this.#error ??= error))
      .on("close", () => this.retire());
    this.#keepAlive = setTimeout(() => this.load > 0 || this.close(), KEEP_ALIVE_MS).unref();
    this.#watch = watchForSilentFailure(
      this.#session,
      socket,
      () => this.load > 0,
      () => this.close(),
    );
    this.#events = {
      heard: () => (this.#heard = true),
      opened: () => owner.changed(),
      misdirected: () => this.retire(),
      silent: (stream) => this.#silent(stream),
      pausedOrResumed: () => this.#holdProcess(),
      ended: (stream, trailers) => {
        this.served++;
        this.#remove(stream);
        stream.trace?.ended(trailers);
        stream.exchange.onEnd(trailers);
      },
      broken: (stream, end) => this.#broken(stream, end),
    };
  }

  get load(): number {
    return this.#streams.size;
  }

  /** It is going away, or every stream that it may have is a body that the caller reads at their own pace. */
  get setAside(): boolean {
    if (this.#state !== "open") return true;
    if (this.load < this.#limit) return false;
    for (const { exchange, responded } of this.#streams.values())
      if (!exchange.streamed || !responded) return false;
    return true;
  }

  availabilityFor(exchange: Exchange): Availability {
    const usable = this.#state === "open" && !this.#session.closed && !this.#session.destroyed;
    if (!usable || exchange.route.key !== this.#route.key) return "no";
    if (this.load < this.#limit && !this.#pingTimer) return "now";
    return this.setAside ? "no" : "soon";
  }

  send(exchange: Exchange): void {
    const composed = exchange.compose();
    if (!composed) return;
    const { request, body } = composed;
    const pipelined = this.load > 0;
    const trace = traceRequest(request, this.#socket);
    try {
      this.#streams.set(
        exchange,
        new Http2Stream(this.#session, exchange, request, body, this.#events, trace),
      );
    } catch (error) {
      trace?.failed(error);
      this.retire();
      exchange.onLost("refused", cutOff(this.#route.peer, error));
      return;
    }
    this.#heard = false;
    this.#holdProcess();
    exchange.onAssigned(this);
    exchange.onWrite({ url: request.url, fields: () => http2Fields(request) }, pipelined);
  }

  resume(exchange: Exchange): void {
    this.#streams.get(exchange)?.resume();
  }

  abandon(exchange: Exchange): void {
    const stream = this.#streams.get(exchange);
    if (!stream) return;
    stream.reset();
    stream.trace?.abandoned();
    this.#remove(stream);
    if (!this.#heard) this.#ping();
  }

  uploadStateOf(exchange: Exchange): UploadState {
    return this.#streams.get(exchange)?.uploadState ?? "sent";
  }

  retire(): void {
    if (this.load === 0) return void this.close();
    if (this.#state !== "open") return;
    this.#state = "retiring";
    this.#owner.changed();
  }

  /** Streams that are still open report their own ends. */
  close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    clearTimeout(this.#keepAlive);
    clearInterval(this.#watch);
    clearTimeout(this.#pingTimer);
    this.#session.destroy();
    // Node ends the socket and waits for the server to do the same, which a dead one never does.
    setImmediate(() => this.#socket.destroy());
    this.#owner.closed(this);
  }

  /** Until the server has named its limit, one request goes alone. With a limit of 0, one waits for its timeout. */
  get #limit(): number {
    return Math.min(this.#owner.streams, this.#serverLimit || 1);
  }

  #remove(stream: Http2Stream): void {
    this.#streams.delete(stream.exchange);
    if (this.load === 0 && this.#state === "retiring") return void this.close();
    if (this.load === 0 && this.#state === "open") this.#keepAlive.refresh();
    this.#holdProcess();
    this.#owner.changed();
  }

  #broken(stream: Http2Stream, known: Parameters<StreamEvents["broken"]>[1]): void {
    const end = {
      ...known,
      goaway: this.#goaway,
      greeted: this.#serverLimit !== undefined,
      disconnected: this.#session.destroyed,
      cause: this.#error ?? known.cause,
    };
    if (asksForHttp1(end)) this.#owner.traits.needsHttp1 = true;
    if (asksForHttp1(end) || end.id === undefined) this.retire();
    this.#remove(stream);
    this.#lose(stream, ...lossOf(end, this.#route.peer));
  }

  #lose({ exchange, trace }: Http2Stream, loss: Loss, error: PostwireError): void {
    trace?.failed(error);
    exchange.onLost(loss, error);
  }

  #silent(stream: Http2Stream): void {
    const { exchange } = stream;
    stream.reset();
    this.#remove(stream);
    this.#ping();
    this.#lose(stream, "fatal", timedOut("idle", exchange.idleTimeout, this.#route.peer));
  }

  /** After a stream was given up, the connection itself may be what is dead. It takes no more until it answers. */
  #ping(): void {
    if (this.#pingTimer || this.#state !== "open" || this.#session.destroyed) return;
    this.#pingTimer = setTimeout(() => this.retire(), PING_WAIT_MS).unref();
    this.#session.ping((error) => {
      if (error) return this.retire();
      clearTimeout(this.#pingTimer);
      this.#pingTimer = undefined;
      this.#holdProcess();
      this.#owner.changed();
    });
    this.#holdProcess();
  }

  /** The process stays alive only while something is awaited from the server. */
  #holdProcess(): void {
    let awaited = this.#pingTimer !== undefined;
    for (const { paused } of this.#streams.values()) {
      awaited ||= !paused;
      if (awaited) break;
    }
    if (awaited === this.#keepsProcessAlive) return;
    this.#keepsProcessAlive = awaited;
    for (const handle of [this.#session, this.#watch]) {
      if (awaited) handle?.ref();
      else handle?.unref();
    }
  }
}
