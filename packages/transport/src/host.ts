import { isIPv4 } from "node:net";

/**
 * Reads `HOST:PORT`, or `[ADDRESS]:PORT` for IPv6, whose brackets are dropped. With a `defaultPort`, the port may be left
 * out. Gives nothing for other text, or for a port that is not from 1 to 65535.
 */
export function parseHostPort(
  text: string,
  defaultPort?: number,
): { host: string; port: number } | undefined {
  const [, ipv6, name, digits] = /^(?:\[([^\]]+)\]|([^\s/:\\[\]]+))(?::(\d+))?$/.exec(text) ?? [];
  const [host, port] = [ipv6 ?? name, Number(digits ?? defaultPort)];
  return host !== undefined && port >= 1 && port <= 65_535 ? { host, port } : undefined;
}

/** Whether a host is this machine by its spelling alone: `localhost`, 127.0.0.0/8, or `::1` with or without brackets. */
export function isLoopback(host: string): boolean {
  return /^(?:localhost|::1|\[::1\])$/i.test(host) || (isIPv4(host) && host.startsWith("127."));
}
