import type { InChannel } from "@postwire/channel";
import type { HttpResponse } from "../message/response.ts";

const WITHOUT_BODY = new Set([204, 205, 304]);

/** A body that its reader has dropped unread would hold its connection for ever. */
const dropped = new FinalizationRegistry<InChannel>((channel) => void channel.close().catch(() => {}));

interface Fetched {
  readonly method: string;
  readonly redirected: boolean;
  readonly signal: AbortSignal | undefined;
}

/** What `new Response` does not take, or not with every value that a server may send. */
type Facts = Pick<Response, "url" | "redirected" | "status" | "statusText" | "ok" | "type">;

/** As the standard has it: the signal's reason, or else a `TypeError`. Its `cause` has the code. */
export function fetchFailure(message: string, cause: unknown, signal: AbortSignal | undefined): unknown {
  return signal?.aborted ? signal.reason : new TypeError(message, { cause });
}

export function fetchResponseOf(
  head: HttpResponse,
  content: InChannel,
  { method, redirected, signal }: Fetched,
): Response {
  const { status, statusText, ok } = head;
  const hasBody = method !== "HEAD" && !WITHOUT_BODY.has(status);
  if (!hasBody) content.close().catch(() => {});
  const response = new Response(hasBody ? streamOf(content, signal) : null, {
    status: Math.min(status, 599),
  });
  const { headers } = response;
  for (const [name, value] of head.headers) headers.append(name, value);
  return withFacts(response, {
    url: head.url.replace(/#.*/s, ""),
    redirected,
    status,
    statusText,
    ok,
    type: "basic",
  });
}

const FACTS = Symbol("facts");
type Shown = Response & { [FACTS]: Facts };

/** Made at first use, because naming `Response` makes Node load all of its own fetch. */
let prototype: Response | undefined;

function withFacts(response: Response, facts: Facts): Response {
  prototype ??= prototypeShowing(Object.keys(facts) as (keyof Facts)[]);
  (response as Shown)[FACTS] = facts;
  return Object.setPrototypeOf(response, prototype);
}

function prototypeShowing(names: readonly (keyof Facts)[]): Response {
  const showing = Object.create(Response.prototype);
  for (const name of names)
    Object.defineProperty(showing, name, {
      get(this: Shown) {
        return this[FACTS][name];
      },
    });
  showing.clone = function (this: Shown): Response {
    return withFacts(Response.prototype.clone.call(this), this[FACTS]);
  };
  return showing;
}

function streamOf(content: InChannel, signal: AbortSignal | undefined): ReadableStream<Uint8Array> {
  const whole = peekWhole(content);
  // A signal can still fail a body that has arrived, so with one the bytes must wait for the reader.
  if (whole && !signal) return endedStreamOf(whole);
  const stream = new ReadableStream({
    type: "bytes",
    async pull(controller) {
      try {
        signal?.throwIfAborted();
        const chunk = await content.read();
        if (chunk) return enqueueCopy(controller, chunk);
      } catch (error) {
        throw fetchFailure("terminated", error, signal);
      }
      dropped.unregister(content);
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: () => content.close().catch((error) => Promise.reject(fetchFailure("terminated", error, signal))),
  });
  // Watching every body slows the collector, and one that has arrived holds no connection.
  if (!whole) dropped.register(stream, content, content);
  return stream;
}

function endedStreamOf(bytes: Buffer): ReadableStream<Uint8Array> {
  return new ReadableStream({
    type: "bytes",
    start(controller) {
      enqueueCopy(controller, bytes);
      controller.close();
    },
  });
}

/** The stream takes a chunk's whole buffer away, which is shared with other responses. */
function enqueueCopy(controller: ReadableByteStreamController, chunk: Buffer): void {
  controller.enqueue(new Uint8Array(chunk));
}

/** The body, if it is one chunk that is here already, as most are. It stays in the channel. */
function peekWhole(content: InChannel): Buffer | undefined {
  const seen: Buffer[] = [];
  try {
    for (let next = content.poll(); next !== null; next = content.poll()) {
      if (next === undefined || seen.push(next) > 1) return undefined;
    }
    return seen[0];
  } catch {
    // The channel keeps its error for the reader.
    return undefined;
  } finally {
    for (const chunk of seen.toReversed()) content.unread(chunk);
  }
}
