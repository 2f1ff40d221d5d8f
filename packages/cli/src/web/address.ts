import { usageError } from "../arguments.ts";

/** Where to listen or to connect. */
export type Address = { host: string; port: number } | { path: string };

/** Reads `HOST:PORT`, a bare port, which is on loopback, or the path of a Unix socket, perhaps after `unix:`. */
export function parseAddress(text: string, name: string): Address {
  const typed = text.trim();
  if (/^unix:/i.test(typed)) return { path: typed.replace(/^unix:(?:\/\/(?=\/))?/i, "") };
  const [, host, port] = /^(?:(?:tcp:\/\/)?(\[[^\]]+\]|[^/:]*):)?(\d+)$/i.exec(typed) ?? [];
  if (port !== undefined && Number(port) <= 65_535)
    return { host: host === "*" ? "::" : host || "127.0.0.1", port: Number(port) };
  if (port === undefined && !typed.includes("://") && (typed.includes("/") || /\.sock(?:et)?$/.test(typed)))
    return { path: typed };
  throw usageError(
    `${name} takes HOST:PORT, or the path of a Unix socket such as ./php.sock, not "${text}".`,
  );
}
