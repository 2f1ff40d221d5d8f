import type { Readable } from "node:stream";
import { aborted, InChannel, onAbort, startTimer } from "@postwire/channel";

export interface ShellOptions {
  /** A file to read as standard input, or none. Default: the terminal, where a password manager may ask. */
  input?: number | "ignore" | undefined;
  /** Default: the command's output goes to standard error, since standard output is for our data. */
  readOutput?(output: InChannel): Promise<void>;
  /** Default: our own environment. */
  env?: NodeJS.ProcessEnv | undefined;
  /** Kills the command. */
  signal?: AbortSignal | undefined;
  timeout?: number | undefined;
}

export interface ShellResult {
  /** Absent if the command was killed. */
  status: number | undefined;
  /** Such as "exited with status 1". */
  ending: string;
}

const DEFAULT_TIMEOUT_MS = 10 * 60_000;

/** Runs a command of the user's through the shell. */
export async function runShell(command: string, options: ShellOptions): Promise<ShellResult> {
  const { input, readOutput, env, signal, timeout = DEFAULT_TIMEOUT_MS } = options;
  const { spawn } = await import("node:child_process");
  // In a group of its own, a delivery outlasts Ctrl-C, and a timeout ends all of a pipeline.
  const detached = typeof input === "number" && process.platform !== "win32";
  const child = spawn(command, {
    shell: true,
    detached,
    stdio: [input ?? "inherit", readOutput ? "pipe" : 2, "inherit"],
    env,
  });
  let timedOut = false;
  const kill = (): void => {
    try {
      if (child.pid) process.kill(detached ? -child.pid : child.pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
    child.stdout?.destroy();
  };
  const expire = (): void => {
    timedOut = true;
    kill();
  };
  const timer = startTimer(timeout, expire);
  const stopListening = onAbort(signal, kill);
  const ended = new Promise<ShellResult>((resolve, reject) => {
    child.on("error", reject).on("exit", (status, killer) => {
      resolve({
        status: status ?? undefined,
        ending: killer ? `was ended by ${killer}` : `exited with status ${status}`,
      });
    });
  });
  try {
    const [result] = await Promise.all([ended, readOutput?.(InChannel.from(child.stdout as Readable))]);
    if (!timedOut) return result;
  } catch (error) {
    kill();
    if (signal?.aborted) throw aborted(signal.reason);
    if (!timedOut) throw error;
  } finally {
    clearTimeout(timer);
    stopListening();
  }
  return { status: undefined, ending: `did not finish within ${timeout / 1000} s` };
}
