// The workers of a killed supervisor go on until they have drained, and may be inside a mutex. So each worker listens on
// a socket in the supervisor's folder. To whoever connects it sends a line of JSON with the mutexes that it holds, and
// another at each change. It takes no more from then on, and however it dies, the kernel stops answering for it.
import { randomBytes } from "node:crypto";
import { readdirSync, rmSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { onAbort, pause } from "@postwire/channel";
import { errnoOf } from "@postwire/disk";
import type { Mutexes } from "./mutexes.ts";

/** No longer than `admin.sock`, so that it fits into a socket's address wherever that does. */
const NAME = /^w-[\w-]{8}$/;
const RETRY_MS = 100;

export function newWorkerSocket(socketDir: string): string {
  return join(socketDir, `w-${randomBytes(6).toString("base64url")}`);
}

export function removeWorkerSocket(path: string): void {
  try {
    rmSync(path, { force: true });
  } catch {
    // A socket that stays behind is found dead by the next supervisor.
  }
}

/** Keeps what the workers of earlier supervisors hold from being granted. Call it before any worker is started. */
export function watchOrphans(socketDir: string, mutexes: Mutexes, signal: AbortSignal): void {
  for (const entry of readdirSync(socketDir, { withFileTypes: true }))
    if (entry.isSocket() && NAME.test(entry.name)) void watch(join(socketDir, entry.name), mutexes, signal);
}

async function watch(path: string, mutexes: Mutexes, signal: AbortSignal): Promise<void> {
  mutexes.heldByOrphan(path, "any");
  while (!signal.aborted) {
    const socket = connect(path);
    const stopListening = onAbort(signal, () => socket.destroy());
    const gone = await follow(socket, (names) => mutexes.heldByOrphan(path, names));
    stopListening();
    if (gone) {
      mutexes.heldByOrphan(path, []);
      return removeWorkerSocket(path);
    }
    await pause(RETRY_MS, signal);
  }
}

/** Gives true if the worker holds nothing or is dead. A mere end proves neither: it may be short of descriptors. */
function follow(socket: Socket, onHeld: (names: string[]) => void): Promise<boolean> {
  return new Promise((resolve) => {
    let gone = false;
    createInterface(socket)
      .on("line", (line) => {
        const names = namesIn(line);
        if (names) onHeld(names);
        gone = names?.length === 0;
        if (gone) socket.destroy();
      })
      .on("error", () => {});
    socket.on("error", (error) => {
      gone ||= ["ECONNREFUSED", "ENOENT"].includes(errnoOf(error) ?? "");
    });
    socket.on("close", () => resolve(gone));
  });
}

/** The worker's death may cut a line short. */
function namesIn(line: string): string[] | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
