import { invalidArgument } from "@postwire/channel";
import { HttpHeaders } from "../message/headers.ts";
import { type Header, type HttpRequest, hasHeader, headerListOf, STEERING } from "../message/request.ts";
import type { CallState, Hooks } from "./http-call.ts";

/** Those of a pipeline run before those of one that extends it, and a call's last. A list that is empty is absent. */
export function mergeHooks(earlier: Hooks, later: Hooks | undefined): Hooks {
  if (!later) return earlier;
  const both = <Hook>(first: readonly Hook[] = [], second: readonly Hook[] = []): Hook[] | undefined =>
    first.length + second.length > 0 ? [...first, ...second] : undefined;
  return {
    beforeRequest: both(earlier.beforeRequest, later.beforeRequest),
    afterResponse: both(earlier.afterResponse, later.afterResponse),
    beforeRetry: both(earlier.beforeRetry, later.beforeRetry),
  };
}

export async function runHooks<Arguments extends unknown[]>(
  hooks: readonly ((...given: Arguments) => unknown)[],
  ...given: Arguments
): Promise<void> {
  for (const hook of hooks) await hook(...given);
}

/** Has the call show a copy of a request's headers while `edit` runs, and gives what it has made of them. */
export async function editHeaders(
  state: CallState,
  url: HttpRequest["url"],
  before: readonly Header[],
  edit: () => Promise<void>,
): Promise<readonly Header[]> {
  const headers = new HttpHeaders(before as Iterable<[string, string]>);
  state.draft = { url, headers };
  try {
    await edit();
  } finally {
    state.draft = undefined;
  }
  const after = headerListOf(headers);
  for (const name of [...STEERING, "keep-alive", "upgrade"]) {
    if (hasHeader(after, name) && !hasHeader(before, name))
      throw invalidArgument(`A hook cannot set ${name}, which steers the exchange itself.`);
  }
  return after;
}
