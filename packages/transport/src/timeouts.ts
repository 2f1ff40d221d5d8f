import { checkOptionNames, invalidArgument, LONGEST_TIMER, PostwireError } from "@postwire/channel";

/** Limits on waiting, in milliseconds. 0 and `Infinity` mean no limit. */
export interface Timeouts {
  /** For the whole of dialling: name lookup, proxy and TLS handshake. Default 30,000. */
  connect: number;
  /** For silence while the peer is waited for. Default 60,000. */
  idle: number;
  /** For everything, from the start. No limit by default. */
  total: number;
}

/** Some of the {@link Timeouts}, or one number that sets `connect` and `idle`. */
export type Timeout = number | { [Name in keyof Timeouts]?: number | undefined };

const DEFAULTS: Timeouts = { connect: 30_000, idle: 60_000, total: 0 };
const NAMES = new Set(Object.keys(DEFAULTS));

/** Fills in a `timeout` option from defaults. In the result, no limit is always 0. */
export function timeoutsOf(timeout: Timeout | undefined, defaults: Timeouts = DEFAULTS): Timeouts {
  const given = typeof timeout === "object" ? timeout : { connect: timeout, idle: timeout };
  checkOptionNames("timeout", given ?? {}, NAMES, "warn");
  const pick = (name: keyof Timeouts): number => {
    const value = given?.[name] ?? defaults[name];
    if (typeof value === "number" && value >= 0) return value > LONGEST_TIMER ? 0 : value;
    throw invalidArgument(`timeout.${name} must be a number of milliseconds.`);
  };
  return { connect: pick("connect"), idle: pick("idle"), total: pick("total") };
}

export function timedOut(name: keyof Timeouts, timeouts: Timeouts, peer: string): PostwireError {
  const what = { connect: "did not connect within", idle: "was silent for", total: "was not done within" }[
    name
  ];
  return new PostwireError("TIMEOUT", `${peer} ${what} ${timeouts[name] / 1000} s (timeout.${name}).`, {
    kind: name === "connect" ? "unreachable" : "temporary",
  });
}
