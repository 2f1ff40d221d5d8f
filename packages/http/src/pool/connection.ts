import type { AsyncResource } from "node:async_hooks";
import type { Socket } from "node:net";
import type { PostwireError } from "@postwire/channel";
import type { Fields } from "../message/headers.ts";
import type { Framing, OutgoingBody, OutgoingRequest, SentRequest } from "../message/outgoing.ts";
import type { HttpRequest } from "../message/request.ts";
import type { ResponseHead } from "../message/response.ts";
import type { Route } from "../route/router.ts";

/**
 * How an exchange lost its connection.
 * - `unreachable`: the connection never opened.
 * - `unsent`: none of the request was written.
 * - `bystander`: the connection ended for no reason of its own, and it is safe to send again.
 * - `refused`: the server says that it has not acted on the request.
 * - `cut`: the connection broke under it.
 * - `fatal`: its own response was bad, or never came.
 */
export type Loss = "unreachable" | "unsent" | "bystander" | "refused" | "cut" | "fatal";

/**
 * How far a request's body is.
 * - `sending`: some of it is still to be written.
 * - `answered`: the same, and the response is whole. A server may answer 2xx first and read afterwards, so the end of
 *   such a response is not reported until the body is sent.
 * - `sent`: nothing is left to write.
 */
export type UploadState = "sending" | "answered" | "sent";

/** What an exchange may ask of the connection that it is on. */
export interface FlowControl {
  /** Goes on after `onData` asked for a pause. */
  resume(exchange: Exchange): void;
  /** The response is no longer wanted. */
  abandon(exchange: Exchange): void;
  /** Absent where a connection has no upload that could outlast the head of a response. */
  uploadStateOf?(exchange: Exchange): UploadState;
}

/** One request and the events of its response, as the pool and the connections see it. */
export interface Exchange {
  readonly request: HttpRequest;
  readonly route: Route;
  /** The async context of the code that made the call. */
  readonly scope: AsyncResource;
  readonly framing: Framing;
  /** Whether its body waits for `100 Continue`. */
  readonly expect: boolean;
  readonly idleTimeout: number;
  /** Whether it may wait behind another's response: it can be sent again unasked. */
  readonly pipelinable: boolean;
  /** Whether the caller reads the body as it comes, which may take any time. */
  readonly streamed: boolean;
  /** Whether it follows a cut, and so should not risk a connection that is about to close. */
  readonly wantsNewConnection: boolean;
  /** Whether its call has lost interest. It then gets no more events. */
  readonly cancelled: boolean;
  /** Whether the response so far is one that the rest of the upload must follow. Any other ends the upload. */
  readonly uploadWanted: boolean;
  dial(signal: AbortSignal, alpn: readonly string[] | undefined): Promise<Socket>;
  /** Gives what to send, or nothing if that failed, which cancels it. */
  compose(): { request: OutgoingRequest; body: OutgoingBody } | undefined;
  /** It has left the queue. */
  onAssigned(connection: FlowControl): void;
  /** The request is about to be written. `pipelined` says that another awaits its response. */
  onWrite(sent: SentRequest, pipelined: boolean): void;
  /** False if the response is whole already, whatever its headers announce. */
  onHead(head: ResponseHead): boolean;
  /** False asks for a pause. */
  onData(chunk: Buffer): boolean;
  onEnd(trailers: Fields | undefined): void;
  onLost(loss: Loss, error: PostwireError): void;
}

/**
 * When a connection could send an exchange.
 * - `now`: at once.
 * - `behind`: at once, but its response would wait for others.
 * - `soon`: not yet, and waiting is better than opening another connection.
 * - `no`: not for now.
 */
export type Availability = "now" | "behind" | "soon" | "no";

/** A connection of any protocol. It never reconnects, and so never sends anything twice. */
export interface Connection extends FlowControl {
  /** How many exchanges are on it. */
  readonly load: number;
  /** How many responses have come whole. */
  readonly served: number;
  /** Whether it is taken up for an unknown time, and so leaves its place among the origin's `connections` to another. */
  readonly setAside: boolean;
  /** Whether exchanges on it are independent of each other. */
  readonly multiplexes: boolean;
  availabilityFor(exchange: Exchange): Availability;
  send(exchange: Exchange): void;
  /** Takes no more exchanges, and closes after those it has. */
  retire(): void;
  close(): void;
}

/** Sends in the caller's async context, so that a tracer puts the request down to the right parent. */
export function sendOn(connection: Connection, exchange: Exchange): void {
  exchange.scope.runInAsyncScope(connection.send, connection, exchange);
}

/** What connections have found out about an origin. */
export interface OriginTraits {
  /** It has kept an HTTP/1.1 connection open after a whole exchange. */
  persistent: boolean;
  /** It has done something that makes pipelining unsafe. */
  breaksPipelining: boolean;
  /** It chose HTTP/1.1 when it was last offered HTTP/2. */
  choseHttp1: boolean;
  /** It has answered a request over HTTP/2 with HTTP_1_1_REQUIRED. */
  needsHttp1: boolean;
}

/** What a connection knows of its pool, and tells it. */
export interface ConnectionOwner {
  /** Requests in flight on a pipelined connection, at most. */
  readonly depth: number;
  /** Requests in flight on a multiplexed one. */
  readonly streams: number;
  readonly traits: OriginTraits;
  /** The connection may have room for another exchange. */
  changed(): void;
  closed(connection: Connection): void;
}

/** Opens a connection for an exchange, which it does not yet send. */
export type Connector = (first: Exchange, owner: ConnectionOwner, signal: AbortSignal) => Promise<Connection>;
