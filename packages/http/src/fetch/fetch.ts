import { createHash } from "node:crypto";
import { InChannel, PostwireError } from "@postwire/channel";
import { HttpCall } from "../call/http-call.ts";
import { REDIRECTS } from "../call/redirect.ts";
import type { HttpResponse } from "../message/response.ts";
import { fetchHeadersOf, readFetchArguments } from "./arguments.ts";
import { fetchFailure, fetchResponseOf } from "./response.ts";

const MAX_REDIRECTS = 20;
/** Subresource Integrity's hashes, the strongest first. */
const HASHES = ["sha512", "sha384", "sha256"];

/** What `fetch` needs of a pipeline. */
export interface FetchContext {
  readonly baseUrl: URL | undefined;
  /** The pipeline's own option, if it was given. */
  readonly maxRedirects: number | undefined;
  /** Whether the pipeline has an `Accept` header of its own. */
  readonly hasAccept: boolean;
  add(call: HttpCall): Promise<HttpCall>;
}

/** The Fetch standard's function, as one streamed call. */
export async function fetchThrough(
  context: FetchContext,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const asked = await readFetchArguments(input, init, context.baseUrl);
  const { request, body, signal } = asked;
  signal?.throwIfAborted();
  // These name no server.
  if (/^(?:data|blob):/.test(request.url)) return fetch(request.url, { method: request.method });
  let redirected = false;
  const follow = (): true => (redirected = true);
  const call = new HttpCall(request.method, request.url, {
    headers: fetchHeadersOf(asked, context.hasAccept),
    body,
    signal,
    storage: "stream",
    throwOnStatus: false,
    redirect: request.redirect === "follow" ? follow : "never",
    maxRedirects: context.maxRedirects ?? MAX_REDIRECTS,
    cookies: request.credentials === "omit" ? false : undefined,
  });
  const { error } = await context.add(call);
  if (error) throw fetchFailure("fetch failed", error, signal);
  const { response } = call;
  try {
    if (request.redirect !== "manual") refuseRedirect(response, request.redirect === "error");
    // The caller gets no body whose end it could wait for, and so could not learn that its upload has failed.
    if (body !== undefined && (response.status === 204 || response.status === 205)) await response.bytes();
    const content = request.integrity ? await checked(response, request.integrity) : response.body;
    return fetchResponseOf(response, content, { method: request.method, redirected, signal });
  } catch (cause) {
    await response.body.close().catch(() => {});
    throw fetchFailure("fetch failed", cause, signal);
  }
}

/** A redirect that is left although it was to be followed has a bad target, or needs a stream that is spent. */
function refuseRedirect({ status, headers }: HttpResponse, always: boolean): void {
  if (!REDIRECTS.has(status) || !(always || headers.has("location"))) return;
  const why = always
    ? 'redirect is "error"'
    : "its target is no HTTP URL, or the body is a stream that was already sent";
  throw new PostwireError("HTTP_REDIRECT_REFUSED", `A ${status} redirect was not followed: ${why}.`, {
    kind: "protocol",
  });
}

async function checked(response: HttpResponse, integrity: string): Promise<InChannel> {
  const bytes = await response.bytes();
  const given = integrity.split(/\s+/).map((entry) => /^(\w+)-([^?]*)/.exec(entry) ?? []);
  const hash = HASHES.find((name) => given.some(([, algorithm]) => algorithm?.toLowerCase() === name));
  const digest = hash && createHash(hash).update(bytes).digest();
  if (!digest || given.some(([, , value = ""]) => Buffer.from(value, "base64").equals(digest)))
    return InChannel.from(bytes);
  throw new PostwireError("HTTP_BAD_INTEGRITY", "The body does not have the hash that integrity names.");
}
