import { rmSync } from "node:fs";
import type { Socket } from "node:net";
import { dirname, join } from "node:path";
import { PostwireError, pause } from "@postwire/channel";
import { tryLock } from "@postwire/disk";
import { type Listener, listenSockets } from "@postwire/transport";
import { isListening, isSocket } from "../socket-probe.ts";

const LOCK_TIMEOUT_MS = 10_000;

/** Becomes the one receiver at `path`, in place of a dead one if need be. */
export function claimBox(path: string, onSocket: (socket: Socket) => void): Promise<Listener> {
  return whileVacant(path, () => listenSockets({ path }, {}, onSocket));
}

/** Removes what a dead receiver left. Gives false if no socket has that name. */
export function removeBox(path: string): Promise<boolean> {
  return whileVacant(path, () => {
    const found = isSocket(path);
    if (found) rmSync(path, { force: true });
    return found;
  });
}

/** Without the lock, two that found the same dead socket could each remove the other's new one. */
async function whileVacant<Result>(path: string, action: () => Result | Promise<Result>): Promise<Result> {
  const lock = join(dirname(path), ".boxes");
  const deadline = performance.now() + LOCK_TIMEOUT_MS;
  let unlock = await tryLock(lock);
  while (!unlock) {
    if (performance.now() > deadline)
      throw new PostwireError("TIMEOUT", `Another process keeps ${lock} locked.`, { kind: "temporary" });
    await pause(Math.random() * 50);
    unlock = await tryLock(lock);
  }
  try {
    if (await isListening(path))
      throw new PostwireError("SHM_IN_USE", `${path} has a receiver.`, { kind: "temporary" });
    return await action();
  } finally {
    unlock();
  }
}
