import type { PostwireError } from "@postwire/channel";
import type { Auth, CallOptions, HttpResponse, Pipeline } from "@postwire/http";
import { type FailureCode, failure } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { percentDecode, percentEncode } from "../../paths/name-bytes.ts";
import { clockAheadOf, codeOfStatus, LIGHT_WIRE, pipelineFor } from "./client.ts";

const CONNECTIONS = 16;
const MAX_REMEMBERED = 1000;

/** One web server, which may speak WebDAV for some of its paths. */
export class Site {
  readonly origin: string;
  /** As of the last answer. */
  clockAhead = 0;
  readonly #pipeline: Pipeline;
  #requests = 0;
  /** The paths for which the server has asked for a slash, or is likely to. */
  readonly #collections = new Set<string>();

  constructor(url: URL, options: TreeOptions) {
    const { origin } = url;
    this.origin = origin;
    this.#pipeline = pipelineFor(options, {
      connections: CONNECTIONS,
      depth: 8,
      auth: authFor(url, options.auth),
    });
  }

  urlOf(path: string): string {
    return this.origin + percentEncode(path);
  }

  /** The path that a link leads to from `base`, without a slash at its end. */
  pathOf(href: string, base: string): string {
    const url = URL.canParse(href, this.urlOf(base)) ? new URL(href, this.urlOf(base)) : undefined;
    return percentDecode(url?.pathname.replace(/\/$/, "") ?? "") || "/";
  }

  /** Sends a request, and sends it again with a slash where the server wants one for a collection. */
  async request(method: string, path: string, options: CallOptions = {}): Promise<HttpResponse> {
    if (this.#collections.has(path)) {
      const response = await this.once(method, `${path}/`, options);
      // A refused login is not tried twice.
      if (response.ok || response.status === 401) return response;
      // It may have become a file.
      this.#collections.delete(path);
      await response.body.close();
    }
    const response = await this.once(method, path, options);
    // Behind a proxy that strips a prefix, the rest of the location means nothing to us.
    if (!slashedLocationOf(response) || path.endsWith("/")) return response;
    await response.body.close();
    this.expectCollection(path);
    return this.once(method, `${path}/`, options);
  }

  /** Lets the next requests for this path start with the slash, which saves the round trip of a redirect. */
  expectCollection(path: string): void {
    if (this.#collections.size === MAX_REMEMBERED) this.#collections.clear();
    if (path !== "/") this.#collections.add(path);
  }

  /** Sends a request as it is. */
  async once(method: string, path: string, options: CallOptions = {}): Promise<HttpResponse> {
    // Pipelining pays only for more requests than there are connections.
    const headers = ++this.#requests <= CONNECTIONS ? { ...options.headers, ...LIGHT_WIRE } : options.headers;
    const response = await this.#pipeline.request(method, this.urlOf(path), { ...options, headers });
    this.clockAhead = clockAheadOf(response) ?? this.clockAhead;
    return response;
  }

  wantsSlash(response: HttpResponse, path: string): boolean {
    const location = slashedLocationOf(response);
    return location !== undefined && this.pathOf(location, path) === path;
  }

  /** `codes` says what a status means for this request in particular. */
  async refusal(
    response: HttpResponse,
    path: string,
    codes: Record<number, FailureCode> = {},
  ): Promise<PostwireError> {
    const { status, statusText, headers, body } = response;
    await body.close();
    const location = status < 400 ? headers.get("location") : undefined;
    const words = `${status} ${statusText}${location ? `, to ${location}` : ""}`;
    return failure(codes[status] ?? codeOfStatus(status), this.origin + path, words);
  }

  close(): Promise<void> {
    return this.#pipeline.close();
  }
}

function slashedLocationOf({ status, headers }: HttpResponse): string | undefined {
  const location = headers.get("location");
  return status >= 300 && status < 400 && location?.endsWith("/") ? location : undefined;
}

/** A user in the URL goes with the password in the URL, or else with that in `auth`. */
function authFor({ origin, username, password }: URL, auth: Auth | undefined): Auth | undefined {
  const named = {
    ...(username && { user: percentDecode(username) }),
    ...(password && { password: percentDecode(password) }),
  };
  if (typeof auth === "function" && !password) {
    return async (asking, realm) => {
      const found = asking === origin ? await auth(asking, realm) : undefined;
      // Another user's password is not tried for this one.
      return found && (!found.user || !named.user || found.user === named.user)
        ? { ...found, ...named }
        : undefined;
    };
  }
  const given =
    typeof auth === "object" && (auth.origins?.some((each) => new URL(each).origin === origin) ?? true)
      ? auth
      : undefined;
  return given || password ? { ...given, ...named, origins: [origin] } : undefined;
}
