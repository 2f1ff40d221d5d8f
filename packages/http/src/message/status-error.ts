import { type ErrorKind, PostwireError } from "@postwire/channel";
import type { HttpResponse } from "./response.ts";

const KINDS: Readonly<Record<number, ErrorKind>> = {
  401: "login",
  403: "login",
  404: "missing-input",
  407: "login",
  408: "temporary",
  410: "missing-input",
  429: "temporary",
};

/** A response whose status counts as a failure. Its `kind` follows the status: 429 and 5xx are `temporary`. */
export class HttpStatusError extends PostwireError {
  /** Always this. */
  declare readonly code: "HTTP_STATUS";
  /** The response, whose body can still be read. */
  readonly response: HttpResponse;

  /** The message names the host and the status, but not the path or the body, which may hold a secret. */
  constructor(response: HttpResponse) {
    const { status, statusName, url } = response;
    super("HTTP_STATUS", `${url ? new URL(url).host : "The server"} answered ${status} (${statusName}).`, {
      kind: KINDS[status] ?? (status >= 500 ? "temporary" : "protocol"),
    });
    this.response = response;
  }
}
