import { ALWAYS_FRAMED } from "../../message/outgoing.ts";
import { hasHeader } from "../../message/request.ts";
import type { Exchange } from "../../pool/connection.ts";
import { IS_NODE } from "../../runtime.ts";

/**
 * undici throws on `OPTIONS *`, `Expect` and `Keep-Alive`. It also frames an empty body by the method alone:
 * with `Content-Length: 0` for those in `ALWAYS_FRAMED`, with nothing for others, and never in chunks.
 */
export function undiciCanSend({ request, framing, expect }: Exchange): boolean {
  if (!IS_NODE) return true;
  const { asterisk, method, headers, body, chunked } = request;
  if (asterisk || expect || hasHeader(headers, "keep-alive")) return false;
  return framing === 0 ? ALWAYS_FRAMED.has(method) : !(chunked && body?.length === 0);
}
