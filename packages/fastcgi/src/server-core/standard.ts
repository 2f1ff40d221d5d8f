import { InChannel } from "@postwire/channel";
import type { PlainRequest, PlainResponse } from "./handler.ts";
import { appendAll, headerOf } from "./raw-headers.ts";
import { RequestError } from "./request-error.ts";

/** The Fetch standard lets no `Request` have these. */
const FORBIDDEN_METHOD = /^(?:CONNECT|TRACE|TRACK)$/i;

let makeRequest: ((url: string, init: RequestInit, signal: () => AbortSignal) => Request) | undefined;

/** Naming `Request` loads Node's whole fetch, so the subclass is made only when a handler is called. */
function requestMaker(): NonNullable<typeof makeRequest> {
  // Giving the constructor a signal makes a request four times as slow to create, and few handlers look at it.
  class ServerRequest extends Request {
    readonly #signal: () => AbortSignal;

    constructor(url: string, init: RequestInit, signal: () => AbortSignal) {
      super(url, init);
      this.#signal = signal;
    }

    static {
      Object.defineProperty(ServerRequest.prototype, "signal", {
        get(this: ServerRequest) {
          return this.#signal();
        },
      });
    }
  }
  return (url, init, signal) => new ServerRequest(url, init, signal);
}

/** Makes a `Request`. Throws a `RequestError` for one that the Fetch standard cannot express. */
export function standardRequest(plain: PlainRequest): Request {
  const { method, body, rawHeaders } = plain;
  if (FORBIDDEN_METHOD.test(method)) throw new RequestError(501, "Not Implemented");
  if (body && (method === "GET" || method === "HEAD"))
    throw new RequestError(400, `A ${method} request cannot have a body.`);
  makeRequest ??= requestMaker();
  try {
    const init = body ? { method, body: webStream(body), duplex: "half" as const } : { method };
    const request = makeRequest(plain.url.href, init, plain.signal);
    appendAll(request.headers, rawHeaders);
    const cookies = headerOf(plain, "cookie");
    if (cookies?.includes(";")) request.headers.set("cookie", cookies);
    return request;
  } catch {
    throw new RequestError(400, "The method or a header is malformed.");
  }
}

/** Makes a `Response`. */
export function standardResponse({ status, statusText = "", rawHeaders, body }: PlainResponse): Response {
  const response = new Response(body instanceof InChannel ? webStream(body) : body, { status, statusText });
  appendAll(response.headers, rawHeaders);
  return response;
}

/** A web stream that reads a channel only as it is read itself. */
function webStream(channel: InChannel): ReadableStream<Uint8Array> {
  return new ReadableStream(
    {
      async pull(controller) {
        const chunk = await channel.read();
        if (chunk) controller.enqueue(chunk);
        else controller.close();
      },
      cancel: () => channel.close(),
    },
    { highWaterMark: 0 },
  );
}
