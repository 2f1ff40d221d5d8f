import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { Socket } from "node:net";
import { inspect } from "node:util";
import { invalidArgument } from "@postwire/channel";
import {
  Acceptor,
  type Handler,
  type ListenOptions,
  type Server,
  type ServerOptions,
  serverSettings,
} from "@postwire/fastcgi";
import { responderOf } from "../responder.ts";
import type { AccessEntry } from "./access-log.ts";
import { HttpConnection } from "./connection.ts";
import { HttpExchange, type HttpSettings } from "./exchange.ts";
import { type CertificateOptions, tlsOptionsOf } from "./tls.ts";

/** The options of an HTTP server. */
export interface HttpOptions extends ServerOptions {
  /** Serves HTTPS. Of several certificates, a client gets the first that has the name it asks for, or else the first. */
  tls?: CertificateOptions | readonly CertificateOptions[] | undefined;
  /** Is told of each request when it is over. `combinedLogLine` makes the usual line of it. */
  accessLog?: ((entry: AccessEntry) => void) | undefined;
}

/** The options of {@link serve}. */
export interface ServeOptions extends HttpOptions, ListenOptions {
  /** One more is closed at once. Default 10,000. */
  maxConnections?: number | undefined;
}

/** An HTTP server that listens. */
export interface HttpServer extends Server {
  /** Such as `http://127.0.0.1:8080`. For a Unix socket, the host is `localhost`. */
  readonly url: string;
}

/** Runs a handler over HTTP/1.1. Without `port`, `path` or `fd` it listens on a free port of 127.0.0.1. */
export async function serve(handler: Handler, options: ServeOptions = {}): Promise<HttpServer> {
  const {
    host,
    path,
    mode,
    fd,
    port = (path ?? fd) === undefined ? 0 : undefined,
    maxConnections,
    ...rest
  } = options;
  const server = await acceptorOf("serve", handler, rest).listen(
    { host, port, path, mode, fd },
    maxConnections,
  );
  const name = server.host?.includes(":") ? `[${server.host}]` : server.host;
  return {
    ...server,
    url: `${rest.tls ? "https" : "http"}://${name ? `${name}:${server.port}` : "localhost"}`,
  };
}

/** Runs a handler over HTTP/1.1 on connections that were accepted elsewhere. Draining answers `Connection: close`. */
export function httpAcceptor(handler: Handler, options: HttpOptions = {}): Acceptor {
  return acceptorOf("httpAcceptor", handler, options);
}

function acceptorOf(owner: string, handler: Handler, options: HttpOptions): Acceptor {
  // Bun's node:http cannot be handed a connection, so every request would hang.
  if (process.versions.bun) throw invalidArgument("The web server cannot run on Bun.\nRun it on Node.");
  const settings: HttpSettings = {
    ...serverSettings(owner, options, ["tls", "accessLog"]),
    respond: responderOf(handler),
    accessLog: options.accessLog,
  };
  const { head, idle } = settings.timeouts;
  const limits = {
    headersTimeout: head,
    // A long upload is bounded by its silences, not as a whole.
    requestTimeout: 0,
    // Node adds a second, and the sum must fit a timer.
    keepAliveTimeout: Math.min(idle, 2 ** 30),
    connectionsCheckingInterval: Math.ceil(Math.min(head / 4, 1000)),
  };
  const server = options.tls
    ? createSecureServer({ ...limits, ...tlsOptionsOf(options.tls), handshakeTimeout: head })
    : createServer(limits);
  const connections = new WeakMap<Socket, HttpConnection>();
  // Under TLS a request names the secure socket, and only this undocumented field leads to the accepted one.
  const connectionOf = (socket: Socket & { _parent?: Socket | null }): HttpConnection =>
    connections.get(socket._parent ?? socket) ?? new HttpConnection(socket);

  const answer = (awaitsContinue: boolean) => (message: IncomingMessage, response: ServerResponse) => {
    new HttpExchange(message, response, connectionOf(message.socket), settings)
      .run(awaitsContinue)
      .catch((error) => {
        settings.log(`A response could not be sent: ${inspect(error)}`);
        response.destroy();
      });
  };
  server.on("request", answer(false)).on("checkContinue", answer(true));
  server.on("secureConnection", (socket: Socket) => connectionOf(socket).secure(socket));
  server.on("connect", (_, socket: Socket) => {
    socket
      .on("error", () => {})
      .write("HTTP/1.1 501 Not Implemented\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
    socket.destroySoon();
  });

  let open = 0;
  return new Acceptor((socket) => {
    // This server never listens, but Node times heads only between this event and `close()`.
    if (open++ === 0) server.emit("listening");
    socket.once("close", () => --open === 0 && server.close());
    const connection = new HttpConnection(socket);
    connections.set(socket, connection);
    server.emit("connection", socket);
    if (!options.tls) socket.resume();
    return (linger) => connection.drain(linger);
  }, settings.log);
}
