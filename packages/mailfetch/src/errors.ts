import { PostwireError, reasonOf } from "@postwire/channel";

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Runs file operations, and turns a failed system call into an error that names the place. */
export async function onDisk<T>(path: string, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (cause instanceof PostwireError || !(cause instanceof Error && "syscall" in cause)) throw cause;
    const message = `Cannot write to ${(cause as NodeJS.ErrnoException).path ?? path}: ${reasonOf(cause)}.\nMend that and run again; undelivered mail is still on the server.`;
    throw new PostwireError("DISK", message, { kind: "disk", cause });
  }
}
