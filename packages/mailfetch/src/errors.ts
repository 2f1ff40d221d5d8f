import { dirname } from "node:path";
import { PostwireError, restate } from "@postwire/channel";
import { errnoOf, onDisk as onAnyDisk } from "@postwire/disk";

/** Runs file operations, and turns a failed system call into an error that names the place. */
export function onDisk<T>(path: string, action: () => T | Promise<T>): Promise<T> {
  return onAnyDisk(path, action, "Mend that and run again; undelivered mail is still on the server.").catch(
    (error) => {
      if (error?.code !== "DISK" || errnoOf(error.cause) !== "EXDEV") throw error;
      const { path: from, dest: to } = error.cause;
      throw restate(error, {
        reason: `Mail cannot be moved from ${dirname(from)} to ${dirname(to)}, since they are on different mounts.`,
        advice: "Mount or link the Maildir as a whole, with its postwire-state, and run again.",
      });
    },
  );
}

/** Whether the same thing may well work a little later. */
export function isTransient(error: unknown): boolean {
  return error instanceof PostwireError && (error.kind === "temporary" || error.kind === "unreachable");
}

/** Unlike `Promise.all`, it leaves no work going on behind a failure. */
export async function allOrThrow(work: Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work))
    if (outcome.status === "rejected") throw outcome.reason;
}
