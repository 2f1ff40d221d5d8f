import { checkOptions, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import type { PlainRequest } from "./handler.ts";
import { logToStderr } from "./log.ts";
import { REQUEST_RULES, type RequestRules, requestChecker } from "./request-rules.ts";

/** A server's limits on waiting, in milliseconds. 0 and `Infinity` mean no limit. */
export interface ServerTimeouts {
  /** For the whole head of a request. Default 30,000. */
  head?: number | undefined;
  /** For silence while a request's body is awaited, or while the peer does not take the response. Default 60,000. */
  body?: number | undefined;
  /** For a connection between requests. Default 75,000, so that nginx, which waits a minute, closes first. */
  idle?: number | undefined;
}

/** The options that every kind of server has. */
export interface ServerOptions extends RequestRules {
  /** Limits on waiting. One number sets all three. */
  timeout?: number | ServerTimeouts | undefined;
  /** The error log. Default: standard error. */
  log?: ((text: string) => void) | undefined;
}

/** {@link ServerOptions}, checked and with their defaults. */
export interface ServerSettings {
  /** Each fits a timer. */
  timeouts: Record<keyof ServerTimeouts, number>;
  /** The error log. */
  log(text: string): void;
  /** Throws a `RequestError` for a request that breaks the rules, and bounds the body of another. */
  check(request: PlainRequest): PlainRequest;
}

const OPTIONS: OptionTable<ServerOptions> = { ...REQUEST_RULES, timeout: is.unchecked, log: is.unchecked };
const TIMEOUTS: OptionTable<ServerTimeouts> = { head: is.number(0), body: is.number(0), idle: is.number(0) };

/** Reads a server's options. `owner` names the server in errors, and `ownNames` are the options that only it has. */
export function serverSettings(
  owner: string,
  options: ServerOptions,
  ownNames: readonly string[],
): ServerSettings {
  checkOptions(owner, options, {
    ...OPTIONS,
    ...Object.fromEntries(ownNames.map((name) => [name, is.unchecked])),
  });
  const { timeout = {}, log = logToStderr } = options;
  const given = typeof timeout === "object" ? timeout : { head: timeout, body: timeout, idle: timeout };
  checkOptions("timeout", given, TIMEOUTS, { prefix: "timeout." });
  const { head = 30_000, body = 60_000, idle = 75_000 } = given;
  const fit = (limit: number): number => Math.min(limit || Infinity, LONGEST_TIMER);
  const timeouts = { head: fit(head), body: fit(body), idle: fit(idle) };
  return { timeouts, log, check: requestChecker(options) };
}
