import { isIP, isIPv6, type Socket } from "node:net";
import { domainToASCII } from "node:url";
import {
  abortable,
  aborted,
  checkOptions,
  invalidArgument,
  is,
  type OptionTable,
  startTimer,
} from "@postwire/channel";
import { addressesOf, connectTcp, connectUnix } from "./connect.ts";
import { Connection } from "./connection.ts";
import { dialFailed } from "./errors.ts";
import { nameOf, type ProxyAddress, proxyOf } from "./proxy/address.ts";
import { checkAuthorization, connectTunnel } from "./proxy/connect-tunnel.ts";
import { checkSocketPath } from "./socket-path.ts";
import { type Timeout, timedOut, timeoutsOf } from "./timeouts.ts";
import { tlsClient } from "./tls/client.ts";
import { overlay, TLS_OPTIONS, type TlsOptions, tlsOptionsOf } from "./tls/options.ts";

/** Where to connect, and how. TLS options may stand here or inside `tls`; they serve `startTls()` too. */
export interface DialOptions extends TlsOptions {
  /** A name or an address; an IPv6 address may have brackets. */
  host: string;
  /** From 1 to 65535. */
  port: number;
  /** TLS from the first byte. Default false. `insecure` skips the checks of chain and name, but not that of a `pin`. */
  tls?: boolean | TlsOptions | (TlsOptions & { insecure?: boolean | undefined }) | undefined;
  /** The protocols to offer in the handshake of `tls`, such as `["h2", "http/1.1"]`. */
  alpn?: readonly string[] | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL, with credentials if needed. The environment is not read. */
  proxy?: string | URL | false | undefined;
  /** The `Proxy-Authorization` for an HTTP proxy, in place of Basic with the credentials of its URL. */
  proxyAuthorization?: string | undefined;
  /**
   * Answers an HTTP proxy's 407 with the next `Proxy-Authorization`, for schemes whose rounds share a connection.
   * It is not called if the proxy closes the connection. Giving nothing ends the dialling with the proxy's refusal.
   */
  onProxyChallenge?: ((challenges: readonly string[]) => Promise<string | undefined>) | undefined;
  /** Limits on waiting. */
  timeout?: Timeout | undefined;
  /** Ends the dialling, and later the connection, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** Options for dialling a Unix socket. With `tls`, the certificate must carry `servername`, or else `localhost`. */
export interface DialPathOptions
  extends Omit<DialOptions, "host" | "port" | "proxy" | "proxyAuthorization" | "onProxyChallenge"> {
  /** The socket's path. */
  path: string;
}

/** What `dialSocket` takes besides the options of `dial`. */
export interface SocketOptions {
  /** The oldest version that `tls` accepts. Default: Node's, which is TLS 1.2. */
  minTlsVersion?: "TLSv1.2" | "TLSv1.3" | undefined;
  /** The IP addresses to try, in place of looking up the host or, with a proxy, the proxy. */
  addresses?: readonly string[] | undefined;
  /** Use only IPv4, or only IPv6. */
  family?: 4 | 6 | undefined;
}

const SHARED_OPTIONS: OptionTable<Omit<DialOptions, "host" | "port" | "tls" | "alpn">> = {
  ...TLS_OPTIONS,
  proxy: is.unchecked,
  proxyAuthorization: is.unchecked,
  onProxyChallenge: is.unchecked,
  timeout: is.unchecked,
  signal: is.unchecked,
};

const OPTIONS: OptionTable<DialOptions & DialPathOptions & SocketOptions> = {
  ...SHARED_OPTIONS,
  host: is.unchecked,
  port: is.unchecked,
  path: is.unchecked,
  tls: is.unchecked,
  alpn: is.unchecked,
  minTlsVersion: is.oneOf("TLSv1.2", "TLSv1.3"),
  addresses: {
    expected: "a list of IP addresses",
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every((address) => isIP(address)),
  },
  family: { expected: "4 or 6", accepts: (value) => value === 4 || value === 6 },
};
const OPTIONS_IN_TLS = { ...TLS_OPTIONS, insecure: is.unchecked };

/** The part of a protocol client's options that is meant for `dial`: all but the address, `tls` and `alpn`. */
export function dialOptionsOf(
  options: Omit<DialOptions, "host" | "port" | "tls" | "alpn">,
): Omit<DialOptions, "host" | "port" | "tls" | "alpn"> {
  const names = Object.keys(SHARED_OPTIONS) as (keyof typeof options)[];
  return Object.fromEntries(names.map((name) => [name, options[name]]));
}

/** Opens a connection as a channel. */
export async function dial(options: DialOptions | DialPathOptions): Promise<Connection> {
  const startedAt = performance.now();
  const socket = await dialSocket(options);
  const { host, peer } = destinationOf(options);
  const { timeout, signal } = options;
  return new Connection(socket, { host, peer, tls: allTlsOptionsOf(options), timeout, signal, startedAt });
}

/** Dials for code that needs the bare socket. The timeouts and the signal cover the dialling only. */
export function dialSocket(options: DialOptions | DialPathOptions): Promise<Socket>;
/** The same, with a say in the addresses and the version of TLS. */
export function dialSocket(options: (DialOptions | DialPathOptions) & SocketOptions): Promise<Socket>;
export async function dialSocket(options: (DialOptions | DialPathOptions) & SocketOptions): Promise<Socket> {
  checkOptions("dial", options, OPTIONS, { unknown: "warn" });
  if (typeof options.tls === "object")
    checkOptions("The tls of dial", options.tls ?? {}, OPTIONS_IN_TLS, { unknown: "warn" });
  const { signal, proxy: proxyUrl, proxyAuthorization } = options as DialOptions;
  const { family, addresses: given } = options;
  const target = destinationOf(options);
  const timeouts = timeoutsOf(options.timeout);
  const proxy = proxyUrl ? proxyOf(proxyUrl) : undefined;
  if (proxy && target.path) throw invalidArgument("A Unix socket cannot be dialled through a proxy.");
  const insecure = (options.tls as { insecure?: unknown } | undefined)?.insecure === true;
  const tls = options.tls
    ? tlsClient(allTlsOptionsOf(options), target.host, target.peer, {
        alpn: options.alpn,
        insecure,
        minVersion: options.minTlsVersion,
      })
    : undefined;
  checkAuthorization(proxyAuthorization);
  if (signal?.aborted) throw aborted(signal.reason);

  const firstHop = proxy ? targetOf(proxy) : target;
  const attempts: Socket[] = [];
  let abandoned = false;
  const reach = async (): Promise<Socket> => {
    if (firstHop.path) return connectUnix(firstHop.path, attempts);
    const found = given ?? (await addressesOf(firstHop.host, family));
    const addresses = found.filter((address) => !family || isIP(address) === family);
    if (addresses.length === 0) throw new Error(`it has no IPv${family} address`);
    if (abandoned) throw new Error("abandoned");
    // The trusted roots are read while the first packets travel.
    if (tls) setImmediate(tls.prepare);
    return connectTcp(addresses, firstHop.port, attempts);
  };
  const establish = async (): Promise<Socket> => {
    const socket = await reach().catch((error) => {
      throw dialFailed(error, proxy ? nameOf(proxy) : target.peer);
    });
    if (proxy) await tunnel(socket, proxy, target, options as DialOptions);
    return tls ? tls.handshake(socket) : socket;
  };
  const limit = timeouts.total && timeouts.total < (timeouts.connect || Infinity) ? "total" : "connect";
  const route = proxy ? `${target.peer}, through ${proxy.host}:${proxy.port},` : target.peer;
  let timer: NodeJS.Timeout | undefined;
  const established = new Promise<Socket>((resolve, reject) => {
    timer = startTimer(timeouts[limit], () => reject(timedOut(limit, timeouts, route)));
    establish().then(resolve, reject);
  });
  try {
    return await abortable(established, signal);
  } catch (error) {
    abandoned = true;
    for (const socket of attempts) socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

async function tunnel(
  socket: Socket,
  proxy: ProxyAddress,
  target: Target,
  { proxyAuthorization, onProxyChallenge }: DialOptions,
): Promise<void> {
  if (proxy.scheme === "http")
    return connectTunnel(socket, proxy, target.peer, proxyAuthorization, onProxyChallenge);
  const { socksTunnel } = await import("./proxy/socks-tunnel.ts");
  return socksTunnel(socket, proxy, target);
}

interface Target {
  /** In ASCII, without brackets. */
  host: string;
  port: number;
  peer: string;
  /** A Unix socket, which takes the place of host and port. */
  path?: string;
}

function destinationOf(options: DialOptions | DialPathOptions): Target {
  const { host, path } = options as Partial<DialOptions & DialPathOptions>;
  if (host !== undefined || path === undefined) return targetOf(options as DialOptions);
  return { host: "localhost", port: 0, peer: String(path).replace("\0", "@"), path: checkSocketPath(path) };
}

function targetOf({ host, port }: { host: string; port: number }): Target {
  if (typeof host !== "string" || host === "" || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw invalidArgument("Dialling needs a host, and a port from 1 to 65535.");
  }
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  if (isIPv6(bare)) return { host: bare, port, peer: `[${bare}]:${port}` };
  // The name goes into a CONNECT line, or into a SOCKS field of 255 bytes.
  const name = /[^\p{ASCII}]/u.test(bare) ? domainToASCII(bare) : bare;
  if (!/^[\w.-]{1,255}$/.test(name))
    throw invalidArgument(`${JSON.stringify(host)} is not a host name or an address.`);
  return { host: name, port, peer: `${name}:${port}` };
}

function allTlsOptionsOf(options: DialOptions | DialPathOptions): TlsOptions {
  const beside = tlsOptionsOf(options);
  return overlay(beside, typeof options.tls === "object" ? options.tls : {});
}
