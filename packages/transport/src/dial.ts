import { connect, isIPv6, type Socket } from "node:net";
import { domainToASCII } from "node:url";
import { invalidArgument } from "@postwire/channel";
import { connectTunnel } from "./connect-tunnel.ts";
import { Connection } from "./connection.ts";
import { aborted, dialFailed } from "./errors.ts";
import { nameOf, type ProxyAddress, proxyOf } from "./proxy.ts";
import { type Timeout, timedOut, timeoutsOf } from "./timeouts.ts";
import { ignore, overlay, type TlsOptions, tlsClient } from "./tls-client.ts";

/** Where to connect, and how. TLS options may stand here or inside `tls`; they serve `startTls()` too. */
export interface DialOptions extends TlsOptions {
  /** A name or an address; an IPv6 address may have brackets. */
  host: string;
  /** From 1 to 65535. */
  port: number;
  /** TLS from the first byte. Default false. */
  tls?: boolean | TlsOptions | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL, with credentials if needed. The environment is not read. */
  proxy?: string | URL | false | undefined;
  /** The `Proxy-Authorization` for an HTTP proxy, in place of Basic with the credentials of its URL. */
  proxyAuthorization?: string | undefined;
  /** Limits on waiting. */
  timeout?: Timeout | undefined;
  /** Ends the dialling, and later the connection, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** Opens a connection as a channel. */
export async function dial(options: DialOptions): Promise<Connection> {
  const startedAt = performance.now();
  const socket = await dialSocket(options);
  const timeouts = timeoutsOf(options.timeout);
  return new Connection(socket, {
    ...targetOf(options),
    tls: tlsOptionsOf(options),
    timeout: timeouts,
    signal: options.signal,
    startedAt,
  });
}

/** Dials for code that needs the bare socket. The timeouts and the signal cover the dialling only. */
export async function dialSocket(options: DialOptions): Promise<Socket> {
  const { signal } = options;
  const target = targetOf(options);
  const timeouts = timeoutsOf(options.timeout);
  const proxy = options.proxy ? proxyOf(options.proxy) : undefined;
  const secure = options.tls ? tlsClient(tlsOptionsOf(options), target.host, target.peer) : undefined;
  if (/[^\t -~\x80-\xff]/.test(options.proxyAuthorization ?? "")) {
    throw invalidArgument("proxyAuthorization holds a character that a header cannot.");
  }
  if (signal?.aborted) throw aborted(signal);

  const { host, port } = proxy ? targetOf(proxy) : target;
  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 });
  const establish = async (): Promise<Socket> => {
    await connected(socket, proxy ? nameOf(proxy) : target.peer);
    if (proxy) await tunnel(socket, proxy, target, options.proxyAuthorization);
    return secure ? secure(socket) : socket;
  };
  const limit = timeouts.total && timeouts.total < (timeouts.connect || Infinity) ? "total" : "connect";
  const path = proxy ? `${target.peer}, through ${proxy.host}:${proxy.port},` : target.peer;
  let timer: NodeJS.Timeout | undefined;
  let onAbort = ignore;
  try {
    return await new Promise<Socket>((resolve, reject) => {
      if (timeouts[limit]) timer = setTimeout(() => reject(timedOut(limit, timeouts, path)), timeouts[limit]);
      onAbort = () => reject(aborted(signal as AbortSignal));
      signal?.addEventListener("abort", onAbort);
      establish().then(resolve, reject);
    });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}

function connected(socket: Socket, peer: string): Promise<void> {
  return new Promise((resolve, reject) => {
    // The listener stays: until the socket's new owner listens, an error must not end the process.
    socket.on("error", (error) => reject(dialFailed(error, peer))).once("connect", resolve);
  });
}

async function tunnel(
  socket: Socket,
  proxy: ProxyAddress,
  target: Target,
  authorization?: string,
): Promise<void> {
  if (proxy.scheme === "http") return connectTunnel(socket, proxy, target.peer, authorization);
  const { socksTunnel } = await import("./socks-tunnel.ts");
  return socksTunnel(socket, proxy, target);
}

interface Target {
  /** In ASCII, without brackets. */
  host: string;
  port: number;
  peer: string;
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

function tlsOptionsOf({ ca, cert, key, servername, pin, tls }: DialOptions): TlsOptions {
  return overlay({ ca, cert, key, servername, pin }, typeof tls === "object" ? tls : {});
}
