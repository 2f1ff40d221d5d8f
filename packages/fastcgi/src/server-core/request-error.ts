import { inspect } from "node:util";
import { PostwireError } from "@postwire/channel";
import type { Context, PlainResponse } from "./handler.ts";

/** A request that cannot be served as it is. A handler that lets one escape answers with its status and message. */
export class RequestError extends PostwireError {
  /** The HTTP status, such as 413. */
  readonly status: number;
  /** More headers for the answer, as names in lower case and values in turns. */
  readonly rawHeaders: readonly string[];

  /** The code is `TOO_LARGE` for 413, `TIMEOUT` for 408, and otherwise `BAD_REQUEST`. The client sees the message. */
  constructor(status: number, message: string, rawHeaders: readonly string[] = []) {
    super(status === 413 ? "TOO_LARGE" : status === 408 ? "TIMEOUT" : "BAD_REQUEST", message);
    this.status = status;
    this.rawHeaders = rawHeaders;
  }
}

/** A short answer in plain text. */
function textResponse(status: number, text: string, rawHeaders: readonly string[] = []): PlainResponse {
  const body = Buffer.from(`${text}\n`);
  const type = ["content-type", "text/plain; charset=utf-8", "x-content-type-options", "nosniff"];
  return { status, rawHeaders: [...type, "content-length", String(body.length), ...rawHeaders], body };
}

/** The answer to what a handler threw. Only the log learns the cause of a 500. */
export function failureResponse(error: unknown, context: Pick<Context, "log">): PlainResponse {
  if (error instanceof RequestError) return textResponse(error.status, error.message, error.rawHeaders);
  context.log(`The handler failed: ${inspect(error)}`);
  return textResponse(500, "Internal Server Error");
}
