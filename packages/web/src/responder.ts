// A `Request` and a `Response` cost more than serving a small file does. So each piece of this package works on plain
// values, and is wrapped as a standard handler. Where two pieces meet, the wrapping is skipped.
import { STATUS_CODES } from "node:http";
import { InChannel, invalidArgument } from "@postwire/channel";
import {
  callHandler,
  failureResponse,
  type Handler,
  type PlainRequest,
  type PlainResponse,
  RequestError,
  standardResponse,
} from "@postwire/fastcgi";
import { contextOf, type Peer } from "./cgi-variables.ts";

export type { Peer };

/** A handler that works on plain values. */
export type Responder = (request: PlainRequest, peer: Peer) => PlainResponse | Promise<PlainResponse>;

const responders = new WeakMap<Handler, Responder>();

/** Wraps a responder as a standard handler. */
export function handlerOf(responder: Responder): Handler {
  const handler: Handler = async (request, context) => {
    // A test may well leave the context out.
    const log = (text: string): void => context?.log?.(text);
    const peer = { remoteAddress: context?.remoteAddress, log, outer: context?.params && context };
    const response = await answerOf(responder, plainRequest(request), peer);
    if (request.method !== "HEAD") return standardResponse(response);
    discard(response);
    return standardResponse({ ...response, body: null });
  };
  responders.set(handler, responder);
  return handler;
}

/** A responder's answer, where a `RequestError` is an answer too. */
export async function answerOf(
  responder: Responder,
  request: PlainRequest,
  peer: Peer,
): Promise<PlainResponse> {
  try {
    return await responder(request, peer);
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    return failureResponse(error, peer);
  }
}

/** `base` is where a site has mounted the handler. */
export function responderOf(handler: Handler, base?: readonly string[]): Responder {
  if (typeof handler !== "function")
    throw invalidArgument(
      "A handler is a function from a Request to a Response, such as a Hono app's fetch.",
    );
  return (
    responders.get(handler) ??
    ((request, peer) => callHandler(handler, request, contextOf(request, peer, base)))
  );
}

/** A status with its usual words as the body. */
export function statusResponse(status: number, rawHeaders: readonly string[] = []): PlainResponse {
  const body = Buffer.from(`${STATUS_CODES[status]}\n`);
  const own = ["content-type", "text/plain; charset=utf-8", "content-length", String(body.length)];
  return { status, rawHeaders: [...own, ...rawHeaders], body };
}

/** Frees a response that will not be sent. */
export function discard({ body }: PlainResponse): void {
  if (body instanceof InChannel) void body.close();
}

/** The headers whose names pass a test. */
export function keepHeaders(rawHeaders: readonly string[], keeps: (name: string) => boolean): string[] {
  return rawHeaders.filter((_, at) => keeps(rawHeaders[at - (at % 2)] as string));
}

function plainRequest(request: Request): PlainRequest {
  const stream = request.body;
  // The stream is locked only if it is read, so that the caller can still pass the request to another handler.
  let channel: InChannel | undefined;
  const read = (): Promise<Buffer | null> => {
    channel ??= InChannel.from(stream as ReadableStream<Uint8Array>);
    return channel.read();
  };
  return {
    method: request.method,
    url: new URL(request.url),
    rawHeaders: [...request.headers].flat(),
    body: stream && new InChannel({ read, close: () => channel?.close() }),
    signal: () => request.signal,
  };
}
