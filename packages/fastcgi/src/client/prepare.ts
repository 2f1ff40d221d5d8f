import {
  aborted,
  asBuffer,
  checkOptions,
  InChannel,
  invalidArgument,
  is,
  type OptionTable,
  onAbort,
  PostwireError,
  type Source,
} from "@postwire/channel";
import { Spool } from "@postwire/disk";
import { encodePairRuns, type Pair } from "../protocol/pairs.ts";
import { paramBytes, paramText, utf8Bytes } from "../protocol/param-text.ts";
import { ROLE, TYPE } from "../protocol/records.ts";
import { declaredLength } from "../server-core/declared-length.ts";

/** A parameter's value. Text is sent as UTF-8, but that of an `HTTP_` name as Latin-1. `undefined` sends none. */
export type ParamValue = string | number | Uint8Array | undefined;

/** What to ask a FastCGI application. */
export interface FastCgiRequest {
  /** The CGI variables. `REQUEST_METHOD` is by default `GET`, or `POST` with a body. */
  params: Readonly<Record<string, ParamValue>> | Iterable<readonly [string, ParamValue]>;
  /** A stream is sent as it is read if `CONTENT_LENGTH` is given. Otherwise it is spooled first, to learn that. */
  body?: Source | null | undefined;
  /** Default `"responder"`. */
  role?: "responder" | "authorizer" | "filter" | undefined;
  /** The file for a Filter. Its length is `FCGI_DATA_LENGTH`, by the same rule as the body's. */
  data?: Source | undefined;
  /** Ends the request, or the reading of its response, with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** Takes this request's `STDERR`, in place of the client's `log`. */
  log?: ((text: string) => void) | undefined;
}

/** A request that is checked and ready to be sent. */
export interface PreparedRequest {
  role: number;
  method: string;
  params: Buffer[];
  streams: { type: number; content: Buffer | InChannel }[];
  /** Whether sending it twice would do no harm, and is possible. */
  repeatable: boolean;
  signal: AbortSignal | undefined;
  log(text: string): void;
  /** Frees the sources and their spools. */
  close(): void;
}

const OPTIONS: OptionTable<FastCgiRequest> = {
  params: is.unchecked,
  body: is.unchecked,
  role: is.unchecked,
  data: is.unchecked,
  signal: is.unchecked,
  log: is.unchecked,
};
const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS"]);

/** Checks a request and completes its parameters. php-fpm needs the method, and reads no body without its length. */
export async function prepare(
  request: FastCgiRequest,
  defaults: { maxBodyBytes: number; log(text: string): void },
): Promise<PreparedRequest> {
  checkOptions("A FastCGI request", request, OPTIONS);
  const { body, data, role = "responder", signal, log = defaults.log } = request;
  if (!Object.hasOwn(ROLE, role)) throw invalidArgument("role is responder, authorizer or filter.");
  if (data !== undefined && role !== "filter") throw invalidArgument("Only the role filter takes data.");
  if (signal?.aborted) throw aborted(signal.reason);
  const pairs = pairsOf(request.params);
  const param = (wanted: string): string | undefined => pairs.findLast(([name]) => name === wanted)?.[1];
  const method = param("REQUEST_METHOD") || (body === undefined || body === null ? "GET" : "POST");
  if (!param("REQUEST_METHOD")) pairs.push(["REQUEST_METHOD", method]);

  const sources: [type: number, lengthName: string, Source][] = [[TYPE.stdin, "CONTENT_LENGTH", body ?? ""]];
  if (role === "filter") sources.push([TYPE.data, "FCGI_DATA_LENGTH", data ?? ""]);
  const streams: PreparedRequest["streams"] = [];
  const held: { close(): unknown }[] = [];
  const close = (): void => {
    for (const each of held) void each.close();
  };
  try {
    for (const [type, name, source] of sources) {
      const declared = param(name);
      if (declared && !/^\d{1,15}$/.test(declared))
        throw invalidArgument(`${name} must be a number of bytes.`);
      if (typeof source === "string" || source instanceof Uint8Array) {
        const content = asBuffer(source);
        if (declared && Number(declared) !== content.length && role !== "authorizer")
          throw invalidArgument(`${name} says ${declared}, and there are ${content.length} bytes.`);
        if (!declared && (content.length > 0 || !SAFE_METHODS.has(method)))
          pairs.push([name, String(content.length)]);
        streams.push({ type, content });
        continue;
      }
      const channel = InChannel.from(source);
      held.push(channel);
      if (declared) {
        streams.push({
          type,
          content: channel.through(declaredLength(Number(declared), "The request's body")),
        });
      } else {
        const spool = new Spool();
        held.push(spool);
        await fill(spool, channel, defaults.maxBodyBytes, signal);
        pairs.push([name, String(spool.size)]);
        streams.push({ type, content: spool.open() });
      }
    }
  } catch (error) {
    close();
    throw error;
  }

  // php-fpm says only "Primary script unknown", whether the path is wrong or its user may not read it.
  const explain = (text: string): string =>
    text.replace("Primary script unknown", (words) => {
      return `${words}: SCRIPT_FILENAME is ${JSON.stringify(paramText("", param("SCRIPT_FILENAME") ?? ""))}`;
    });
  const repeatable = SAFE_METHODS.has(method) && held.length === 0;
  const params = encodePairRuns(pairs);
  return {
    role: ROLE[role],
    method,
    params,
    streams,
    repeatable,
    signal,
    log: (text) => log(explain(text)),
    close,
  };
}

function pairsOf(params: FastCgiRequest["params"]): Pair[] {
  if (typeof params !== "object" || params === null) throw invalidArgument("A FastCGI request needs params.");
  const pairs: Pair[] = [];
  for (const [name, value] of Symbol.iterator in params ? params : Object.entries(params)) {
    if (value === undefined) continue;
    if (name === "") throw invalidArgument("A parameter needs a name.");
    const bytes =
      value instanceof Uint8Array ? asBuffer(value).toString("latin1") : paramBytes(name, String(value));
    pairs.push([utf8Bytes(name), bytes]);
  }
  return pairs;
}

async function fill(spool: Spool, source: InChannel, maxBytes: number, signal?: AbortSignal): Promise<void> {
  const stopListening = onAbort(signal, () => void source.close());
  try {
    for await (const chunk of source) {
      if (spool.size + chunk.length > maxBytes)
        throw new PostwireError(
          "TOO_LARGE",
          `A body of unknown length is over ${maxBytes} bytes (maxBodyBytes).`,
        );
      spool.write(chunk);
    }
  } catch (error) {
    throw signal?.aborted ? aborted(signal.reason) : error;
  } finally {
    stopListening();
  }
}
