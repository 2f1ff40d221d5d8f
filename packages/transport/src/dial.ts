import { connect, isIPv6, type Socket } from "node:net";
import { PostwireError } from "@postwire/channel";
import { Connection } from "./connection.ts";
import { aborted, dialFailed } from "./errors.ts";
import { type Timeout, timedOut, timeoutsOf } from "./timeouts.ts";
import { ignore, type TlsOptions, tlsClient } from "./tls-client.ts";

/** Where to connect, and how. TLS options may stand here or inside `tls`; they serve `startTls()` too. */
export interface DialOptions extends TlsOptions {
  /** A name or an address; an IPv6 address may have brackets. */
  host: string;
  port: number;
  /** TLS from the first byte. Default false. */
  tls?: boolean | TlsOptions | undefined;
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
  const { signal, port } = options;
  const { host, peer } = targetOf(options);
  const timeouts = timeoutsOf(options.timeout);
  const secure = options.tls ? tlsClient(tlsOptionsOf(options), host, peer) : undefined;
  if (signal?.aborted) throw aborted(signal);

  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 });
  const limit = timeouts.total && timeouts.total < (timeouts.connect || Infinity) ? "total" : "connect";
  let timer: NodeJS.Timeout | undefined;
  let onAbort = ignore;
  try {
    return await new Promise<Socket>((resolve, reject) => {
      if (timeouts[limit]) timer = setTimeout(() => reject(timedOut(limit, timeouts, peer)), timeouts[limit]);
      onAbort = () => reject(aborted(signal as AbortSignal));
      signal?.addEventListener("abort", onAbort);
      const unreachable = (error: Error): void => reject(dialFailed(error, peer));
      socket.on("error", ignore).once("error", unreachable);
      socket.once("connect", () => {
        socket.off("error", unreachable);
        if (secure) secure(socket).then(resolve, reject);
        else resolve(socket);
      });
    });
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}

function targetOf({ host, port }: DialOptions): { host: string; peer: string } {
  if (typeof host !== "string" || host === "" || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new PostwireError("INVALID_ARGUMENT", "Dialling needs a host, and a port from 1 to 65535.", {
      kind: "usage",
    });
  }
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  return { host: bare, peer: isIPv6(bare) ? `[${bare}]:${port}` : `${bare}:${port}` };
}

function tlsOptionsOf({ ca, cert, key, servername, pin, tls }: DialOptions): TlsOptions {
  return { ca, cert, key, servername, pin, ...(typeof tls === "object" ? tls : {}) };
}
