import { pipeline } from "node:stream";
import { constants, createBrotliCompress, createGzip } from "node:zlib";
import { checkOptions, InChannel, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { type Handler, headerOf, type PlainRequest, type PlainResponse } from "@postwire/fastcgi";
import { acceptedEncodings } from "../encodings.ts";
import { textsOf } from "../options.ts";
import { handlerOf, keepHeaders, type Responder, responderOf } from "../responder.ts";
import { wildcard } from "../wildcard.ts";

/** The options of {@link compress}. */
export interface CompressOptions {
  /** The media types to compress, in which `*` is any text. Default: text, JSON, XML, scripts and plain fonts. */
  types?: readonly string[] | undefined;
  /** A body that is known to be shorter is sent as it is. Default 1,024. */
  minBytes?: number | undefined;
  /** The encodings to offer, the preferred one first. Default `br` and `gzip`. */
  encodings?: readonly ("br" | "gzip")[] | undefined;
}

const OPTIONS: OptionTable<CompressOptions> = {
  types: is.unchecked,
  minBytes: is.number(0),
  encodings: is.unchecked,
};
const TYPES = [
  "text/*",
  "*/json",
  "*+json",
  "*/xml",
  "*+xml",
  "*/javascript",
  "*/wasm",
  "font/ttf",
  "font/otf",
];
const ENCODERS = {
  // Brotli's own defaults are for files that are compressed once: a hundred times as slow, with a window of 4 MiB.
  br: () =>
    createBrotliCompress({
      params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 19 },
    }),
  gzip: () => createGzip(),
};
type Encoding = keyof typeof ENCODERS;
/** How long the encoder may hold back part of a body that trickles. */
const FLUSH_MS = 10;
/** These speak of the bytes before they were compressed. */
const OUTDATED = /^(?:content-length|accept-ranges|content-md5|(?:content-|repr-)?digest)$/;

/** Compresses a handler's responses with Brotli or gzip, as they stream, for the clients that accept it. */
export function compress(handler: Handler, options: CompressOptions = {}): Handler {
  return handlerOf(withCompression(responderOf(handler), options));
}

/** {@link compress}, around a responder. */
export function withCompression(origin: Responder, options: CompressOptions): Responder {
  checkOptions("compress", options, OPTIONS);
  const types = textsOf("types", options.types ?? TYPES);
  const odd = types.find((type) => !/^[\w*.+/-]+$/.test(type) || !/[*/]/.test(type));
  if (odd) throw invalidArgument(`types takes media types such as text/*, not ${JSON.stringify(odd)}.`);
  const matchers = types.map((type) => wildcard(type.toLowerCase()));
  const offered = textsOf("encodings", options.encodings ?? ["br", "gzip"]) as readonly Encoding[];
  if (!offered.every((name) => Object.hasOwn(ENCODERS, name)))
    throw invalidArgument('encodings takes "br" and "gzip".');

  const isCompressible = (response: PlainResponse): boolean => {
    const type = headerOf(response, "content-type")?.split(";", 1)[0]?.trim().toLowerCase() ?? "";
    return (
      matchers.some((matches) => matches(type)) &&
      headerOf(response, "content-encoding") === undefined &&
      !/\bno-transform\b/i.test(headerOf(response, "cache-control") ?? "")
    );
  };

  return async (request, peer) => {
    const response = await origin(request, peer);
    if (response.status === 304) return notModified(request, response);
    if ((!response.body && request.method !== "HEAD") || !isCompressible(response)) return response;
    // A range counts the bytes as they are.
    if (response.status === 206) return varied(response);
    if (Number(headerOf(response, "content-length")) < (options.minBytes ?? 1024)) return response;
    const [encoding] = acceptedEncodings(headerOf(request, "accept-encoding"), offered);
    return varied(encoding ? await encoded(response, encoding) : response);
  };
}

/** A 304 has no type, so only the tag that the client holds tells whether its copy was compressed. */
function notModified(request: PlainRequest, response: PlainResponse): PlainResponse {
  const wasWeakened = headerOf(request, "if-none-match")?.includes(`W/${headerOf(response, "etag")}`);
  return varied(wasWeakened ? { ...response, rawHeaders: withWeakTag(response.rawHeaders) } : response);
}

function varied(response: PlainResponse): PlainResponse {
  if (/(?:^|[\s,])(?:accept-encoding|\*)(?:$|[\s,])/i.test(headerOf(response, "vary") ?? "")) return response;
  return { ...response, rawHeaders: [...response.rawHeaders, "vary", "Accept-Encoding"] };
}

/** A strong tag promises the same bytes, and would let a client join a range to a compressed start. */
function withWeakTag(rawHeaders: readonly string[]): string[] {
  return rawHeaders.map((text, at) =>
    at % 2 === 1 && rawHeaders[at - 1] === "etag" && !text.startsWith("W/") ? `W/${text}` : text,
  );
}

async function encoded(response: PlainResponse, encoding: Encoding): Promise<PlainResponse> {
  const kept = keepHeaders(response.rawHeaders, (name) => !OUTDATED.test(name));
  const rawHeaders = [...withWeakTag(kept), "content-encoding", encoding];
  const stream = response.body && encode(InChannel.from(response.body), encoding);
  if (!stream || response.body instanceof InChannel) return { ...response, rawHeaders, body: stream };
  const body = await stream.bytes();
  return { ...response, rawHeaders: [...rawHeaders, "content-length", String(body.length)], body };
}

/** A failure of the source fails the result, which then lacks the encoding's own end. */
function encode(source: InChannel, encoding: Encoding): InChannel {
  const encoder = ENCODERS[encoding]();
  let timer: NodeJS.Timeout | undefined;
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of source) {
      timer ??= setTimeout(() => {
        timer = undefined;
        if (encoder.writable) encoder.flush();
      }, FLUSH_MS);
      yield chunk;
    }
  }
  encoder.once("close", () => {
    clearTimeout(timer);
    void source.close();
  });
  return InChannel.from(pipeline(chunks, encoder, () => {}));
}
