import { hash, randomBytes } from "node:crypto";
import { once } from "node:events";
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
} from "node:fs";
import { connect, createServer, type Server } from "node:net";
import { join } from "node:path";
import { pause } from "@postwire/channel";
import { errnoOf } from "./errors.ts";

/** Gives a lock up. */
export type Unlock = () => void;

/** Two that start at the same instant see each other and both step back, so each tries again. */
const ATTEMPTS = 5;
/** The address of a Unix socket holds 104 bytes on macOS, 108 on Linux. */
const MAX_FOLDER_BYTES = 80;

/**
 * Locks a folder against the other processes of this machine, or gives `undefined` if one has it.
 *
 * Node has no `flock`, and a process id means nothing after a reboot or in another container.
 * So each contender listens on a Unix socket in the folder, and wins if no other socket there answers.
 * However a holder dies, the kernel stops answering for it.
 */
export async function tryLock(folder: string): Promise<Unlock | undefined> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (process.platform === "win32") return lockByName("\\\\.\\pipe\\", folder);
  for (let attempt = 1; ; attempt++) {
    try {
      const unlock = await contend(folder);
      if (unlock || attempt === ATTEMPTS) return unlock;
    } catch (error) {
      const holdsNoSockets = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS"].includes(errnoOf(error) ?? "");
      if (holdsNoSockets && process.platform === "linux") return lockByName("\0", folder);
      throw error;
    }
    await pause(Math.random() * 20 * attempt);
  }
}

async function contend(folder: string): Promise<Unlock | undefined> {
  const mine = randomBytes(8).toString("hex");
  const [near, forget] = shortPathTo(folder);
  let server: Server | undefined;
  const unlock = (): void => {
    server?.close();
    rmSync(join(folder, mine), { force: true });
  };
  let won = false;
  try {
    server = await listen(join(near, mine));
    for (const other of readdirSync(folder)) {
      if (other === mine) continue;
      if (await answers(join(near, other))) return undefined;
      rmSync(join(folder, other), { force: true });
    }
    // Between our bind and our listen, a rival may have swept our socket away as dead.
    won = existsSync(join(folder, mine));
    return won ? unlock : undefined;
  } finally {
    if (!won) unlock();
    forget();
  }
}

function shortPathTo(folder: string): [path: string, forget: () => void] {
  if (Buffer.byteLength(folder) <= MAX_FOLDER_BYTES) return [folder, () => {}];
  if (existsSync("/proc/self/fd")) {
    const descriptor = openSync(folder, "r");
    return [`/proc/self/fd/${descriptor}`, () => closeSync(descriptor)];
  }
  const link = `/tmp/postwire-${randomBytes(8).toString("hex")}`;
  symlinkSync(realpathSync(folder), link);
  return [link, () => rmSync(link, { force: true })];
}

/** Named pipes and Linux's abstract sockets are exclusive, and vanish with their process. */
async function lockByName(namespace: string, folder: string): Promise<Unlock | undefined> {
  try {
    const server = await listen(`${namespace}postwire-${hash("sha256", realpathSync(folder))}`);
    return () => void server.close();
  } catch (error) {
    if (errnoOf(error) === "EADDRINUSE") return undefined;
    throw error;
  }
}

async function listen(path: string): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).listen({ path, exclusive: true });
  await once(server, "listening");
  return server.unref();
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    if (errnoOf(error) === "EACCES") throw error;
    return !["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(errnoOf(error) ?? "");
  } finally {
    socket.destroy();
  }
}
