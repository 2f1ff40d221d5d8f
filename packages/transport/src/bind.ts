import { once } from "node:events";
import { chmodSync, lstatSync, rmSync } from "node:fs";
import type { Server } from "node:net";
import { checkOptionNames, invalidArgument, PostwireError, reasonOf } from "@postwire/channel";
import { connectUnix } from "./connect.ts";
import { checkSocketPath, isFile } from "./socket-path.ts";

/**
 * Where to listen. `host` is 127.0.0.1 by default, and port 0 lets the system pick. A Unix socket's `mode` is 0o600 by
 * default. `fd` is a socket that is bound already, as systemd passes it.
 */
export type ListenAddress =
  { host?: string | undefined; port: number } | { path: string; mode?: number | undefined } | { fd: number };

const NAMES = { path: new Set(["path", "mode"]), fd: new Set(["fd"]), port: new Set(["host", "port"]) };

/** Makes a server listen, or rejects with `CANNOT_LISTEN`. */
export async function bind(server: Server, address: ListenAddress, backlog?: number): Promise<void> {
  if (backlog !== undefined) checkWhole("backlog", backlog, 2 ** 31 - 1);
  const { host = "127.0.0.1", port, path, mode = 0o600, fd } = (address ?? {}) as AnyAddress;
  const kind = path !== undefined ? "path" : fd !== undefined ? "fd" : "port";
  checkOptionNames(`An address with a ${kind}`, address ?? {}, NAMES[kind]);
  if (path !== undefined) {
    checkWhole("mode", mode, 0o777);
    return bindPath(server, checkSocketPath(path), mode, backlog).catch(cannotListen(path));
  }
  if (fd !== undefined) {
    checkWhole("fd", fd, 2 ** 31 - 1);
    return start(server, { fd }, backlog).catch(cannotListen(`file descriptor ${fd}`));
  }
  checkWhole("port", port, 65_535);
  // To Node, an empty host means every interface.
  const bare = typeof host === "string" ? host.replace(/^\[(.*)\]$/, "$1") : "";
  if (bare === "") throw invalidArgument('host must be a name or an address; "::" means every interface.');
  return start(server, { host: bare, port }, backlog).catch(cannotListen(`port ${port} of ${bare}`));
}

type AnyAddress = Partial<{ host: string; port: number; path: string; mode: number; fd: number }>;

async function start(server: Server, where: AnyAddress, backlog: number | undefined): Promise<void> {
  await once(server.listen(where, backlog), "listening");
}

async function bindPath(
  server: Server,
  path: string,
  mode: number,
  backlog: number | undefined,
): Promise<void> {
  try {
    await start(server, { path }, backlog);
  } catch (error) {
    const taken = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
    if (!taken || !isFile(path) || !(await removeIfDead(path))) throw error;
    await start(server, { path }, backlog);
  }
  try {
    if (isFile(path)) chmodSync(path, mode);
  } catch (error) {
    server.close();
    throw error;
  }
}

/** A socket is dead only if connecting to it is refused. A full backlog or a lack of permission proves nothing. */
async function removeIfDead(path: string): Promise<boolean> {
  const before = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  if (!before) return true;
  if (!before.isSocket()) throw new Error("a file that is not a socket has that name");
  const refused = await connectUnix(path, []).then(
    (socket) => void socket.destroy(),
    (error: NodeJS.ErrnoException) => error.code === "ECONNREFUSED",
  );
  if (!refused) return false;
  // Another server may have replaced it meanwhile.
  const now = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  if (now && (now.ino !== before.ino || now.ctimeNs !== before.ctimeNs)) return false;
  rmSync(path, { force: true });
  return true;
}

function checkWhole(name: string, value: number | undefined, most: number): void {
  if (value !== undefined && Number.isInteger(value) && value >= 0 && value <= most) return;
  throw invalidArgument(`${name} must be a whole number from 0 to ${name === "mode" ? "0o777" : most}.`);
}

function cannotListen(where: string): (cause: NodeJS.ErrnoException) => never {
  return (cause) => {
    const reason = cause.code === "EADDRINUSE" ? "it is in use" : reasonOf(cause);
    throw new PostwireError("CANNOT_LISTEN", `Cannot listen on ${where}: ${reason}.`, {
      kind: "unreachable",
      cause,
    });
  };
}
