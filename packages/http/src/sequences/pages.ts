import { checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { urlOf } from "../call/first-request.ts";
import type { CallOptions } from "../call/http-call.ts";
import { CALL_OPTIONS, count } from "../call/option-tables.ts";
import { locate } from "../call/redirect.ts";
import { badResponse } from "../errors.ts";
import { takeCredentials } from "../message/request.ts";
import type { HttpResponse } from "../message/response.ts";
import { HttpStatusError } from "../message/status-error.ts";
import { nextLinkOf } from "./links.ts";
import type { CallSource } from "./source.ts";

/** The next page's URL, which may be relative to this one's, or nothing after the last. */
export type NextPage = string | URL | null | undefined | false;

/** The options of each page's call, and how to go from one to the next. `query` is for the first page only. */
export interface PagesOptions extends CallOptions {
  /** Default GET. */
  method?: string | undefined;
  /** Finds the next page, in place of the `Link` header. */
  next?: ((response: HttpResponse) => NextPage | Promise<NextPage>) | undefined;
  /** If there are more, the loop fails with `TOO_LARGE`. Default 10,000. */
  maxPages?: number | undefined;
}

const OPTIONS: OptionTable<PagesOptions> = {
  ...CALL_OPTIONS,
  method: is.string,
  next: is.function,
  maxPages: count(1),
};

export async function* pagesOf(
  source: CallSource,
  first: string | URL,
  given: PagesOptions,
): AsyncGenerator<HttpResponse, void, undefined> {
  checkOptions("pages", given, OPTIONS);
  const { method = "GET", next, maxPages = 10_000, ...options } = given;
  const home = urlOf(String(first), source.baseUrl);
  const login = takeCredentials(home);
  options.auth ??= login;
  // A page that fails has no link to the next, and that must not look like the end of the list.
  options.throwOnStatus ??= true;
  const seen = new Set<string>();
  let url: URL | undefined = home;
  for (let page = 1; url; page++) {
    if (page > maxPages)
      throw new PostwireError("TOO_LARGE", `${home.host} has more than ${maxPages} pages (maxPages).`);
    const response = await source.request(method, url, options, { home });
    if (options.throwOnStatus && !response.ok) {
      await response.body.close();
      throw new HttpStatusError(response);
    }
    options.query = undefined;
    yield response;
    url = next ? chosenPage(await next(response), response) : linkedPage(response, seen);
  }
}

function chosenPage(next: NextPage, { url }: HttpResponse): URL | undefined {
  const chosen = next ? urlOf(String(next), new URL(url)) : undefined;
  if (chosen) takeCredentials(chosen);
  return chosen;
}

function linkedPage({ url, headers }: HttpResponse, seen: Set<string>): URL | undefined {
  const link = nextLinkOf(headers.getAll("link"));
  if (link === undefined) return undefined;
  const base = new URL(url);
  const next = locate(link, base);
  if (next && !seen.add(url).has(next.href)) return next;
  throw badResponse(base.host, `its next link ${next ? "leads to an earlier page" : "is no HTTP URL"}`);
}
