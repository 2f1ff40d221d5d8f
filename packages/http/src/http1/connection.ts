import type { Socket } from "node:net";
import { type PostwireError, startTimer } from "@postwire/channel";
import { aborted, timedOut } from "../errors.ts";
import type { Fields } from "../message/headers.ts";
import type { OutgoingRequest } from "../message/outgoing.ts";
import type { ResponseHead } from "../message/response.ts";
import type {
  Availability,
  Connection,
  ConnectionOwner,
  Exchange,
  Loss,
  UploadState,
} from "../pool/connection.ts";
import type { Route } from "../route/router.ts";
import { ignoreDestroy, readOnAfterFailedWrite } from "./early-answer.ts";
import { explain } from "./socket-errors.ts";
import { undiciCanSend } from "./undici/can-send.ts";
import { isOrderly } from "./undici/errors.ts";
import { sentFields, type Wire, type WireFactory } from "./wire.ts";

/** A streamed body that is over by then is not worth another connection. */
const SET_ASIDE_AFTER_MS = 50;

interface Slot {
  readonly exchange: Exchange;
  readonly request: OutgoingRequest;
  written: boolean;
  /** Whether it was written while another response was outstanding. */
  pipelined: boolean;
  /** Of a body that goes piece by piece: whether the socket has been given all of it. */
  upload?: "begun" | "given";
  /** Set while a whole response waits for the upload. */
  held?: { readonly trailers: Fields | undefined };
}

/** One socket and the exchanges in flight on it, in order. When it ends, it tells each how it was affected. */
export class Http1Connection implements Connection {
  readonly multiplexes = false;
  served = 0;
  setAside = false;
  readonly #route: Route;
  readonly #owner: ConnectionOwner;
  readonly #socket: Socket;
  readonly #wire: Wire;
  readonly #usesUndici: boolean;
  readonly #slots: Slot[] = [];
  #written = 0;
  /** The version of the latest response. */
  #protocol: string | undefined;
  #state: "open" | "retiring" | "closed" = "open";
  #responding = false;
  /** While the pipeline's own side holds things up, the server's silence is not timed. */
  #paused = false;
  #awaitingSource = false;
  #idleTimeout = 0;
  #refill: NodeJS.Immediate | undefined;
  #streamTimer: NodeJS.Timeout | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  /** The wire is the one that suits the `first` exchange. */
  constructor(socket: Socket, first: Exchange, owner: ConnectionOwner, makeWire: WireFactory) {
    this.#route = first.route;
    this.#owner = owner;
    this.#socket = socket;
    this.#usesUndici = undiciCanSend(first);
    readOnAfterFailedWrite(socket);
    // Before the wire's listeners, or undici would take a reset for the end of a body of unstated length.
    socket.on("error", (error) => this.#ended(error)).on("close", () => this.#ended(undefined));
    this.#wire = makeWire(socket, owner.depth, {
      writing: () => this.#writing(),
      invited: () => this.#invited(),
      head: (head) => this.#head(head),
      data: (chunk) => this.#data(chunk),
      end: (trailers) => this.#end(trailers),
      failed: (error) => this.#ended(error),
    });
    socket.on("data", () => this.#idleTimer?.refresh());
  }

  get load(): number {
    return this.#slots.length;
  }

  availabilityFor(exchange: Exchange): Availability {
    const { depth, traits } = this.#owner;
    if (this.#slots.length >= depth || this.#state !== "open" || !this.#socket.writable) return "no";
    if (exchange.route.key !== this.#route.key || undiciCanSend(exchange) !== this.#usesUndici) return "no";
    if (exchange.wantsNewConnection && this.served > 0) return "no";
    const ahead = this.#slots[0]?.exchange;
    if (!ahead) return "now";
    if (!traits.persistent || traits.breaksPipelining || this.#protocol === "HTTP/1.0") return "no";
    const alike = exchange.pipelinable && ahead.pipelinable && exchange.idleTimeout === this.#idleTimeout;
    return alike && this.#usesUndici && !this.#paused ? "behind" : "no";
  }

  send(exchange: Exchange): void {
    const composed = exchange.compose();
    if (!composed) return;
    exchange.onAssigned(this);
    const { request, body } = composed;
    if (this.#protocol === "HTTP/1.1") this.#owner.traits.persistent = true;
    const slot = { exchange, request, written: false, pipelined: false };
    if (this.#slots.push(slot) === 1) this.#time(exchange.idleTimeout);
    this.#awaitingSource = request.expect;
    this.#wire.send(request, body === undefined || Buffer.isBuffer(body) ? body : this.#watched(body, slot));
  }

  resume(exchange: Exchange): void {
    if (!this.#paused || this.#slots[0]?.exchange !== exchange) return;
    this.#paused = false;
    this.#idleTimer?.refresh();
    this.#wire.resume();
    this.#owner.changed();
  }

  /** Responses ahead of an abandoned one still arrive whole; the connection closes when its turn comes. */
  abandon(exchange: Exchange): void {
    if (this.#slots[0]?.exchange === exchange) this.close();
    else if (this.#slots.some((slot) => slot.exchange === exchange)) this.retire();
  }

  uploadStateOf(exchange: Exchange): UploadState {
    const slot = this.#slots[0];
    if (slot?.exchange !== exchange) return "sent";
    if (slot.held) return "answered";
    return slot.upload === "begun" || this.#socket.writableLength > 0 ? "sending" : "sent";
  }

  retire(): void {
    if (this.#slots.length === 0) this.close();
    else if (this.#state === "open") this.#state = "retiring";
  }

  close(): void {
    this.#close(aborted(undefined), "bystander");
  }

  #writing(): void {
    const slot = this.#slots[this.#written];
    if (!slot) return;
    slot.written = true;
    slot.pipelined = this.#written++ > 0;
    const { exchange, request, pipelined } = slot;
    if (!exchange.cancelled)
      exchange.onWrite({ url: request.url, fields: () => sentFields(request) }, pipelined);
  }

  #invited(): void {
    const slot = this.#slots[0];
    if (slot) slot.upload ??= "begun";
  }

  #head(head: ResponseHead): void {
    const exchange = this.#slots[0]?.exchange;
    this.#protocol = head.protocol;
    this.#responding = true;
    this.#awaitingSource = false;
    if (exchange?.streamed) this.#timeStream();
    if (!exchange || exchange.onHead(head)) return;
    this.#complete(undefined);
    this.close();
  }

  #data(chunk: Buffer): boolean {
    this.#paused = this.#slots[0]?.exchange.onData(chunk) === false;
    return !this.#paused;
  }

  #end(trailers: Fields | undefined): void {
    const slot = this.#slots[0];
    const socket = this.#socket;
    const unsent = slot?.upload === "begun" || (slot?.upload === "given" && socket.writableLength > 0);
    if (!unsent || socket.readableEnded || !slot.exchange.uploadWanted) return void this.#complete(trailers);
    slot.held = { trailers };
    this.#paused = false;
    ignoreDestroy(socket, () => this.retire());
    this.#releaseOnceSent(slot);
  }

  /** The wire ends the body in this turn, and an empty write is called back after all those before it. */
  #releaseOnceSent({ held, upload }: Slot): void {
    if (held && upload === "given")
      setImmediate(() => this.#socket.write("", () => this.#slots[0]?.held === held && this.#release()));
  }

  #release(): void {
    const held = this.#slots[0]?.held;
    if (held) this.#complete(held.trailers);
  }

  #complete(trailers: Fields | undefined): void {
    const slot = this.#slots.shift();
    if (!slot) return;
    this.#written--;
    this.served++;
    this.#responding = false;
    this.#paused = false;
    this.setAside = false;
    slot.exchange.onEnd(trailers);
    if (this.#state === "retiring" && (this.#slots[0]?.exchange.cancelled ?? true)) this.close();
    if (this.#slots.length === 0) this.#owner.changed();
    else this.#refill ??= setImmediate(this.#refillNow);
  }

  /** While the server has more to answer, the places that one round of reading frees are filled with one write. */
  readonly #refillNow = (): void => {
    this.#refill = undefined;
    this.#owner.changed();
  };

  async *#watched(body: AsyncIterable<Buffer>, slot: Slot): AsyncGenerator<Buffer> {
    const awaiting = (source: boolean): void => {
      this.#awaitingSource = source;
      this.#idleTimer?.refresh();
    };
    const given = (): void => {
      slot.upload = "given";
      this.#releaseOnceSent(slot);
    };
    let count = 0;
    slot.upload = "begun";
    awaiting(true);
    for await (const chunk of body) {
      awaiting(false);
      yield chunk;
      count += chunk.length;
      if (count === slot.request.framing) given();
      awaiting(true);
    }
    awaiting(false);
    given();
  }

  #time(idleTimeout: number): void {
    if (idleTimeout === this.#idleTimeout) return void this.#idleTimer?.refresh();
    clearTimeout(this.#idleTimer);
    this.#idleTimeout = idleTimeout;
    this.#idleTimer = startTimer(idleTimeout, () => this.#silent())?.unref();
  }

  #timeStream(): void {
    if (this.#streamTimer) return void this.#streamTimer.refresh();
    this.#streamTimer = setTimeout(() => {
      this.setAside = this.#responding && this.#slots[0]?.exchange.streamed === true;
      if (this.setAside) this.#owner.changed();
    }, SET_ASIDE_AFTER_MS);
  }

  #silent(): void {
    const slot = this.#slots[0];
    if (!slot || this.#paused || this.#awaitingSource) return;
    // A server that cannot pipeline may have dropped the request without a word.
    const dropped = slot.pipelined && !this.#responding;
    this.#close(timedOut("idle", this.#idleTimeout, this.#route.peer), dropped ? "cut" : "fatal", dropped);
  }

  #ended(cause: Error | undefined): void {
    // A server that closes after its answer does not want the rest of the upload.
    this.#release();
    if (this.#state === "closed") return;
    const error = explain(cause, this.#socket, this.#wire, this.#route.peer);
    const pipelined = this.#slots[0]?.pipelined ?? false;
    if (error.code !== "CUT_OFF") {
      // What looks like this exchange's bad response may be the surplus of the one before.
      const innocent = pipelined && !this.#responding;
      this.#close(error, innocent ? "cut" : "fatal", error.code === "HTTP_BAD_RESPONSE");
    } else if (pipelined && !this.#responding) this.#close(error, "bystander", !isOrderly(cause));
    else this.#close(error, "cut", pipelined || this.#written > 1);
  }

  /** `loss` is that of the oldest exchange. `fault` says that the server made pipelining unsafe. */
  #close(error: PostwireError, loss: Loss, fault = false): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#streamTimer);
    this.#idleTimer = undefined;
    this.#socket.destroy(error);
    const slots = this.#slots.splice(0);
    if (fault) this.#owner.traits.breaksPipelining = true;
    this.#owner.closed(this);
    for (const [index, { exchange, written }] of slots.entries()) {
      if (exchange.cancelled) continue;
      // Sending again is free only where this connection got somewhere, or else it could go on for ever.
      if (written) exchange.onLost(index === 0 ? loss : "bystander", error);
      else exchange.onLost(index === 0 && this.served === 0 ? "unreachable" : "unsent", error);
    }
  }
}
