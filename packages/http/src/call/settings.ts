import { checkOptions } from "@postwire/channel";
import { type Timeouts, timeoutsOf } from "@postwire/transport";
import { Throttle } from "../body/throttle.ts";
import type { CookieJar } from "../cookies/jar.ts";
import { MemoryCookieJar } from "../cookies/memory-jar.ts";
import { Router } from "../route/router.ts";
import { checkStorage } from "../storage/storage.ts";
import type { Hooks, Progress, SharedOptions } from "./http-call.ts";
import { HOOKS } from "./option-tables.ts";

type Defaulted =
  | "chunked"
  | "decompress"
  | "storage"
  | "reconnect"
  | "redirect"
  | "maxRedirects"
  | "keepPostAfter"
  | "trustRedirects"
  | "hooks"
  | "throwOnStatus"
  | "retries"
  | "retryDelay"
  | "maxRetryDelay";

/** Options that are checked and have their defaults. Calls that set none share their pipeline's. */
export type Settings = { readonly [Name in Defaulted]: NonNullable<SharedOptions[Name]> } & {
  readonly expect: boolean | undefined;
  readonly maxResponseBytes: number | undefined;
  readonly onProgress: SharedOptions["onProgress"];
  readonly retryOn: SharedOptions["retryOn"];
  readonly throttles: Readonly<Record<Progress["direction"], Throttle>> | undefined;
  readonly cookies: CookieJar | undefined;
  readonly timeouts: Timeouts;
  readonly router: Router;
};

export function settingsOf(options: SharedOptions, defaults?: Settings): Settings {
  checkOptions("hooks", options.hooks, HOOKS, { prefix: "hooks." });
  const rate = options.maxBytesPerSecond;
  return {
    hooks: mergeHooks(defaults?.hooks ?? {}, options.hooks),
    throwOnStatus: options.throwOnStatus ?? defaults?.throwOnStatus ?? false,
    expect: options.expect ?? defaults?.expect,
    chunked: options.chunked ?? defaults?.chunked ?? false,
    decompress: options.decompress ?? defaults?.decompress ?? true,
    storage: checkStorage(options.storage ?? defaults?.storage ?? "memory"),
    maxResponseBytes: options.maxResponseBytes ?? defaults?.maxResponseBytes,
    reconnect: options.reconnect ?? defaults?.reconnect ?? "idempotent",
    redirect: options.redirect ?? defaults?.redirect ?? "idempotent",
    maxRedirects: options.maxRedirects ?? defaults?.maxRedirects ?? 10,
    keepPostAfter: options.keepPostAfter ?? defaults?.keepPostAfter ?? [],
    trustRedirects: options.trustRedirects ?? defaults?.trustRedirects ?? false,
    retryOn: options.retryOn ?? defaults?.retryOn,
    throttles: rate ? { upload: new Throttle(rate), download: new Throttle(rate) } : defaults?.throttles,
    retries: options.retries ?? defaults?.retries ?? 0,
    retryDelay: options.retryDelay ?? defaults?.retryDelay ?? 500,
    maxRetryDelay: options.maxRetryDelay ?? defaults?.maxRetryDelay ?? 60_000,
    onProgress: options.onProgress ?? defaults?.onProgress,
    cookies: jarOf(options.cookies, defaults?.cookies),
    timeouts: timeoutsOf(options.timeout, defaults?.timeouts),
    router: defaults ? defaults.router.with(options) : new Router(options),
  };
}

/** Those of a pipeline run before those of one that extends it, and a call's last. A list that is empty is absent. */
function mergeHooks(earlier: Hooks, later: Hooks | undefined): Hooks {
  if (!later) return earlier;
  const both = <Hook>(first: readonly Hook[] = [], second: readonly Hook[] = []): Hook[] | undefined =>
    first.length + second.length > 0 ? [...first, ...second] : undefined;
  return {
    beforeRequest: both(earlier.beforeRequest, later.beforeRequest),
    afterResponse: both(earlier.afterResponse, later.afterResponse),
    beforeRetry: both(earlier.beforeRetry, later.beforeRetry),
  };
}

function jarOf(cookies: SharedOptions["cookies"], shared: CookieJar | undefined): CookieJar | undefined {
  if (cookies === true) return shared ?? new MemoryCookieJar();
  return cookies === false ? undefined : (cookies ?? shared);
}
