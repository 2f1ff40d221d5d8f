import type { Socket } from "node:net";
import { decodePairs, encodePairs, type Pair } from "../protocol/pairs.ts";
import {
  badRecord,
  decodeBeginRequest,
  type FastCgiRecord,
  MANAGEMENT_ID,
  PROTOCOL_STATUS,
  RecordBatch,
  RecordParser,
  TYPE,
} from "../protocol/records.ts";
import { RequestError } from "../server-core/request-error.ts";
import { writeBatch } from "../write-batch.ts";
import { type ApplicationSettings, Exchange, type ExchangeOwner } from "./exchange.ts";

/** How long a peer may go on sending after we have closed our side. Closing at once could destroy our last answer. */
const CLOSING_MS = 2000;
/** Past this much unsent output, nothing more is read: a peer that does not read cannot pile up answers. */
const BACKLOG_BYTES = 1024 * 1024;

/** The application's side of one connection: it hands records to their requests, and decides when to close. */
export class ApplicationConnection implements ExchangeOwner {
  readonly #socket: Socket;
  readonly #settings: ApplicationSettings;
  /** How many requests are open on all the connections of the server. */
  readonly #load: { requests: number };
  readonly #parser = new RecordParser((record) => this.#receive(record));
  readonly #exchanges = new Map<number, Exchange>();
  readonly #headTimers = new Map<number, NodeJS.Timeout>();
  /** Those begun in the chunk that is being parsed. */
  readonly #begun: number[] = [];
  #idleTimer: NodeJS.Timeout;
  #caughtUp: Promise<void> | undefined;
  #fullInboxes = 0;
  #keep = true;
  #draining = false;

  constructor(socket: Socket, settings: ApplicationSettings, load: { requests: number }) {
    this.#socket = socket;
    this.#settings = settings;
    this.#load = load;
    this.#idleTimer = setTimeout(() => this.#closeIfIdle(), settings.timeouts.idle);
    socket.on("data", (chunk: Buffer) => this.#parse(chunk));
    // nginx never sends ABORT_REQUEST. It closes the connection.
    socket.on("end", () => this.#abortAll()).on("close", () => this.#abortAll());
    socket.resume();
  }

  /** Closes after the requests under way, or after `linger` milliseconds without one. */
  drain(linger: number): void {
    this.#keep = false;
    this.#draining = true;
    if (!this.#socket.writable) return;
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => this.#closeIfIdle(), linger);
  }

  send(batch: RecordBatch): Promise<void> | undefined {
    if (!this.#socket.writable) return undefined;
    writeBatch(this.#socket, batch);
    if (this.#socket.writableLength === 0) return undefined;
    this.#caughtUp ??= this.#awaitPeer();
    this.#adjustFlow();
    return this.#caughtUp;
  }

  isDraining(): boolean {
    return this.#draining;
  }

  isBehind(): boolean {
    return this.#socket.writableLength > BACKLOG_BYTES;
  }

  onPressure(full: boolean): void {
    this.#fullInboxes += full ? 1 : -1;
    this.#adjustFlow();
  }

  onEnd(id: number, whole: boolean): void {
    this.#exchanges.delete(id);
    this.#load.requests--;
    clearTimeout(this.#headTimers.get(id));
    this.#headTimers.delete(id);
    if (!whole) this.#keep = false;
    if (!this.#keep) this.#closeIfIdle();
    else this.#idleTimer.refresh();
  }

  #parse(chunk: Buffer): void {
    try {
      if (this.#socket.writable) this.#parser.push(chunk);
    } catch (error) {
      this.#settings.log(`A connection was closed. ${(error as Error).message}`);
      this.#socket.destroy();
    }
    // Nearly every head arrives whole, and needs no timer.
    for (const id of this.#begun.splice(0)) this.#timeHead(id);
  }

  #receive({ type, id, content }: FastCgiRecord): void {
    if (!this.#socket.writable) return;
    if (id === MANAGEMENT_ID && type === TYPE.getValues) this.#answerValues(content);
    else if (id === MANAGEMENT_ID || type < TYPE.beginRequest || type > TYPE.unknownType)
      void this.send(new RecordBatch(MANAGEMENT_ID).unknownType(type));
    else if (type === TYPE.beginRequest) this.#begin(id, content);
    // The records of a request that has ended are ignored, which is how the rest of an unread body is discarded.
    else if (type === TYPE.abortRequest) this.#exchanges.get(id)?.abort();
    else if (type === TYPE.params || type === TYPE.stdin || type === TYPE.data)
      this.#exchanges.get(id)?.receive(type, content);
  }

  #begin(id: number, content: Buffer): void {
    if (this.#exchanges.has(id)) throw badRecord(`request ${id} was begun twice`);
    const { role, keepConnection } = decodeBeginRequest(content);
    const { roles, maxRequests, log } = this.#settings;
    if (!keepConnection) this.#keep = false;
    if (roles.has(role) && this.#load.requests < maxRequests) {
      this.#load.requests++;
      this.#exchanges.set(id, new Exchange(id, role, this, this.#settings));
      this.#begun.push(id);
      return;
    }
    if (roles.has(role)) log(`A request was refused, because ${maxRequests} are open (limits.maxRequests).`);
    const status = roles.has(role) ? PROTOCOL_STATUS.overloaded : PROTOCOL_STATUS.unknownRole;
    void this.send(new RecordBatch(id).endRequest(status));
    if (!this.#keep) this.#closeIfIdle();
  }

  #timeHead(id: number): void {
    const exchange = this.#exchanges.get(id);
    if (!exchange?.awaitsParams || this.#headTimers.has(id)) return;
    const { head } = this.#settings.timeouts;
    const expire = (): void => {
      if (exchange.awaitsParams)
        exchange.refuse(new RequestError(408, `The parameters took over ${head / 1000} s (timeout.head).`));
    };
    this.#headTimers.set(id, setTimeout(expire, head));
  }

  #answerValues(query: Buffer): void {
    const { maxConnections, maxRequests } = this.#settings;
    const values = { FCGI_MAX_CONNS: maxConnections, FCGI_MAX_REQS: maxRequests, FCGI_MPXS_CONNS: 1 };
    const asked = new Set(decodePairs(query).map(([name]) => name));
    const pairs = Object.entries(values)
      .filter(([name, value]) => asked.has(name) && Number.isFinite(value))
      .map(([name, value]): Pair => [name, String(value)]);
    void this.send(new RecordBatch(MANAGEMENT_ID).record(TYPE.getValuesResult, encodePairs(pairs)));
  }

  /** Resolves once all that was written so far has left, and cuts off a peer that takes nothing for too long. */
  #awaitPeer(): Promise<void> {
    const socket = this.#socket;
    const stalled = (): void => void socket.destroy();
    socket.setTimeout(this.#settings.timeouts.body, stalled);
    return new Promise((resolve) => {
      socket.write("", () => {
        socket.setTimeout(0, stalled);
        this.#caughtUp = socket.writable && socket.writableLength > 0 ? this.#awaitPeer() : undefined;
        this.#adjustFlow();
        resolve();
      });
    });
  }

  #adjustFlow(): void {
    if (this.#fullInboxes > 0 || this.isBehind()) this.#socket.pause();
    else this.#socket.resume();
  }

  #closeIfIdle(): void {
    if (this.#exchanges.size > 0 || !this.#socket.writable) return;
    clearTimeout(this.#idleTimer);
    this.#socket.end(() => {
      if (!this.#socket.destroyed) this.#idleTimer = setTimeout(() => this.#socket.destroy(), CLOSING_MS);
    });
  }

  #abortAll(): void {
    if (this.#exchanges.size > 0) this.#socket.destroy();
    for (const exchange of this.#exchanges.values()) exchange.abort();
    this.#closeIfIdle();
    clearTimeout(this.#idleTimer);
  }
}
