import { InChannel } from "@postwire/channel";
import type { Context, Handler, PlainRequest, PlainResponse } from "./handler.ts";
import { plainResponse } from "./plain-response.ts";
import { standardRequest } from "./standard.ts";

const cleanups = new WeakMap<Request, (() => void)[]>();

/** Runs a handler on a plain request. Rejects with what it throws, or with a `RequestError` if no `Request` can be made. */
export async function callHandler<C extends Context>(
  handler: Handler<C>,
  plain: PlainRequest,
  context: C,
): Promise<PlainResponse> {
  const request = standardRequest(plain);
  const cleanUp = (): void => {
    for (const cleanup of cleanups.get(request)?.splice(0) ?? []) cleanup();
  };
  let response: PlainResponse | undefined;
  try {
    response = await plainResponse(await handler(request, context), plain.method);
  } finally {
    if (!(response?.body instanceof InChannel)) cleanUp();
  }
  const { body } = response;
  if (!(body instanceof InChannel)) return response;
  const read = async (): Promise<Buffer | null> => {
    const chunk = await body.read();
    if (!chunk) cleanUp();
    return chunk;
  };
  return { ...response, body: new InChannel({ read, close: () => body.close().finally(cleanUp) }) };
}

/**
 * Calls `cleanup`, which must not throw, once the handler has failed or its response's body has ended or was given up.
 * This holds for the very `Request` that one of these servers gave a handler, and for no other.
 */
export function afterResponse(request: Request, cleanup: () => void): void {
  cleanups.set(request, [...(cleanups.get(request) ?? []), cleanup]);
}
