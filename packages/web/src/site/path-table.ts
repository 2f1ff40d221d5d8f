import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { type Handler, type PlainRequest, RequestError } from "@postwire/fastcgi";
import { type CacheOptions, openCache } from "../cache/cache.ts";
import { contextOf } from "../cgi-variables.ts";
import { type FilesOptions, filesResponder, type PermitMaker } from "../files/files.ts";
import { type GatewayOptions, openGateway } from "../gateway/gateway.ts";
import { lazyResponder } from "../lazy.ts";
import { type Peer, type Responder, responderOf, statusResponse } from "../responder.ts";
import { below, configuredSegments, pathOf, segmentsOf } from "../url-path.ts";
import { type AccessRules, type Guard, guardOf } from "./access.ts";
import { loadHandler } from "./load-handler.ts";

/** What serves a path, and who may use it. Without `files`, `fastcgi`, `handler` or `module`, it is served like the path above. */
export interface PathConfig extends AccessRules {
  /** It covers all that is below it. */
  path: string;
  /** A folder or a file, which appears at `path`. */
  files?: (Omit<FilesOptions, "base"> & { root: string }) | undefined;
  /** A FastCGI application, whose root appears at `path`. */
  fastcgi?: Omit<GatewayOptions, "base"> | undefined;
  /** The file of a module whose default export is a handler. */
  module?: string | undefined;
  /** It sees the whole URL, and `path` as `SCRIPT_NAME`. */
  handler?: Handler | undefined;
  /** A cache in front, behind the access rules. */
  cache?: CacheOptions | undefined;
}

/** What a site does for its parts as it starts and stops. */
export interface Lifecycle {
  starts: (() => Promise<unknown>)[];
  stops: (() => Promise<unknown>)[];
}

interface Route {
  base: readonly string[];
  guard: Guard | undefined;
  /** `respond` without the cache. A path below this one inherits it if it names nothing to serve it. */
  origin: Responder;
  respond: Responder;
}

const WAYS = ["files", "fastcgi", "module", "handler"] as const;
const OPTIONS: OptionTable<PathConfig> = {
  path: is.unchecked,
  files: is.unchecked,
  fastcgi: is.unchecked,
  module: is.unchecked,
  handler: is.unchecked,
  cache: is.unchecked,
  methods: is.unchecked,
  denyMethods: is.unchecked,
  allow: is.unchecked,
  deny: is.unchecked,
};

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
    const route = this.#routeOf(request);
    if (!route) return statusResponse(404);
    return route.guard?.(request, peer.remoteAddress) ?? route.respond(request, peer);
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
    checkOptions(`The path ${config.path}`, config, OPTIONS);
    const above = this.#find(base);
    if (above?.base.length === base.length) throw invalidArgument(`The path ${config.path} is given twice.`);
    const ways = WAYS.filter((way) => config[way] !== undefined);
    if (ways.length > 1 || (ways.length === 0 && !above))
      throw invalidArgument(
        `The path ${config.path} needs exactly one of files, fastcgi, module and handler.`,
      );
    const origin = ways.length === 0 && above ? above.origin : this.#originOf(config, base);
    const cache = config.cache && openCache(origin, config.cache);
    if (cache) this.#lifecycle.starts.push(cache.open);
    this.#routes.unshift({ base, guard: guardOf(config), origin, respond: cache?.respond ?? origin });
  }

  #originOf({ files, fastcgi, module, handler }: PathConfig, base: readonly string[]): Responder {
    // A link, an index page or another letter case must not lead to a file that has rules which the request did not meet.
    const permitFor: PermitMaker = (request) => (real) => {
      const owner = this.#find([...base, ...real]);
      return !owner?.guard || owner === this.#routeOf(request);
    };
    const mount = { base: pathOf(base) || "/" };
    if (files) {
      const { root, ...options } = files;
      return filesResponder(root, { ...options, ...mount }, permitFor);
    }
    if (fastcgi) {
      const { respond, close } = openGateway({ ...fastcgi, ...mount }, permitFor);
      this.#lifecycle.stops.push(close);
      return respond;
    }
    const mounted = (given: Handler): Responder =>
      responderOf(given, (request, peer) => contextOf(request, peer, base));
    if (module === undefined) return mounted(handler as Handler);
    this.#lifecycle.starts.push(() => loadHandler(module));
    return lazyResponder(async () => mounted(await loadHandler(module)));
  }
}
