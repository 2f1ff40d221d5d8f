import { is, type OptionTable } from "@postwire/channel";
import type { Authenticator } from "./auth/authenticator.ts";
import type { SharedOptions } from "./call/http-call.ts";
import { count, SHARED_OPTIONS } from "./call/option-tables.ts";
import type { Mock } from "./fetch/mock-connection.ts";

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
  /** More schemes, preferred to Digest, Bearer and Basic. */
  authenticators?: readonly Authenticator[] | undefined;
}

export const PIPELINE_OPTIONS: OptionTable<PipelineOptions> = {
  ...SHARED_OPTIONS,
  authenticators: is.unchecked,
  baseUrl: is.unchecked,
  connections: count(1),
  depth: count(1),
  maxConnections: count(1),
  mock: is.function,
  streams: count(1),
};
