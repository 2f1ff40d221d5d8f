import { type HttpHeaders, headersOver } from "../headers.ts";
import type { ResponseHead } from "../response.ts";

export const MAX_HEADER_BYTES: number = 64 * 1024;

/** A request as it is written. */
export interface WireRequest {
  readonly method: string;
  readonly url: URL;
  readonly target: string;
  /** Names and values in turn, `Host` first, without `Connection` and the framing. */
  readonly fields: string[];
  /** The `Content-Length`, or how else the body ends. */
  readonly framing: number | "chunked" | "none";
  readonly expect: boolean;
  readonly close: boolean;
}

export type WireBody = Buffer | AsyncIterable<Buffer> | undefined;

/** What a wire reports, always about its oldest request that is not that far yet. */
export interface WireEvents {
  /** The request is about to be written. Before this, the server has seen none of it. */
  writing(): void;
  /** A final response has begun; interim ones are skipped. */
  head(head: ResponseHead): void;
  /** False asks for a pause until `resume`. */
  data(chunk: Buffer): boolean;
  end(): void;
  /** The socket is of no more use. */
  failed(error: Error): void;
}

/** HTTP/1.1 over one socket, for that socket's life. It never reconnects, and so never sends anything twice. */
export interface Wire {
  send(request: WireRequest, body: WireBody): void;
  resume(): void;
}

export function sentFields({ fields, framing, close }: WireRequest): string[] {
  const all = fields.toSpliced(2, 0, "connection", close ? "close" : "keep-alive");
  if (framing === "chunked") all.push("transfer-encoding", framing);
  else if (framing !== "none") all.push("content-length", String(framing));
  return all;
}

export function sentHeaders(request: WireRequest): HttpHeaders {
  return headersOver(sentFields(request));
}
