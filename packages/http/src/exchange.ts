import type { Socket } from "node:net";
import type { PostwireError } from "@postwire/channel";
import type { ResponseHead } from "./response.ts";
import type { Route } from "./router.ts";
import type { WireBody, WireRequest } from "./wire/wire.ts";

/**
 * How an exchange lost its connection.
 * - `unreachable`: the connection never opened.
 * - `unsent`: none of the request was written.
 * - `bystander`: it was pipelined, and the connection ended for no reason of its own.
 * - `cut`: the connection broke under it.
 * - `fatal`: its own response was bad, or never came.
 */
export type Loss = "unreachable" | "unsent" | "bystander" | "cut" | "fatal";

/** What an exchange may ask of the connection that carries it. */
export interface Carrier {
  resume(exchange: Exchange): void;
  abandon(exchange: Exchange): void;
}

/** One request and its response, as the scheduler and the connections see it. */
export interface Exchange {
  readonly route: Route;
  readonly idleTimeout: number;
  /** Whether it may share a connection with others in flight: it can be sent again unasked. */
  readonly pipelinable: boolean;
  /** Whether undici cannot send it. */
  readonly needsNodeWire: boolean;
  /** Whether it follows a cut, and so should not risk a connection that is about to close. */
  readonly wantsNewConnection: boolean;
  /** Whether its call has lost interest. It then gets no more events. */
  readonly cancelled: boolean;
  dial(signal: AbortSignal): Promise<Socket>;
  /** It has left the queue. */
  assign(carrier: Carrier): void;
  /** Gives what to send, or nothing if that failed, which cancels it. */
  compose(): { request: WireRequest; body: WireBody } | undefined;
  writing(pipelined: boolean): void;
  /** False if the response is whole already, whatever its headers announce. */
  head(head: ResponseHead): boolean;
  /** False asks for a pause. */
  data(chunk: Buffer): boolean;
  end(): void;
  lost(loss: Loss, error: PostwireError): void;
}
