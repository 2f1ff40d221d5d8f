import { channel } from "node:diagnostics_channel";
import type { Socket } from "node:net";
import { checkHeader, type Fields, rawHeaders } from "../message/headers.ts";
import type { OutgoingRequest } from "../message/outgoing.ts";
import type { ResponseHead } from "../message/response.ts";

const created = channel("undici:request:create");
const headersSent = channel("undici:client:sendHeaders");
const headersReceived = channel("undici:request:headers");
const completed = channel("undici:request:trailers");
const failed = channel("undici:request:error");

/** What becomes of a traced request. Only the first of `ended`, `failed` and `abandoned` counts. */
export interface RequestTrace {
  head(head: ResponseHead): void;
  ended(trailers: Fields | undefined): void;
  failed(error: unknown): void;
  abandoned(): void;
}

/**
 * Publishes on undici's channels a request that undici does not send, since that is where tracers such as
 * OpenTelemetry's listen. Headers that a subscriber adds go into `outgoing`. Gives nothing while nobody listens.
 */
export function traceRequest(outgoing: OutgoingRequest, socket: Socket): RequestTrace | undefined {
  if (!created.hasSubscribers) return undefined;
  const { method, url, target, fields } = outgoing;
  const request = {
    origin: url.origin,
    method,
    path: target,
    headers: fields,
    completed: false,
    addHeader(name: string, value: string): object {
      checkHeader(name, value);
      fields.push(name.toLowerCase(), value);
      return request;
    },
  };
  created.publish({ request });
  const lines = [...rawHeaders(fields)].map(([name, value]) => `${name}: ${value}\r\n`);
  headersSent.publish({ request, socket, headers: `${method} ${target} HTTP/1.1\r\n${lines.join("")}` });

  let over = false;
  const fail = (error: unknown): void => {
    if (!over) failed.publish({ request, error });
    over = true;
  };
  return {
    head({ status, statusText, headers }) {
      const response = { statusCode: status, statusText, headers: bytesOf([...headers].flat()) };
      headersReceived.publish({ request, response });
    },
    ended(trailers = []) {
      if (over) return;
      over = request.completed = true;
      completed.publish({ request, trailers: bytesOf(trailers) });
    },
    failed: fail,
    abandoned: () => fail(new DOMException("The request was given up.", "AbortError")),
  };
}

function bytesOf(fields: Fields): Buffer[] {
  return fields.map((field) => (typeof field === "string" ? Buffer.from(field, "latin1") : field));
}
