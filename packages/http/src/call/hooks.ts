import { invalidArgument, type PostwireError } from "@postwire/channel";
import { HttpHeaders } from "../message/headers.ts";
import { type Header, type HttpRequest, hasHeader, headerListOf, STEERING } from "../message/request.ts";
import type { HttpResponse } from "../message/response.ts";
import type { Hop } from "./hop.ts";
import type { CallState, Hooks, HttpCall } from "./http-call.ts";

/** Runs the hooks of one call. What they add may be a credential, so it counts only where a hop is `trusted`. */
export class CallHooks {
  readonly #hooks: Hooks;
  readonly #call: HttpCall;
  readonly #state: CallState;

  constructor(hooks: Hooks, call: HttpCall, state: CallState) {
    this.#hooks = hooks;
    this.#call = call;
    this.#state = state;
  }

  async beforeRequest(hop: Hop, trusted: boolean): Promise<void> {
    const { method, url, body } = hop.request;
    const request = { method, url: url.href, body: body ? body.bytes : new Uint8Array() };
    const headers = await this.#edit(hop.request, this.#hooks.beforeRequest, request);
    if (trusted) hop.attemptHeaders = headers;
  }

  async beforeRetry(hop: Hop, trusted: boolean, error: PostwireError, attempt: number): Promise<void> {
    const headers = await this.#edit(hop.request, this.#hooks.beforeRetry, error, attempt);
    if (trusted) hop.request = { ...hop.request, headers };
  }

  async afterResponse(response: HttpResponse): Promise<void> {
    this.#state.response = response;
    for (const hook of this.#hooks.afterResponse ?? []) await hook(this.#call);
  }

  /** Has the call show a copy of a request's headers while hooks run, and gives what they have made of them. */
  async #edit<More extends unknown[]>(
    { url, headers: before }: HttpRequest,
    hooks: readonly ((call: HttpCall, ...more: More) => unknown)[] | undefined,
    ...more: More
  ): Promise<readonly Header[]> {
    const headers = new HttpHeaders(before as Iterable<[string, string]>);
    this.#state.draft = { url, headers };
    try {
      for (const hook of hooks ?? []) await hook(this.#call, ...more);
    } finally {
      this.#state.draft = undefined;
    }
    const after = headerListOf(headers);
    for (const name of [...STEERING, "keep-alive", "upgrade"]) {
      if (hasHeader(after, name) && !hasHeader(before, name))
        throw invalidArgument(`A hook cannot set ${name}, which steers the exchange itself.`);
    }
    return after;
  }
}
