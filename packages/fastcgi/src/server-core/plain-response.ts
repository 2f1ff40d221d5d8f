import { InChannel } from "@postwire/channel";
import { declaredLength } from "./declared-length.ts";
import type { PlainResponse } from "./handler.ts";
import { headerOf } from "./raw-headers.ts";

/** These describe one connection, and the server that holds it writes its own. */
const HOP_BY_HOP = new Set(["connection", "keep-alive", "proxy-connection", "transfer-encoding", "upgrade"]);
/** `fetch` undoes these encodings, and leaves the headers that speak of them. */
const UNDONE_BY_FETCH = /^(?:(?:x-)?gzip|deflate|br)$/i;
const GATHER_BYTES = 64 * 1024;

/** Takes a handler's response apart. For `HEAD`, its body is cancelled unread. */
export async function plainResponse(response: Response, method: string): Promise<PlainResponse> {
  if (!(response?.status >= 200) || !response.headers)
    throw new TypeError("The handler did not give a Response.");
  const { status, statusText, headers } = response;
  const decoded = response.type !== "default" && UNDONE_BY_FETCH.test(headers.get("content-encoding") ?? "");
  const stream = response.body;
  if (method === "HEAD") stream?.cancel().catch(() => {});
  let body = stream && method !== "HEAD" ? await gather(stream.getReader()) : null;
  const isStreamed = body instanceof InChannel || method === "HEAD";

  const rawHeaders: string[] = [];
  let typed = false;
  for (const [name, value] of headers) {
    if (HOP_BY_HOP.has(name) || (decoded && name === "content-encoding")) continue;
    if (name === "content-length" && (decoded || !isStreamed || !/^\d+$/.test(value))) continue;
    if (name === "content-type") typed = true;
    rawHeaders.push(name, value);
  }
  // Without a type, a web server or a browser may take the body for HTML.
  if (stream && !typed) rawHeaders.push("content-type", "application/octet-stream");
  if (!isStreamed && status !== 204 && status !== 304) {
    const length = (body as Uint8Array | null)?.length ?? 0;
    const declared = decoded ? null : headers.get("content-length");
    if (Number(declared) > length)
      throw new Error(`The body has ${length} bytes, and Content-Length says ${declared}.`);
    rawHeaders.push("content-length", String(length));
  }
  const length = body instanceof InChannel ? headerOf({ rawHeaders }, "content-length") : undefined;
  if (body instanceof InChannel && length)
    body = body.through(declaredLength(Number(length), "The response"));
  return { status, statusText: statusText || undefined, rawHeaders, body };
}

/** Gives a short body that is ready in this turn of the event loop as bytes, and any other as a channel. */
function gather(reader: ReadableStreamDefaultReader<Uint8Array>): Promise<Uint8Array | InChannel> {
  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = [];
    let bytes = 0;
    let streaming = false;
    let next: ReturnType<typeof reader.read> | undefined;
    const close = (): Promise<void> => reader.cancel().catch(() => {});
    const read = async (): Promise<Uint8Array | null> => {
      const { done, value } = await (next ?? reader.read());
      next = undefined;
      return done ? null : value;
    };
    const stream = (): void => {
      streaming = true;
      clearImmediate(turn);
      resolve(new InChannel({ read: () => chunks.shift() ?? read(), close }));
    };
    const turn = setImmediate(stream);
    const take = async (): Promise<void> => {
      while (bytes <= GATHER_BYTES) {
        next = reader.read();
        const { done, value } = await next;
        if (streaming) return;
        next = undefined;
        if (done) {
          clearImmediate(turn);
          return resolve(chunks.length === 1 ? (chunks[0] as Uint8Array) : Buffer.concat(chunks));
        }
        if (!(value instanceof Uint8Array))
          throw new TypeError("A response's body must be a stream of bytes.");
        chunks.push(value);
        bytes += value.length || 1;
      }
      stream();
    };
    take().catch((error) => {
      if (streaming) return;
      clearImmediate(turn);
      void close();
      reject(error);
    });
  });
}
