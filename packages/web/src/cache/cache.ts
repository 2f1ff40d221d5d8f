import { resolve } from "node:path";
import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import {
  addressMatcher,
  type Context,
  type Handler,
  type PlainRequest,
  standardRequest,
} from "@postwire/fastcgi";
import { contextOf } from "../cgi-variables.ts";
import { lazyResponder } from "../lazy.ts";
import { AMOUNT, textsOf } from "../options.ts";
import { handlerOf, type Peer, type Responder, responderOf } from "../responder.ts";
import { diskStore } from "./disk-store.ts";
import { isForOneClient, variantOf, varyOf } from "./policy.ts";
import type { CacheSettings, ResponseCache } from "./response-cache.ts";
import { selectorsOf } from "./selectors.ts";
import { memoryStore } from "./store.ts";

/** The options of {@link cache}. Times are milliseconds. */
export interface CacheOptions {
  /** How long a 200, 301 or 302 is fresh if it does not say, or times by status, as `{ 404: 1000 }`. Default 0. */
  valid?: number | Readonly<Record<number, number>> | undefined;
  /**
   * What tells requests apart besides the scheme, the host and the path: any of `query`, `query:NAME`, `cookie`,
   * `cookie:NAME` and `header:NAME`, where `*` in a name is any text. Default `query`. A function gives the whole key.
   */
  key?: readonly string[] | ((request: Request, context: Context) => string) | undefined;
  /** A request that has any of these, written as for `key`, is neither answered from the cache nor stored. */
  bypass?: readonly string[] | ((request: Request, context: Context) => boolean) | undefined;
  /** When an expired response is still served: while it is being updated, and when updating it fails. Default: never. */
  staleWhile?: readonly ("updating" | "error")[] | undefined;
  /** How long after its expiry that may go on. Default one day. */
  maxStale?: number | undefined;
  /** A folder of its own for the responses, where they outlive the process. Default: memory. */
  dir?: string | undefined;
  /** The size of the whole cache. Default 64 MiB in memory, and 1 GiB on disk. */
  maxBytes?: number | undefined;
  /** A larger body is passed on and not stored. Default: a quarter of `maxBytes`. */
  maxEntryBytes?: number | undefined;
  /** A response that takes longer is passed on and not stored, and those who wait for it ask for themselves. Default 30,000. */
  fillTimeout?: number | undefined;
  /** The addresses and ranges that may send the method `PURGE`. Default: that method goes to the handler. */
  purgeFrom?: readonly string[] | undefined;
}

/** A handler that remembers responses. */
export interface Cache extends Handler {
  /** Forgets a URL, a path on every host, all that starts with one that ends in `*`, or everything. Gives how many. */
  purge(target?: string | URL): Promise<number>;
}

const OPTIONS: OptionTable<CacheOptions> = {
  valid: is.unchecked,
  key: is.unchecked,
  bypass: is.unchecked,
  staleWhile: is.unchecked,
  dir: is.unchecked,
  purgeFrom: is.unchecked,
  maxStale: AMOUNT,
  maxBytes: AMOUNT,
  maxEntryBytes: AMOUNT,
  fillTimeout: AMOUNT,
};

/** Answers GET and HEAD from stored responses, with one fill for many waiters. `X-Cache` says HIT, MISS, STALE or BYPASS. */
export function cache(handler: Handler, options: CacheOptions = {}): Cache {
  const { respond, open } = openCache(responderOf(handler), options);
  const purge = async (target: string | URL = "*"): Promise<number> => {
    if (!/^(?:\*$|\/)/.test(String(target)) && !URL.canParse(String(target)))
      throw invalidArgument("purge takes a URL, or a path that starts with a slash.");
    return (await open()).purge(String(target));
  };
  return Object.assign(handlerOf(respond), { purge });
}

/**
 * {@link cache}, around a responder, with `open` to load what is stored before the first request.
 * `laterHeaders` are set on each answer after it has left the cache.
 */
export function openCache(
  origin: Responder,
  options: CacheOptions,
  laterHeaders: string[] = [],
): { respond: Responder; open(): Promise<ResponseCache> } {
  const settings = narrowed(settingsOf(origin, options), { rawHeaders: laterHeaders });
  let opening: Promise<ResponseCache> | undefined;
  const open = (): Promise<ResponseCache> => {
    opening ??= import("./response-cache.ts").then(
      async ({ ResponseCache }) => new ResponseCache(settings, await settings.store.load()),
    );
    return opening;
  };
  const respond = lazyResponder(async () => {
    const responses = await open();
    return (request, peer) => responses.respond(request, peer);
  });
  return { respond, open };
}

function settingsOf(origin: Responder, options: CacheOptions): CacheSettings {
  checkOptions("cache", options, OPTIONS);
  const { key = ["query"], bypass = [], dir, purgeFrom } = options;
  const staleWhile = textsOf("staleWhile", options.staleWhile ?? []);
  if (staleWhile.some((when) => when !== "updating" && when !== "error"))
    throw invalidArgument('staleWhile takes "updating" and "error".');
  const maxBytes = options.maxBytes ?? (dir === undefined ? 64 * 2 ** 20 : 2 ** 30);
  const keyParts = typeof key === "function" ? [] : selectorsOf("key", key);
  const bypassParts = typeof bypass === "function" ? [] : selectorsOf("bypass", bypass);
  return {
    origin,
    store: dir === undefined ? memoryStore : diskStore(resolve(dir)),
    valid: validOf(options.valid),
    rules: {
      key: typeof key === "function" ? "function" : keyParts,
      bypass: typeof bypass === "function" ? "function" : bypassParts,
    },
    keyOf:
      typeof key === "function"
        ? onPlain((request, context) => String(key(request, context)))
        : (request) =>
            `${request.url.origin}${request.url.pathname} ${JSON.stringify(keyParts.map((part) => part.valuesOf(request)))}`,
    bypasses:
      typeof bypass === "function"
        ? onPlain(bypass)
        : (request) => bypassParts.some((part) => part.valuesOf(request).length > 0),
    mayPurge: purgeFrom && addressMatcher("purgeFrom", purgeFrom),
    staleWhileUpdating: staleWhile.includes("updating"),
    staleOnError: staleWhile.includes("error"),
    maxStale: options.maxStale ?? 86_400_000,
    maxBytes,
    maxEntryBytes: Math.min(options.maxEntryBytes ?? maxBytes / 4, maxBytes),
    fillTimeout: options.fillTimeout ?? 30_000,
  };
}

/** Headers that are set later can keep an answer from other clients. They never let more be shared than the origin allows. */
function narrowed(settings: CacheSettings, later: { rawHeaders: string[] }): CacheSettings {
  if (isForOneClient(later)) return { ...settings, bypasses: () => true };
  const vary = varyOf(later);
  return { ...settings, keyOf: (request, peer) => settings.keyOf(request, peer) + variantOf(request, vary) };
}

function onPlain<T>(
  ask: (request: Request, context: Context) => T,
): (request: PlainRequest, peer: Peer) => T {
  return (request, peer) => ask(standardRequest(request), contextOf(request, peer));
}

function validOf(valid: CacheOptions["valid"] = 0): Map<number, number> {
  const byStatus = typeof valid === "object" ? valid : { 200: valid, 301: valid, 302: valid };
  return new Map(
    Object.entries(byStatus).map(([status, time]) => {
      if (!/^[2-5]\d\d$/.test(status) || /^(?:20[456]|304)$/.test(status))
        throw invalidArgument(`valid takes the statuses of whole responses, not ${status}.`);
      if (!AMOUNT.accepts(time ?? 0)) throw invalidArgument(`valid must be ${AMOUNT.expected}.`);
      return [Number(status), time ?? 0];
    }),
  );
}
