import type { HttpCall, PipelineOptions } from "@postwire/http";
import { proxyOf } from "@postwire/transport";
import type { TypedFlag } from "../../arguments.ts";
import { readTypedFile } from "../../files.ts";
import { parseCount, parseDuration, parseSize } from "../../quantities.ts";
import type { HttpFlags } from "../flags.ts";
import { diverterOf, resolverOf } from "./addresses.ts";
import { loginOf } from "./logins.ts";
import { schemeGuardOf } from "./schemes.ts";

type ValueFlag = {
  [Name in keyof HttpFlags]-?: HttpFlags[Name] extends string | undefined ? Name : never;
}[keyof HttpFlags];

export async function pipelineOptionsOf(
  flags: HttpFlags,
  typed: readonly TypedFlag[],
): Promise<PipelineOptions> {
  const parsed = <T>(name: ValueFlag, parse: (text: string, flag: string) => T): T | undefined =>
    flags[name] === undefined ? undefined : parse(flags[name], `--${name}`);
  const time = (name: ValueFlag): number | undefined =>
    parsed(name, (text, flag) => parseDuration(text, flag, "s"));
  const count = (name: ValueFlag, least = 0): number | undefined =>
    parsed(name, (text, flag) => parseCount(text, flag, least));
  // A bad proxy is one error, not one for each URL.
  if (flags.proxy) proxyOf(flags.proxy);
  const cert = await parsed("cert", readTypedFile);
  const lastOf = <T>(choices: Record<string, T>): T | undefined =>
    choices[typed.findLast(({ name }) => name in choices)?.name ?? ""];
  const retries = count("retry");
  const retriesAll = flags["retry-all-errors"] && retries;
  const failsOnStatus = Boolean(flags.fail || flags["fail-with-body"]);
  return {
    connections: count("connections", 1),
    depth: count("depth", 1),
    redirect: redirectRuleOf(flags),
    maxRedirects: count("max-redirs"),
    trustRedirects: flags["location-trusted"],
    keepPostAfter: ([301, 302] as const).filter((status) => flags[`post${status}`]),
    hooks: parsed("proto", schemeGuardOf),
    maxBytesPerSecond: parsed("limit-rate", parseSize) || undefined,
    decompress: !flags["no-compressed"],
    maxResponseBytes: parsed("max-filesize", parseSize),
    retries,
    retryOn: retriesAll
      ? ({ code, kind }) => code !== "HTTP_STATUS" || kind === "temporary" || failsOnStatus
      : undefined,
    reconnect: retriesAll ? atMost(retriesAll) : undefined,
    retryDelay: time("retry-delay"),
    timeout: {
      connect: time("connect-timeout") ?? time("timeout"),
      idle: time("timeout"),
      total: time("max-time"),
    },
    proxy: flags.proxy === "" ? false : flags.proxy,
    proxyAuth: flags["proxy-negotiate"] ? { scheme: "negotiate" } : parsed("proxy-user", loginOf),
    socketPath: flags["unix-socket"],
    resolve: flags.resolve && resolverOf(flags.resolve),
    connectTo: flags["connect-to"] && diverterOf(flags["connect-to"]),
    family: lastOf({ ipv4: 4, ipv6: 6 } as const),
    minTlsVersion: lastOf({ "tlsv1.2": "TLSv1.2", "tlsv1.3": "TLSv1.3" } as const),
    http2: flags["http1.1"] ? false : flags["http2-prior-knowledge"] ? "prior-knowledge" : flags.http2,
    insecure: flags.insecure,
    tunnel: flags.proxytunnel,
    noProxy: flags.noproxy,
    ca: await (parsed("cacert", readTypedFile) ?? parsed("ca", readTypedFile)),
    cert,
    key: (await parsed("key", readTypedFile)) ?? cert,
    pin: flags.pin,
  };
}

/** Lets a call of any method be repeated, but no more often than `--retry` says, whatever the failures. */
function atMost(retries: number): (call: HttpCall) => boolean {
  const counts = new WeakMap<HttpCall, number>();
  return (call) => {
    const count = (counts.get(call) ?? 0) + 1;
    counts.set(call, count);
    return count <= retries;
  };
}

/**
 * Without `-L`, only a redirect that repeats nothing is followed. A POST counts as taken after a 301 or 302 even so,
 * and the library sends its body to the end only if the rule is a function.
 */
function redirectRuleOf(flags: HttpFlags): (call: HttpCall, to: URL, status: number) => boolean {
  const becameGet = new WeakSet<HttpCall>();
  return (call, to, status) => {
    if (status === 303) becameGet.add(call);
    const allowed = flags.location || flags["location-trusted"] || call.isIdempotent || becameGet.has(call);
    const downgrade = to.protocol === "http:" && call.effectiveUrl.startsWith("https:");
    return allowed && !downgrade && !flags["no-location"];
  };
}
