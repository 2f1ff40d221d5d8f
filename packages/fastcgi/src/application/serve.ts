import { fstatSync } from "node:fs";
import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { Acceptor, type ListenOptions, type Server } from "../server-core/acceptor.ts";
import { addressMatcher } from "../server-core/addresses.ts";
import type { Handler } from "../server-core/handler.ts";
import { type ServerOptions, serverSettings } from "../server-core/settings.ts";
import { ApplicationConnection } from "./connection.ts";
import type { ApplicationSettings } from "./exchange.ts";
import { type RoleHandlers, rolesOf } from "./roles.ts";

/** How much a FastCGI application takes on. `Infinity` lifts a limit. */
export interface FastCgiLimits {
  /** Open connections. One more is closed at once. Default 1,024. */
  maxConnections?: number | undefined;
  /** Open requests, on all connections together. One more is refused as `OVERLOADED`. Default 1,024. */
  maxRequests?: number | undefined;
  /** The parameters of one request. More gets 431. Default 128 KiB. */
  maxParamBytes?: number | undefined;
}

/** The options of a FastCGI application. */
export interface FastCgiOptions extends ServerOptions, RoleHandlers {
  /** The addresses and ranges of the web servers that may connect over TCP. Default: `FCGI_WEB_SERVER_ADDRS`, or any. */
  allowFrom?: readonly string[] | undefined;
  /** How much it takes on. */
  limits?: FastCgiLimits | undefined;
}

const NAMES = ["authorizer", "filter", "allowFrom", "limits"];
const LIMITS: OptionTable<FastCgiLimits> = {
  maxConnections: is.number(1),
  maxRequests: is.number(1),
  maxParamBytes: is.number(1),
};

/**
 * Runs a handler as a FastCGI application. Without `port`, `path` or `fd` it takes the socket on descriptor 0, where a
 * web server or spawn-fcgi puts it. An application that is only an Authorizer or a Filter passes `undefined`.
 */
export async function serveFastCgi(
  handler: Handler | undefined,
  options: FastCgiOptions & ListenOptions = {},
): Promise<Server> {
  const { host, port, path, mode, fd, ...rest } = options;
  const address = { host, port, path, mode, fd };
  const settings = settingsOf("serveFastCgi", handler, rest);
  if ((port ?? path ?? fd) === undefined) {
    if (!fstatSync(0).isSocket())
      throw invalidArgument(
        "serveFastCgi needs a port, a path or an fd, since standard input is not a socket.",
      );
    address.fd = 0;
  }
  return acceptorOf(settings, rest).listen(address, settings.maxConnections);
}

/** Runs a handler by FastCGI on connections that were accepted elsewhere. */
export function fastCgiAcceptor(handler: Handler | undefined, options: FastCgiOptions = {}): Acceptor {
  return acceptorOf(settingsOf("fastCgiAcceptor", handler, options), options);
}

function settingsOf(
  owner: string,
  handler: Handler | undefined,
  options: FastCgiOptions,
): ApplicationSettings {
  const { limits = {} } = options;
  checkOptions("limits", limits, LIMITS, { prefix: "limits." });
  return {
    ...serverSettings(owner, options, NAMES),
    roles: rolesOf(handler, options),
    maxConnections: limits.maxConnections ?? 1024,
    maxRequests: limits.maxRequests ?? 1024,
    maxParamBytes: limits.maxParamBytes ?? 128 * 1024,
  };
}

function acceptorOf(settings: ApplicationSettings, { allowFrom }: FastCgiOptions): Acceptor {
  const inherited = process.env.FCGI_WEB_SERVER_ADDRS?.match(/[^\s,]+/g);
  const name = allowFrom ? "allowFrom" : "FCGI_WEB_SERVER_ADDRS";
  const ranges = allowFrom ?? inherited;
  const allows = ranges && addressMatcher(name, ranges);
  const load = { requests: 0 };
  return new Acceptor((socket) => {
    // A Unix socket has no address at either end. A TCP client that has already left has lost only its own.
    if (allows && socket.localAddress !== undefined && !allows(socket.remoteAddress)) {
      settings.log(`A connection from ${socket.remoteAddress} was refused (${name}).`);
      socket.destroy();
      return () => {};
    }
    const connection = new ApplicationConnection(socket, settings, load);
    return (linger) => connection.drain(linger);
  }, settings.log);
}
