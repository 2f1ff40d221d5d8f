import type { Body } from "../body/request-body.ts";
import { textOfValue } from "../message/headers.ts";

/** What is used of a `Request`, besides its body and its signal. */
type RequestFields = Pick<Request, "url" | "method" | "redirect" | "credentials" | "cache" | "integrity"> & {
  readonly headers: Headers | undefined;
};

/** The arguments of `fetch`, checked by the standard's rules. */
export interface FetchArguments {
  readonly request: RequestFields;
  readonly body: Body | undefined;
  /** The content type, where the body brings one that `request` lacks. */
  readonly type: string | undefined;
  readonly signal: AbortSignal | undefined;
}

/** What each cache mode tells the caches on the way. There is none on this side. */
const CACHE_CONTROL: Readonly<Record<string, string>> = {
  "no-store": "no-cache",
  reload: "no-cache",
  "no-cache": "max-age=0",
};

const PLAIN_INIT = new Set(["method", "headers", "body", "signal"]);
const PLAIN_METHODS = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]);

export async function readFetchArguments(
  input: string | URL | Request,
  init: RequestInit | undefined,
  baseUrl: URL | undefined,
): Promise<FetchArguments> {
  const target = input instanceof Request || !baseUrl ? input : new URL(input, baseUrl);
  const signal =
    (init?.signal === undefined && input instanceof Request ? input.signal : init?.signal) ?? undefined;
  refuseFunctions(init?.headers);
  const given = init?.body;
  // These are sent as they are: a `Request` would make a stream of each, and a file would have to fit in memory.
  const direct = typeof given === "string" || given instanceof Blob || given instanceof FormData;
  let request = direct || given === undefined || given === null ? plainRequestOf(target, init) : undefined;
  let body = direct ? (given as Body) : undefined;
  if (!request) {
    // With the signal, each `Request` would leave a listener on it until it is collected.
    const rest =
      init instanceof Request || !init ? init : { ...init, signal: null, body: direct ? null : given };
    const full = new Request(target, rest);
    request = full;
    if (!direct && full.body) body = await bodyOfRequest(full);
  }
  if (direct && (request.method === "GET" || request.method === "HEAD"))
    throw new TypeError("A request with GET or HEAD cannot have a body.");
  return { request, body, type: typeof given === "string" ? "text/plain;charset=UTF-8" : undefined, signal };
}

/** `Headers` would take a function's source for the value. An iterator could not be read twice, and is left alone. */
function refuseFunctions(headers: RequestInit["headers"]): void {
  if (!headers || headers instanceof Headers) return;
  const pairs = Array.isArray(headers) || headers instanceof Map ? headers : Object.entries(headers);
  try {
    for (const [name, value] of pairs)
      if (typeof value !== "string") textOfValue(value, `The header ${name}`);
  } catch (cause) {
    throw new TypeError((cause as Error).message, { cause });
  }
}

/** A `Request` takes longer to make than a whole call, and the usual arguments need none of its rules. */
function plainRequestOf(input: string | URL | Request, init: RequestInit = {}): RequestFields | undefined {
  if (input instanceof Request || init?.constructor !== Object) return undefined;
  const { method = "GET", headers } = init;
  const url = String(input);
  const plain = PLAIN_METHODS.has(method) && Object.keys(init).every((name) => PLAIN_INIT.has(name));
  if (!plain || !/^https?:\/\/[^@]*$/.test(url)) return undefined;
  return {
    url,
    method,
    headers: headers && new Headers(headers),
    redirect: "follow",
    credentials: "same-origin",
    cache: "default",
    integrity: "",
  };
}

export function fetchHeadersOf({ request, type }: FetchArguments, hasAccept: boolean): [string, string][] {
  const { headers, cache } = request;
  const fields = headers ? [...headers] : [];
  const add = (name: string, value: string | undefined): void => {
    if (value !== undefined && !headers?.has(name)) fields.push([name, value]);
  };
  add("content-type", type);
  add("accept", hasAccept ? undefined : "*/*");
  add("cache-control", CACHE_CONTROL[cache]);
  add("pragma", CACHE_CONTROL[cache] === "no-cache" ? "no-cache" : undefined);
  return fields;
}

/**
 * A body that was given as bytes must go with its length, and again after a redirect; one that was given as a stream
 * must not be waited for. The standard shows the difference in one way only: "no-cors" is refused for a stream.
 */
async function bodyOfRequest(request: Request): Promise<Body> {
  let copy: Request;
  try {
    copy = new Request(request, { method: "POST", mode: "no-cors" });
  } catch {
    return request.body as ReadableStream<Uint8Array>;
  }
  return new Uint8Array(await copy.arrayBuffer());
}
