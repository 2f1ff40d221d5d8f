import { checkOptions, invalidArgument } from "@postwire/channel";
import { type PlainRequest, RequestError } from "@postwire/fastcgi";
import { openCache } from "../cache/cache.ts";
import type { PermitMaker } from "../files/files.ts";
import { type Peer, type Responder, statusResponse } from "../responder.ts";
import { below, configuredSegments, segmentsOf } from "../url-path.ts";
import { methodResponder } from "../wrappers/by-method.ts";
import { withCompression } from "../wrappers/compress.ts";
import { addedBy, withHeaders } from "../wrappers/headers.ts";
import { withRedirect } from "../wrappers/redirect.ts";
import { type Guard, guardOf } from "./access.ts";
import { PATH_OPTIONS, type PathConfig, SERVICE_OPTIONS, type ServiceConfig } from "./path-config.ts";
import { type Lifecycle, type Mount, needsService, openService } from "./service.ts";

interface Route {
  base: readonly string[];
  guard: Guard | undefined;
  /** The service without what wraps it. A path below this one inherits it if it names none. */
  origin: Responder | undefined;
  respond: Responder;
}

/** The paths of one host. The longest that matches on whole segments wins, and its rules alone apply. */
export class PathTable {
  /** The longest first. */
  readonly #routes: Route[] = [];
  readonly #lifecycle: Lifecycle;

  constructor(paths: readonly PathConfig[], lifecycle: Lifecycle) {
    if (!Array.isArray(paths) || paths.length === 0) throw invalidArgument("A host needs a list of paths.");
    this.#lifecycle = lifecycle;
    const parsed = paths.map((config: PathConfig) => ({
      config,
      base: configuredSegments("A path", config.path),
    }));
    for (const { config, base } of parsed.sort((a, b) => a.base.length - b.base.length))
      this.#add(config, base);
  }

  respond(request: PlainRequest, peer: Peer): ReturnType<Responder> {
    return this.#routeOf(request)?.respond(request, peer) ?? statusResponse(404);
  }

  #routeOf({ url }: PlainRequest): Route | undefined {
    const segments = segmentsOf(url);
    const route = this.#find(segments);
    // An application may take an escaped slash for a real one, so both readings have to meet the same rules.
    if (url.pathname.includes("%") && route !== this.#find(segments.join("/").match(/[^/\\]+/g) ?? []))
      throw new RequestError(400, "The path has an escaped slash where it matters.");
    return route;
  }

  #find(segments: readonly string[]): Route | undefined {
    return this.#routes.find(({ base }) => below(base, segments));
  }

  #add(config: PathConfig, base: readonly string[]): void {
    checkOptions(`The path ${config.path}`, config, PATH_OPTIONS);
    const above = this.#find(base);
    if (above?.base.length === base.length) throw invalidArgument(`The path ${config.path} is given twice.`);
    const origin = this.#originOf(config, base, above?.origin);
    // A path that only redirects has nothing for a request that is at the target already.
    if (!origin && config.redirect === undefined) needsService(`The path ${config.path}`);
    const guard = guardOf(config);
    const respond = this.#wrap(origin ?? (() => statusResponse(404)), config, guard);
    this.#routes.unshift({ base, guard, origin, respond });
  }

  #originOf(
    config: PathConfig,
    base: readonly string[],
    inherited: Responder | undefined,
  ): Responder | undefined {
    // A link, an index page or another letter case must not lead to a file that has rules which the request did not meet.
    const permitFor: PermitMaker = (request) => (real) => {
      const owner = this.#find([...base, ...real]);
      return !owner?.guard || owner === this.#routeOf(request);
    };
    const mount: Mount = { base, permitFor, lifecycle: this.#lifecycle };
    const usual = openService(`The path ${config.path}`, config, mount) ?? inherited;
    if (config.byMethod === undefined) return usual;
    const open = (service: ServiceConfig, method: string): Responder => {
      const owner = `${method} of the path ${config.path}`;
      checkOptions(owner, service, SERVICE_OPTIONS);
      return openService(owner, service ?? {}, mount) ?? needsService(owner);
    };
    return methodResponder(config.byMethod, open, usual);
  }

  /** From the inside out. The cache stores what is compressed already, and never sees a request that is refused. */
  #wrap(origin: Responder, config: PathConfig, guard: Guard | undefined): Responder {
    const { path, compress, cache, redirect, headers } = config;
    let respond = compress ? withCompression(origin, compress === true ? {} : compress) : origin;
    if (cache) {
      const opened = openCache(respond, cache, addedBy(headers ?? {}));
      this.#lifecycle.starts.push(opened.open);
      respond = opened.respond;
    }
    if (redirect !== undefined)
      respond = withRedirect(respond, {
        ...(typeof redirect === "string" ? { to: redirect } : redirect),
        base: path,
      });
    if (guard) respond = guarded(respond, guard);
    return headers === undefined ? respond : withHeaders(respond, headers);
  }
}

function guarded(origin: Responder, guard: Guard): Responder {
  return (request, peer) => guard(request, peer.remoteAddress) ?? origin(request, peer);
}
