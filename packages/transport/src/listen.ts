import { createServer, type Socket } from "node:net";
import {
  checkOptions,
  invalidArgument,
  is,
  LONGEST_TIMER,
  type OptionTable,
  PostwireError,
  reasonOf,
} from "@postwire/channel";
import { bind, type ListenAddress } from "./bind.ts";
import { Connection } from "./connection.ts";
import { ignore } from "./errors.ts";
import { type Timeout, timeoutsOf } from "./timeouts.ts";
import { type ServerTlsOptions, TlsAcceptor } from "./tls/server.ts";

/** Options of {@link listenSockets}. */
export interface ListenSocketsOptions {
  /** Clients beyond this many are disconnected at once. Default 10,000. */
  maxConnections?: number | undefined;
  /** How many clients the system holds until they are accepted. Default 511; Linux caps it at `somaxconn`. */
  backlog?: number | undefined;
  /** Is told of what costs one client its connection: the limit, a failed handshake, a handler that threw. */
  onError?: ((error: Error) => void) | undefined;
}

/** Options of {@link listen}. */
export interface ListenOptions extends ListenSocketsOptions {
  /** TLS from the first byte. */
  tls?: ServerTlsOptions | undefined;
  /** What `connection.startTls()` answers with, on a listener that begins in plain text. */
  startTls?: ServerTlsOptions | undefined;
  /** For each connection. `connect` covers the TLS handshake. */
  timeout?: Timeout | undefined;
}

/** A socket that accepts connections. */
export interface Listener extends AsyncDisposable {
  /** The address that was bound, unless it is a Unix socket. */
  readonly host: string | undefined;
  /** The port that was bound, unless it is a Unix socket. */
  readonly port: number | undefined;
  /** The path of a Unix socket, unless it came as `fd`. */
  readonly path: string | undefined;
  /**
   * Stops listening and removes a Unix socket's file. Connections of `listen` get `grace` milliseconds to end
   * (default 0), and are then closed.
   */
  close(options?: { grace?: number | undefined }): Promise<void>;
}

const SOCKETS_OPTIONS: OptionTable<ListenSocketsOptions> = {
  maxConnections: { expected: "a number of 1 or more", accepts: (value) => Number(value) >= 1 },
  backlog: is.unchecked,
  onError: is.unchecked,
};
const OPTIONS: OptionTable<ListenOptions> = {
  ...SOCKETS_OPTIONS,
  tls: is.unchecked,
  startTls: is.unchecked,
  timeout: is.unchecked,
};

/**
 * Accepts connections as channels. Each is the handler's to close, and stays writable after the client has ended its
 * own direction. If the handler throws or rejects, the connection is closed and `onError` is told.
 */
export async function listen(
  address: ListenAddress,
  options: ListenOptions,
  onConnection: (connection: Connection) => unknown,
): Promise<Listener> {
  checkOptions("listen", options, OPTIONS);
  const { tls, startTls, maxConnections, backlog, onError } = options;
  if (tls && startTls) throw invalidArgument("A listener takes tls or startTls, not both.");
  const serverTls = tls ?? startTls;
  if (serverTls !== undefined) TlsAcceptor.of(serverTls);
  const timeout = timeoutsOf(options.timeout);
  const open = new Set<Connection>();
  let onEmpty = ignore;
  let dropping = false;

  async function serve(socket: Socket): Promise<void> {
    const connection = new Connection(socket, { peer: peerOf(socket), timeout, serverTls });
    open.add(connection);
    socket.once("close", () => open.delete(connection) && open.size === 0 && onEmpty());
    try {
      if (tls) await connection.startTls();
      await onConnection(connection);
    } catch (error) {
      await connection.close();
      if (!dropping) onError?.(error as Error);
    }
  }

  const sockets = await listenSockets(address, { maxConnections, backlog, onError }, serve);
  let emptied: Promise<void> | undefined;
  const drop = (): void => {
    dropping = true;
    for (const connection of open) void connection.close();
  };
  const close: Listener["close"] = async ({ grace = 0 } = {}) => {
    await sockets.close();
    emptied ??= new Promise((resolve) => {
      onEmpty = resolve;
      if (open.size === 0) resolve();
    });
    const timer = grace > 0 ? setTimeout(drop, Math.min(grace, LONGEST_TIMER)) : void drop();
    await emptied;
    clearTimeout(timer);
  };
  return { ...sockets, close, [Symbol.asyncDispose]: () => close() };
}

/**
 * Listens for code that needs bare sockets, such as to send them to another process. Nothing has been read from them.
 * They belong to the handler, and `close()` leaves them open.
 */
export async function listenSockets(
  address: ListenAddress,
  options: ListenSocketsOptions,
  onSocket: (socket: Socket) => unknown,
): Promise<Listener> {
  checkOptions("listenSockets", options, SOCKETS_OPTIONS);
  const { maxConnections = 10_000, onError = ignore } = options;
  const server = createServer(
    { allowHalfOpen: true, noDelay: true, pauseOnConnect: true },
    async (socket) => {
      try {
        await onSocket(socket.on("error", ignore));
      } catch (error) {
        socket.destroy();
        onError(error as Error);
      }
    },
  );
  server.maxConnections = maxConnections;
  await bind(server, address, options.backlog);
  server.on("drop", () => onError(notAccepted(`${maxConnections} clients are connected (maxConnections)`)));
  server.on("error", (error) => onError(notAccepted(reasonOf(error), error)));

  const bound = server.address();
  const tcp = typeof bound === "object" ? bound : undefined;
  const close = async (): Promise<void> => void (server.listening && server.close());
  return {
    host: tcp?.address,
    port: tcp?.port,
    path: typeof bound === "string" ? bound : undefined,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function peerOf({ remoteAddress, remotePort, remoteFamily }: Socket): string {
  if (remoteAddress === undefined) return "the client";
  return remoteFamily === "IPv6" ? `[${remoteAddress}]:${remotePort}` : `${remoteAddress}:${remotePort}`;
}

function notAccepted(reason: string, cause?: unknown): PostwireError {
  const message = `A connection could not be accepted: ${reason}.`;
  return new PostwireError("NOT_ACCEPTED", message, { kind: "temporary", cause });
}
