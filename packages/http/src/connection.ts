import type { Socket } from "node:net";
import type { PostwireError } from "@postwire/channel";
import { aborted, callbackFailed, timedOut } from "./errors.ts";
import type { Carrier, Exchange, Loss } from "./exchange.ts";
import type { ResponseHead } from "./response.ts";
import type { Route } from "./router.ts";
import { NodeWire } from "./wire/node-wire.ts";
import { explain, isOrderly } from "./wire/socket-errors.ts";
import { UndiciWire } from "./wire/undici-wire.ts";
import type { Wire } from "./wire/wire.ts";

/** What a connection tells its origin. */
export interface ConnectionOwner {
  readonly depth: number;
  opened(route: Route): void;
  /** It may have room for another exchange. */
  changed(): void;
  /** `fault` says that the server did something that makes pipelining unsafe. */
  closed(connection: Connection, fault: boolean): void;
}

interface Slot {
  readonly exchange: Exchange;
  written: boolean;
  /** Whether it was written while another response was outstanding. */
  pipelined: boolean;
}

/** One socket and the exchanges in flight on it, in order. When it ends, it tells each how it was affected. */
export class Connection implements Carrier {
  readonly route: Route;
  readonly usesNodeWire: boolean;
  /** How many responses have come whole. */
  served = 0;
  /** The protocol version of the latest response. */
  protocol: string | undefined;
  readonly #owner: ConnectionOwner;
  readonly #dialling = new AbortController();
  readonly #slots: Slot[] = [];
  #written = 0;
  #socket: Socket | undefined;
  #wire: Wire | undefined;
  #state: "open" | "retiring" | "closed" = "open";
  #responding = false;
  /** While the pipeline's own side holds things up, the server's silence is not timed. */
  #paused = false;
  #awaitingSource = false;
  #idleTimeout = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  /** Dials for its first exchange. */
  constructor(owner: ConnectionOwner, first: Exchange) {
    this.#owner = owner;
    this.route = first.route;
    this.usesNodeWire = first.needsNodeWire;
    this.#slots.push({ exchange: first, written: false, pipelined: false });
    first.assign(this);
    first
      .dial(this.#dialling.signal)
      .then((socket) => this.#attach(socket, first))
      .catch((error) => this.#close(callbackFailed(error), "unreachable"));
  }

  get load(): number {
    return this.#slots.length;
  }

  /** Whether it is open, and nothing has gone wrong on it. */
  get sound(): boolean {
    return this.#state === "open" && this.#socket?.writable === true;
  }

  /** Whether it could carry this exchange now: alone if it is idle, else pipelined. */
  accepts(exchange: Exchange): boolean {
    if (!this.sound || exchange.needsNodeWire !== this.usesNodeWire) return false;
    if (exchange.route.key !== this.route.key || (exchange.wantsNewConnection && this.served > 0))
      return false;
    const ahead = this.#slots[0]?.exchange;
    if (!ahead) return true;
    return (
      exchange.pipelinable && ahead.pipelinable && !this.#paused && exchange.idleTimeout === this.#idleTimeout
    );
  }

  send(exchange: Exchange): void {
    const composed = exchange.compose();
    if (!composed) return;
    exchange.assign(this);
    if (this.#slots.push({ exchange, written: false, pipelined: false }) === 1)
      this.#time(exchange.idleTimeout);
    const { request, body } = composed;
    this.#awaitingSource = request.expect;
    this.#wire?.send(request, body === undefined || Buffer.isBuffer(body) ? body : this.#watched(body));
  }

  resume(exchange: Exchange): void {
    if (!this.#paused || this.#slots[0]?.exchange !== exchange) return;
    this.#paused = false;
    this.#idleTimer?.refresh();
    this.#wire?.resume();
    this.#owner.changed();
  }

  /** Responses ahead of an abandoned one still arrive whole; the connection closes when its turn comes. */
  abandon(exchange: Exchange): void {
    if (this.#slots[0]?.exchange === exchange) this.close();
    else if (this.#slots.some((slot) => slot.exchange === exchange)) this.retire();
  }

  /** Takes no more exchanges, and closes after those it has. */
  retire(): void {
    if (this.#slots.length === 0) this.close();
    else if (this.#state === "open") this.#state = "retiring";
  }

  close(): void {
    this.#close(aborted(undefined), "bystander");
  }

  #attach(socket: Socket, first: Exchange): void {
    if (this.#state === "closed") return void socket.destroy();
    this.#socket = socket;
    // Before the wire's listeners, or undici would take a reset for the end of a body of unstated length.
    socket.on("error", (error) => this.#ended(error)).on("close", () => this.#ended(undefined));
    const events = {
      writing: () => this.#writing(),
      head: (head: ResponseHead) => this.#head(head),
      data: (chunk: Buffer) => this.#data(chunk),
      end: () => this.#end(),
      failed: (error: Error) => this.#ended(error),
    };
    this.#wire = this.usesNodeWire
      ? new NodeWire(socket, events)
      : new UndiciWire(socket, this.route.origin, this.#owner.depth, events);
    socket.on("data", () => this.#idleTimer?.refresh());
    this.#slots.length = 0;
    this.#owner.opened(this.route);
    this.send(first);
    // Only a wire that has had a request lets an idle socket go.
    if (this.#slots.length === 0) this.close();
    this.#owner.changed();
  }

  #writing(): void {
    const slot = this.#slots[this.#written];
    if (!slot) return;
    slot.written = true;
    slot.pipelined = this.#written++ > 0;
    if (!slot.exchange.cancelled) slot.exchange.writing(slot.pipelined);
  }

  #head(head: ResponseHead): void {
    const exchange = this.#slots[0]?.exchange;
    this.protocol = head.protocol;
    this.#responding = true;
    this.#awaitingSource = false;
    if (!exchange || exchange.head(head)) return;
    this.#end();
    this.close();
  }

  #data(chunk: Buffer): boolean {
    this.#paused = this.#slots[0]?.exchange.data(chunk) === false;
    return !this.#paused;
  }

  #end(): void {
    const slot = this.#slots.shift();
    if (!slot) return;
    this.#written--;
    this.served++;
    this.#responding = false;
    this.#paused = false;
    slot.exchange.end();
    if (this.#state === "retiring" && (this.#slots[0]?.exchange.cancelled ?? true)) this.close();
    this.#owner.changed();
  }

  async *#watched(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const awaiting = (source: boolean): void => {
      this.#awaitingSource = source;
      this.#idleTimer?.refresh();
    };
    awaiting(true);
    for await (const chunk of body) {
      awaiting(false);
      yield chunk;
      awaiting(true);
    }
    awaiting(false);
  }

  #time(idleTimeout: number): void {
    if (idleTimeout === this.#idleTimeout) return void this.#idleTimer?.refresh();
    clearTimeout(this.#idleTimer);
    this.#idleTimeout = idleTimeout;
    this.#idleTimer = idleTimeout ? setTimeout(() => this.#silent(), idleTimeout).unref() : undefined;
  }

  #silent(): void {
    const slot = this.#slots[0];
    if (!slot || this.#paused || this.#awaitingSource) return;
    // A server that cannot pipeline may have dropped the request without a word.
    const dropped = slot.pipelined && !this.#responding;
    this.#close(timedOut("idle", this.#idleTimeout, this.route.peer), dropped ? "cut" : "fatal", dropped);
  }

  #ended(cause: Error | undefined): void {
    if (this.#state === "closed") return;
    const error = explain(cause, this.#socket as Socket, this.route.peer);
    const pipelined = this.#slots[0]?.pipelined ?? false;
    if (error.code !== "CUT_OFF") {
      // What looks like this exchange's bad response may be the surplus of the one before.
      const innocent = pipelined && !this.#responding;
      this.#close(error, innocent ? "cut" : "fatal", error.code === "HTTP_BAD_RESPONSE");
    } else if (pipelined && !this.#responding) this.#close(error, "bystander", !isOrderly(cause));
    else this.#close(error, "cut", pipelined || this.#written > 1);
  }

  /** `loss` is that of the oldest exchange. */
  #close(error: PostwireError, loss: Loss, fault = false): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    if (this.#socket) this.#socket.destroy(error);
    else this.#dialling.abort();
    const slots = this.#slots.splice(0);
    this.#owner.closed(this, fault);
    for (const [index, { exchange, written }] of slots.entries()) {
      if (exchange.cancelled) continue;
      // Sending again is free only where this connection got somewhere, or else it could go on for ever.
      if (written) exchange.lost(index === 0 ? loss : "bystander", error);
      else exchange.lost(index === 0 && this.served === 0 ? "unreachable" : "unsent", error);
    }
  }
}
