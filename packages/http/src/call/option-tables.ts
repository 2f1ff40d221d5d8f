import { is, type OptionRule, type OptionTable } from "@postwire/channel";
import { TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import type { CookieJar } from "../cookies/jar.ts";
import type { CallOptions, Hooks, SharedOptions } from "./http-call.ts";

/** A whole number, or `Infinity` for no limit. */
export function count(least: number): OptionRule {
  return {
    expected: `a whole number of ${least} or more`,
    accepts: (value) => (value as number) >= least && Math.floor(value as number) === value,
  };
}

export const OBJECT: OptionRule = {
  expected: "an object",
  accepts: (value) => typeof value === "object" && value !== null && !Array.isArray(value),
};

const FUNCTIONS: OptionRule = {
  expected: "a list of functions",
  accepts: (value) => Array.isArray(value) && value.every(is.function.accepts),
};

export const HOOKS: OptionTable<Hooks> = {
  beforeRequest: FUNCTIONS,
  afterResponse: FUNCTIONS,
  beforeRetry: FUNCTIONS,
};

const MODE: OptionRule = {
  expected: '"idempotent", "always", "never" or a function',
  accepts: (value) =>
    typeof value === "function" || ["idempotent", "always", "never"].includes(value as string),
};

const COOKIES: OptionRule = {
  expected: "true, false or a jar with getCookieString and setCookie",
  accepts(value) {
    const jar = value as Partial<CookieJar> | null;
    return typeof value === "boolean" || [jar?.getCookieString, jar?.setCookie].every(is.function.accepts);
  },
};

/** The options that say how to reach an origin. */
export type Routing = Pick<
  SharedOptions,
  | keyof TlsOptions
  | "http2"
  | "socketPath"
  | "insecure"
  | "proxy"
  | "noProxy"
  | "proxyAuth"
  | "tunnel"
  | "connectTo"
  | "resolve"
  | "family"
  | "minTlsVersion"
>;

export const ROUTING_OPTIONS: OptionTable<Routing> = {
  ...TLS_OPTIONS,
  connectTo: is.function,
  family: { expected: "4 or 6", accepts: (value) => value === 4 || value === 6 },
  http2: {
    expected: 'true, false or "prior-knowledge"',
    accepts: (value) => typeof value === "boolean" || value === "prior-knowledge",
  },
  insecure: is.unchecked,
  minTlsVersion: is.oneOf("TLSv1.2", "TLSv1.3"),
  noProxy: is.unchecked,
  proxy: is.unchecked,
  proxyAuth: is.unchecked,
  resolve: is.function,
  socketPath: is.unchecked,
  tunnel: is.unchecked,
};

export const SHARED_OPTIONS: OptionTable<SharedOptions> = {
  ...ROUTING_OPTIONS,
  auth: is.unchecked,
  chunked: is.unchecked,
  cookies: COOKIES,
  decompress: is.unchecked,
  expect: is.unchecked,
  headers: is.unchecked,
  hooks: OBJECT,
  keepPostAfter: {
    expected: "a list of 301 and 302",
    accepts: (value) => Array.isArray(value) && value.every((status) => status === 301 || status === 302),
  },
  maxBytesPerSecond: is.integer(1),
  maxRedirects: count(0),
  maxResponseBytes: count(0),
  maxRetryDelay: count(0),
  onProgress: is.unchecked,
  reconnect: MODE,
  redirect: MODE,
  retries: count(0),
  retryDelay: count(0),
  retryOn: is.function,
  signal: is.unchecked,
  storage: is.unchecked,
  throwOnStatus: is.boolean,
  timeout: is.unchecked,
  trustRedirects: is.boolean,
};

export const CALL_OPTIONS: OptionTable<CallOptions> = {
  ...SHARED_OPTIONS,
  body: is.unchecked,
  form: is.unchecked,
  hasRequestBody: is.unchecked,
  hasResponseBody: is.unchecked,
  isIdempotent: is.unchecked,
  json: is.unchecked,
  pathAsIs: is.boolean,
  query: is.unchecked,
  target: is.unchecked,
};
