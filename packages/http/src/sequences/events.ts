import { backoff, checkOptions, is, LONGEST_TIMER, type OptionTable, PostwireError } from "@postwire/channel";
import { type CallOptions, HttpCall } from "../call/http-call.ts";
import { CALL_OPTIONS, count } from "../call/option-tables.ts";
import { waitOf } from "../call/retry.ts";
import { badResponse } from "../errors.ts";
import { HttpHeaders } from "../message/headers.ts";
import type { HttpResponse } from "../message/response.ts";
import { HttpStatusError } from "../message/status-error.ts";
import type { CallSource } from "./source.ts";

/** One server-sent event. */
export interface ServerEvent {
  /** Its type; `"message"` if it names none. */
  readonly event: string;
  /** Its lines of data, joined by LF. */
  readonly data: string;
  /** The latest id that the stream has given, in this event or an earlier one. */
  readonly id: string | undefined;
}

/** The options of each connection's call, and the limits of the stream. */
export interface EventsOptions extends Omit<CallOptions, "storage" | "throwOnStatus"> {
  /** Default GET. */
  method?: string | undefined;
  /** A larger event fails the loop with `TOO_LARGE`. Default 16 MiB. */
  maxEventBytes?: number | undefined;
  /** How many attempts to connect again may fail in a row. Default 10. */
  maxReconnects?: number | undefined;
}

const { storage: _storage, throwOnStatus: _throwOnStatus, ...OF_THE_CALLS } = CALL_OPTIONS;
const OPTIONS: OptionTable<EventsOptions> = {
  ...OF_THE_CALLS,
  method: is.string,
  maxEventBytes: count(1),
  maxReconnects: count(0),
};

/** What a stream has said that outlasts its connection. */
interface Position {
  id: string | undefined;
  retry: number;
}

export async function* eventsOf(
  source: CallSource,
  url: string | URL,
  given: EventsOptions,
): AsyncGenerator<ServerEvent, void, undefined> {
  checkOptions("events", given, OPTIONS);
  const { method = "GET", maxEventBytes = 16 * 1024 * 1024, maxReconnects = 10, ...options } = given;
  const { settings } = source;
  const {
    reconnect = settings.reconnect,
    retryDelay = settings.retryDelay,
    maxRetryDelay = settings.maxRetryDelay,
  } = options;
  const { isIdempotent } = new HttpCall(method, url, options);
  const repeats = maxReconnects > 0 && reconnect !== "never" && (isIdempotent || reconnect === "always");
  const position: Position = { id: undefined, retry: retryDelay };
  let delay: number | undefined;
  let failures = 0;
  for (;;) {
    const headers = headersOf(options, position.id);
    let open = false;
    let asked = 0;
    try {
      const streamed = { ...options, headers, storage: "stream", throwOnStatus: true } as const;
      const response = await source.request(method, url, streamed, { delay });
      if (!(await isEventStream(response))) return;
      open = true;
      failures = 0;
      yield* read(response, position, maxEventBytes);
      if (!repeats) return;
    } catch (error) {
      // A first connection that fails is more likely a mistake than an outage, so only `retries` applies to it.
      const reconnecting = delay !== undefined;
      if (!repeats || !isPassing(error) || !(open || (reconnecting && ++failures < maxReconnects)))
        throw error;
      if (error instanceof HttpStatusError)
        asked = waitOf(error.response.headers.get("retry-after") ?? "") || 0;
    }
    const longest = Math.min(maxRetryDelay, LONGEST_TIMER);
    const own =
      failures > 0 ? backoff(failures, Math.max(position.retry, retryDelay), longest) : position.retry;
    delay = Math.min(Math.max(own, asked), longest);
  }
}

function headersOf(options: CallOptions, id: string | undefined): HttpHeaders {
  const headers = new HttpHeaders(options.headers);
  if (!headers.has("accept")) headers.set("accept", "text/event-stream");
  if (!headers.has("cache-control")) headers.set("cache-control", "no-cache");
  if (id !== undefined) headers.delete("last-event-id");
  if (id) headers.set("last-event-id", Buffer.from(id).toString("latin1"));
  return headers;
}

/** False for a 204, with which a server says that there is no more. Throws for anything else that is no stream. */
async function isEventStream(response: HttpResponse): Promise<boolean> {
  const { ok, status, headers, url } = response;
  if (ok && status !== 204 && /^text\/event-stream\s*(?:;|$)/i.test(headers.get("content-type") ?? ""))
    return true;
  await response.body.close();
  if (status === 204) return false;
  throw ok
    ? badResponse(new URL(url).host, "its Content-Type is not text/event-stream")
    : new HttpStatusError(response);
}

function isPassing(error: unknown): boolean {
  return (
    error instanceof PostwireError &&
    error.code !== "ABORTED" &&
    ["temporary", "unreachable"].includes(error.kind)
  );
}

/** An event that the end of the connection cuts short is dropped with its id, so that the server sends it again. */
async function* read(
  { body }: HttpResponse,
  position: Position,
  maxBytes: number,
): AsyncGenerator<ServerEvent> {
  const { createParser } = await import("eventsource-parser");
  const ready: ServerEvent[] = [];
  let tooLarge = false;
  const parser = createParser({
    maxBufferSize: maxBytes + "data: \r".length,
    onRetry: (retry) => (position.retry = retry),
    onError: ({ type }) => (tooLarge ||= type === "max-buffer-size-exceeded"),
    onEvent({ event = "message", data: padded, id = position.id }) {
      const data = padded.slice(0, -1);
      tooLarge ||= Buffer.byteLength(data) > maxBytes;
      position.id = id;
      if (padded && !tooLarge) ready.push({ event, data, id });
    },
  });
  const decoder = new TextDecoder();
  let last = "\n";
  for await (const chunk of body) {
    const text = last + decoder.decode(chunk, { stream: true });
    // The parser would hold an event that ends in CR back until it has seen whether LF follows.
    const lines = text.replace(/\r\n?/g, "\n");
    // It also drops an id that comes without data, so every block is padded with an empty line of data.
    parser.feed(lines.replace(/\n(?=\n)/g, "\ndata\n").slice(1));
    last = text.slice(-1);
    yield* ready.splice(0);
    if (tooLarge)
      throw new PostwireError("TOO_LARGE", `An event is longer than ${maxBytes} bytes (maxEventBytes).`);
  }
}
