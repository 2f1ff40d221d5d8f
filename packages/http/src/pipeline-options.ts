import { checkOptions, invalidArgument, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import type { Authenticator } from "./auth/authenticator.ts";
import type { SharedOptions } from "./call/http-call.ts";
import { count, OBJECT, SHARED_OPTIONS } from "./call/option-tables.ts";
import type { Mock } from "./fetch/mock-connection.ts";
import type { RateLimit } from "./pool/rate-limiter.ts";

/** The limits of a pipeline, and the defaults for its calls. */
export interface PipelineOptions extends SharedOptions {
  /** For each origin. Default 4. */
  connections?: number | undefined;
  /** For all origins together. Default 256. */
  maxConnections?: number | undefined;
  /** Requests in flight on one connection; 1 turns pipelining off. Default 8. */
  depth?: number | undefined;
  /** Requests in flight on one HTTP/2 connection, unless the server allows fewer. Default 100. */
  streams?: number | undefined;
  /** What relative URLs start from. Its path is taken as a folder. */
  baseUrl?: string | URL | undefined;
  /** Answers in place of the network, for tests. Redirects, cookies, logins and retries work as ever. */
  mock?: Mock | undefined;
  /** For each origin. With it, the `Retry-After` of a 429 also pauses every call to that origin. */
  rateLimit?: RateLimit | undefined;
  /** More schemes, preferred to Digest, Bearer and Basic. */
  authenticators?: readonly Authenticator[] | undefined;
}

const PIPELINE_OPTIONS: OptionTable<PipelineOptions> = {
  ...SHARED_OPTIONS,
  authenticators: is.unchecked,
  baseUrl: is.unchecked,
  connections: count(1),
  depth: count(1),
  maxConnections: count(1),
  mock: is.function,
  rateLimit: OBJECT,
  streams: count(1),
};

/** The options of the connections, which a pipeline shares with those that extend it. */
const OF_THE_CONNECTIONS = ["connections", "maxConnections", "depth", "streams", "mock"] as const;

/** What {@link Pipeline.extend} may change. Its `rateLimit` applies as well as the parent's. */
export type ExtendOptions = Omit<
  PipelineOptions,
  "connections" | "maxConnections" | "depth" | "streams" | "mock"
>;

const RATE_LIMIT: OptionTable<RateLimit> = { calls: is.integer(1), per: is.number(1, LONGEST_TIMER) };

export function checkPipelineOptions(options: PipelineOptions, extending: boolean): void {
  const shared = extending && OF_THE_CONNECTIONS.find((name) => options[name] !== undefined);
  if (shared) throw invalidArgument(`extend shares the parent's connections, so it takes no ${shared}.`);
  checkOptions(extending ? "extend" : "Pipeline", options, PIPELINE_OPTIONS, {
    unknown: extending ? "refuse" : "warn",
  });
  const { rateLimit } = options;
  checkOptions("rateLimit", rateLimit, RATE_LIMIT, { prefix: "rateLimit." });
  if (rateLimit && !(rateLimit.calls && rateLimit.per))
    throw invalidArgument("rateLimit needs calls and per, as in { calls: 10, per: 1000 }.");
}
