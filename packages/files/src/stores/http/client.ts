import { InChannel, PostwireError, restate } from "@postwire/channel";
import { type CallOptions, type HttpResponse, Pipeline, type PipelineOptions } from "@postwire/http";
import { tlsOptionsOf } from "@postwire/transport";
import type { FailureCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { readUpTo } from "../../transfer/streams.ts";
import type { Span, Store } from "../store.ts";

/** Up to this size a body is held in memory, so that its call can be pipelined and sent again. */
const SMALL_BYTES = 256 * 1024;
const MAX_ERROR_BYTES = 64 * 1024;

const STATUS_CODES: Record<number, FailureCode> = {
  401: "FILES_LOGIN",
  403: "FILES_DENIED",
  404: "FILES_NOT_FOUND",
  407: "FILES_LOGIN",
  410: "FILES_NOT_FOUND",
  412: "FILES_EXISTS",
  414: "FILES_BAD_NAME",
  423: "FILES_BUSY",
  429: "FILES_BUSY",
  501: "FILES_UNSUPPORTED",
  502: "FILES_BUSY",
  503: "FILES_BUSY",
  504: "FILES_BUSY",
  507: "FILES_NO_SPACE",
};

export function codeOfStatus(status: number): FailureCode {
  return STATUS_CODES[status] ?? "FILES_FAILED";
}

/** A file's bytes are stored bytes, so none are decompressed, and a change is never sent on to another place. */
export function pipelineFor(options: TreeOptions, own: PipelineOptions): Pipeline {
  const { proxy, timeout } = options;
  return new Pipeline({
    ...tlsOptionsOf(options),
    proxy,
    timeout,
    decompress: false,
    redirect: "never",
    ...own,
  });
}

/**
 * A request with this header goes through Node's own HTTP client and not through undici. That gives up pipelining,
 * but spares a tenth of a second of loading, which is most of a short command.
 */
export const LIGHT_WIRE = { "keep-alive": "timeout=4" } as const;

export interface Upload {
  /** What sends the source as a request's body. */
  options: CallOptions & { headers: Record<string, string | number> };
  /**
   * Only where the length is not known beforehand: how many bytes were sent, or `undefined` if they were not all.
   * Some servers behind FastCGI read such a body as empty and still report success, so the caller must compare.
   */
  sent?: () => number | undefined;
}

export async function uploadOf(source: InChannel, size: number | undefined): Promise<Upload> {
  const headers = { "content-type": "application/octet-stream" };
  const first = await readUpTo(source, SMALL_BYTES);
  if (first.length < SMALL_BYTES) return { options: { body: first, headers } };
  source.unread(first);
  // A stream can be sent once only, so a refusal or a challenge should come before it.
  if (size !== undefined)
    return { options: { body: source, expect: true, headers: { ...headers, "content-length": size } } };
  let [count, ended] = [0, false];
  const read = async (): Promise<Buffer | null> => {
    const chunk = await source.read();
    count += chunk?.length ?? 0;
    ended = chunk === null;
    return chunk;
  };
  return {
    options: { body: new InChannel({ read }), expect: true, headers },
    sent: () => (ended ? count : undefined),
  };
}

/** Fails unless the draft for `path` has all that an upload of unknown length sent. */
export async function checkArrived(
  store: Store,
  path: string,
  draft: string,
  { sent }: Upload,
): Promise<void> {
  if (!sent) return;
  const size = (await store.stat(draft))?.size;
  if (size !== undefined && size === sent()) return;
  throw restate(
    store.failure("FILES_PROTOCOL", path, `it kept ${Math.max(size ?? 0, 0)} bytes of a longer stream`),
    {
      advice: "The server needs the length first. Copy from a file, or give size.",
    },
  );
}

/** The start of the body of a response that reports a failure. */
export async function complaintOf({ body }: HttpResponse): Promise<string> {
  const text = await readUpTo(body, MAX_ERROR_BYTES).then(String, () => "");
  await body.close();
  return text;
}

/** Reads a span through `get`, which rejects for any status but 2xx and 416. */
export async function download(
  { start, end, size }: Span,
  get: (options: CallOptions & { headers: Record<string, string> }) => Promise<HttpResponse>,
): Promise<InChannel> {
  const open = end === Number.POSITIVE_INFINITY;
  const headers: Record<string, string> =
    start === 0 && open ? {} : { range: `bytes=${start}-${open ? "" : end - 1}` };
  const response = await get({ headers, storage: size >= 0 && size <= SMALL_BYTES ? "memory" : "stream" });
  const { body, status } = response;
  if (status === 416) return body.close().then(() => InChannel.from(""));
  // A server may ignore the range, and send the whole file.
  const first =
    status === 206 ? Number(/^bytes (\d+)-/i.exec(response.headers.get("content-range") ?? "")?.[1]) : 0;
  const [, last, total] =
    /-(\d+)\/(\d+)$/.exec((status === 206 && response.headers.get("content-range")) || "") ?? [];
  if (!(first <= start) || Number(last) + 1 < Math.min(end, Number(total))) {
    await body.close();
    throw new PostwireError("FILES_PROTOCOL", "The server sent another range than was asked for.", {
      kind: "protocol",
    });
  }
  // HTTP cannot tell that a range, or a body that ends with its connection, is short. Those are checked against the size.
  const isFramed =
    status !== 206 && ["content-length", "transfer-encoding"].some((name) => response.headers.has(name));
  const due = isFramed ? 0 : Math.min(end, Number(total ?? size));
  let position = first;
  return new InChannel({
    async read() {
      const chunk = position < end ? await body.read() : await body.close();
      if (!chunk && position < due)
        throw new PostwireError("CUT_OFF", `The server's answer ended at byte ${position} of ${due}.`, {
          kind: "temporary",
        });
      if (!chunk) return null;
      const wanted = chunk.subarray(Math.max(start - position, 0), end - position);
      position += chunk.length;
      return wanted;
    },
    close: () => body.close(),
  });
}

/** By how many milliseconds at least the server's clock is ahead of ours, or `undefined` if it does not say. */
export function clockAheadOf({ headers }: HttpResponse): number | undefined {
  const time = Date.parse(headers.get("date") ?? "");
  return Number.isNaN(time) ? undefined : time - Date.now();
}

export function dateOf(text: string | undefined): Date {
  return new Date(Date.parse(text ?? "") || 0);
}
